-- A link's own triples, and how they stay tied to it. To add many at once, call hold_links and then
-- insert into link_values.

CREATE OR REPLACE FUNCTION hyperfile.set_link_fingerprint()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.fingerprint := hyperfile.fingerprint([[value: NEW.{column}]]);
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER fingerprint BEFORE INSERT ON hyperfile.link_values
FOR EACH ROW WHEN (NEW.fingerprint IS NULL) EXECUTE FUNCTION hyperfile.set_link_fingerprint();

CREATE OR REPLACE TRIGGER fingerprint_again BEFORE UPDATE OF fingerprint, [[value: {column}]] ON hyperfile.link_values
FOR EACH ROW EXECUTE FUNCTION hyperfile.set_link_fingerprint();

-- Keeps these links from being removed until the transaction ends, and says whether all exist.
CREATE OR REPLACE FUNCTION hyperfile.hold_links(objects bigint[], attributes integer[], targets bigint[])
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    held bigint;
BEGIN
    LOCK hyperfile.pointer_triples IN ROW EXCLUSIVE MODE;
    -- A new version of the source's row tells a remover that its snapshot hides something.
    PERFORM FROM hyperfile.objects o WHERE o.id = ANY(hold_links.objects) ORDER BY o.id FOR NO KEY UPDATE;
    UPDATE hyperfile.objects o SET is_result = is_result
    WHERE o.id = ANY(hold_links.objects) AND o.xmin <> pg_current_xact_id()::xid;
    IF hyperfile.may_have_rowless_links() THEN
        PERFORM hyperfile.hold_rowless_links(objects, attributes, targets);
    END IF;
    -- One statement, so that no link is seen that came too late to be locked.
    SELECT count(*) INTO held FROM unnest(objects, attributes, targets) AS given (object, attribute, target)
    WHERE CASE WHEN EXISTS (
            SELECT FROM hyperfile.pointer_triples p
            WHERE (p.object, p.attribute, p.target) = (given.object, given.attribute, given.target) OFFSET 0)
        THEN EXISTS (
            SELECT FROM hyperfile.pointer_triples p
            WHERE (p.object, p.attribute, p.target) = (given.object, given.attribute, given.target) FOR KEY SHARE)
        ELSE EXISTS (
            SELECT FROM hyperfile.pointers p
            WHERE (p.object, p.attribute, p.target) = (given.object, given.attribute, given.target) OFFSET 0) END;
    RETURN held = coalesce(cardinality(objects), 0);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.drop_link_values()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET enable_seqscan = off AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        TRUNCATE hyperfile.link_values;
        RETURN NULL;
    ELSIF TG_TABLE_NAME = 'attributes' THEN
        IF EXISTS (SELECT FROM old_rows WHERE data_kind <> 'pointer' AND key_object IS NULL) THEN
            DELETE FROM hyperfile.link_values WHERE attribute IN (SELECT id FROM old_rows);
        END IF;
        RETURN NULL;
    END IF;
    IF hyperfile.snapshot_is_fixed() THEN
        -- Fails if hold_links has been there unseen. The locks themselves are given back at once.
        BEGIN
            PERFORM FROM hyperfile.objects WHERE id = ANY(ARRAY(SELECT DISTINCT object FROM old_rows))
            FOR SHARE SKIP LOCKED;
            RAISE no_data_found;
        EXCEPTION WHEN no_data_found THEN
        END;
    END IF;
    -- Packing deletes a link's row, and the link remains.
    DELETE FROM hyperfile.link_values WHERE ctid = ANY(ARRAY(
        SELECT own.ctid FROM old_rows r, LATERAL (
            SELECT v.ctid FROM hyperfile.link_values v
            WHERE (v.object, v.link, v.target) = (r.object, r.attribute, r.target) AND NOT EXISTS (
                SELECT FROM hyperfile.pointers p
                WHERE (p.object, p.attribute, p.target) = (v.object, v.link, v.target) OFFSET 0)
            OFFSET 0) own));
    RETURN NULL;
END $$;

-- The condition spares a database without link triples all of that. Unlike a query, a table's size
-- also tells of rows that the snapshot hides.
DO $$
DECLARE
    watch record;
BEGIN
    FOR watch IN
        SELECT * FROM (VALUES
            ('pointer_triples', 'delete', 'REFERENCING OLD TABLE AS old_rows'),
            ('pointer_triples', 'update', 'REFERENCING OLD TABLE AS old_rows'),
            ('pointer_triples', 'truncate', ''),
            ('pointer_removals', 'insert', 'REFERENCING NEW TABLE AS old_rows'),
            ('attributes', 'delete', 'REFERENCING OLD TABLE AS old_rows')
        ) AS watched (relation, event, transitions)
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER link_values_%1$s AFTER %1$s ON hyperfile.%2$I %3$s FOR EACH STATEMENT '
            'WHEN (pg_relation_size(%4$L) > 0) EXECUTE FUNCTION hyperfile.drop_link_values()',
            watch.event, watch.relation, watch.transitions, 'hyperfile.link_values');
    END LOOP;
END $$;

COMMENT ON TABLE hyperfile.link_values IS 'Internal: the rows of link_triples.';
COMMENT ON COLUMN hyperfile.link_values.link IS 'The attribute of the link itself.';
COMMENT ON COLUMN hyperfile.link_values.sources IS 'The imports that supplied it, or NULL if it is a user''s own.';
COMMENT ON FUNCTION hyperfile.set_link_fingerprint IS 'Internal: fills the fingerprint of a link''s value.';
COMMENT ON FUNCTION hyperfile.hold_links IS 'Internal: keeps links in being while their triples are written.';
COMMENT ON FUNCTION hyperfile.drop_link_values IS 'Internal: deletes the triples of links that have gone.';
