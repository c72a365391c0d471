-- Anchored indexes: the triggers. Each is told only that something may have changed, and reads
-- the truth from the store, so it does not matter how links are kept or in what order triggers run.
--
-- They only take notes, which commit.sql acts on. Until then the writer's own queries walk the links.

CREATE OR REPLACE FUNCTION hyperfile.indexes_are_current() RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce(current_setting('hyperfile.index_change', true), '') = '';

-- Whoever may read a view of a closure must be able to run this.
GRANT EXECUTE ON FUNCTION hyperfile.indexes_are_current TO PUBLIC;

CREATE OR REPLACE FUNCTION hyperfile.has_indexes()
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.require_seen('index definitions');
    RETURN EXISTS (SELECT FROM hyperfile.anchored_indexes);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_note(
    what text, objects bigint[], attributes integer[] = NULL, targets bigint[] = NULL
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- The commit reads these, and must not wait for a TRUNCATE that waits for the indexes.
    LOCK hyperfile.pointer_triples, hyperfile.value_triples IN ACCESS SHARE MODE;
    SET CONSTRAINTS hyperfile.index_commit DEFERRED;
    INSERT INTO hyperfile.index_changes (what, objects, attributes, targets)
    VALUES (what, objects, attributes, targets);
    IF hyperfile.indexes_are_current() THEN
        PERFORM set_config('hyperfile.index_change', '(0,0)', true);  -- The end of a chain.
    END IF;
END $$;

-- The argument says whether `changed_rows` came or went. An UPDATE fires it once for each.
CREATE OR REPLACE FUNCTION hyperfile.index_follow_triples()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off AS $$
BEGIN
    IF NOT hyperfile.has_indexes() THEN
        RETURN NULL;
    END IF;
    IF TG_TABLE_NAME <> 'value_triples' THEN
        PERFORM hyperfile.index_note(TG_ARGV[0], array_agg(object), array_agg(attribute), array_agg(target))
        FROM changed_rows WHERE attribute IN (SELECT link FROM hyperfile.anchored_indexes)
        HAVING count(*) > 0;
    END IF;
    -- An attribute that no longer exists was keyed by a deleted object, and may have had entries.
    PERFORM hyperfile.index_note('values', array_agg(object), array_agg(attribute))
    FROM (
        SELECT DISTINCT object, attribute FROM changed_rows WHERE attribute = ANY(ARRAY(
            SELECT c.attribute FROM (SELECT DISTINCT attribute FROM changed_rows) c
            WHERE EXISTS (
                SELECT FROM hyperfile.anchored_indexes i
                WHERE coalesce(i.attribute = c.attribute, i.type = (
                    SELECT a.type FROM hyperfile.attributes a WHERE a.id = c.attribute), true))))
    ) indexed HAVING count(*) > 0;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_follow_deletion()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_TABLE_NAME = 'index_regions' THEN
        PERFORM hyperfile.index_note('regions', array_agg(id)) FROM changed_rows HAVING count(*) > 0;
    ELSIF NOT hyperfile.has_indexes() THEN
        NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM hyperfile.index_rebuild(ARRAY(SELECT id FROM hyperfile.index_regions));
    ELSE
        PERFORM hyperfile.index_note('objects', array_agg(id)) FROM changed_rows HAVING count(*) > 0;
    END IF;
    RETURN NULL;
END $$;

DO $$
DECLARE
    watched record;
BEGIN
    FOR watched IN
        SELECT * FROM unnest(ARRAY['pointer_triples', 'value_triples']) AS relation, (VALUES
            ('insert', 'insert', 'NEW', 'came'), ('delete', 'delete', 'OLD', 'went'),
            ('update_from', 'update', 'OLD', 'went'), ('update_to', 'update', 'NEW', 'came')
        ) AS events (name, event, transition, meaning)
        UNION ALL VALUES ('pointer_removals', 'delete', 'insert', 'NEW', 'went')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER index_%s AFTER %s ON hyperfile.%I '
            'REFERENCING %s TABLE AS changed_rows '
            'FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.index_follow_triples(%L)',
            watched.name, watched.event, watched.relation, watched.transition, watched.meaning);
    END LOOP;
END $$;

CREATE OR REPLACE TRIGGER index_delete AFTER DELETE ON hyperfile.objects
REFERENCING OLD TABLE AS changed_rows
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.index_follow_deletion();

CREATE OR REPLACE TRIGGER index_delete AFTER DELETE ON hyperfile.index_regions
REFERENCING OLD TABLE AS changed_rows
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.index_follow_deletion();

CREATE OR REPLACE TRIGGER index_truncate AFTER TRUNCATE ON hyperfile.pointer_triples
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.index_follow_deletion();

CREATE OR REPLACE TRIGGER index_truncate AFTER TRUNCATE ON hyperfile.value_triples
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.index_follow_deletion();

-- An application's type can hide a built-in one, which no foreign key protects.
CREATE OR REPLACE FUNCTION hyperfile.index_keep_type()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (
        SELECT FROM hyperfile.anchored_indexes i
        WHERE type < 0 AND NOT EXISTS (SELECT FROM hyperfile.tuple_types WHERE id = i.type))
    THEN
        RAISE check_violation USING MESSAGE = format(
            'an index uses the built-in type %s; give yours another name', initcap(NEW.name));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER index_keep_type AFTER INSERT ON hyperfile.defined_types
FOR EACH ROW EXECUTE FUNCTION hyperfile.index_keep_type();

COMMENT ON TABLE hyperfile.index_changes IS 'Internal: what anchored indexes have yet to follow. No row is ever committed.';
COMMENT ON FUNCTION hyperfile.indexes_are_current IS 'Internal: false once this transaction has changed what anchored indexes hold.';
COMMENT ON FUNCTION hyperfile.index_note IS 'Internal: notes a change for the commit.';
COMMENT ON FUNCTION hyperfile.index_keep_type IS 'Internal: keeps a new type from hiding a built-in one that is indexed.';
COMMENT ON FUNCTION hyperfile.has_indexes IS 'Internal: whether there is any anchored index.';
COMMENT ON FUNCTION hyperfile.index_follow_deletion IS 'Internal: notes deletions for anchored indexes.';
COMMENT ON FUNCTION hyperfile.index_follow_triples IS 'Internal: notes changed triples for anchored indexes.';
