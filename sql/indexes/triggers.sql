-- Anchored indexes: the triggers. Each is told only that something may have changed, and reads
-- the truth from the store, so it does not matter how links are kept or in what order triggers run.
--
-- One writer may bring an object into scope while another gives it a value, and neither would see
-- the other's change. So writers of indexed data take turns until they commit.

CREATE OR REPLACE FUNCTION hyperfile.has_indexes()
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.require_seen('index definitions');
    RETURN EXISTS (SELECT FROM hyperfile.anchored_indexes);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_links_changed(
    objects bigint[], attributes integer[], targets bigint[], added boolean
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    affected hyperfile.index_scope[];
BEGIN
    PERFORM hyperfile.take_turn('indexes');
    affected := ARRAY(
        SELECT CASE WHEN added
            THEN ROW(c.target, c.object, s.region, s.depth + 1, NULL)::hyperfile.index_scope
            ELSE t.scope END
        FROM unnest(objects, attributes, targets) AS c (object, attribute, target)
        CROSS JOIN LATERAL (
            SELECT s.region, s.depth FROM hyperfile.index_scope s
            WHERE s.object = c.object AND s.next_region IS NULL AND c.attribute = (
                SELECT i.link FROM hyperfile.index_regions r
                JOIN hyperfile.anchored_indexes i ON i.id = r.index WHERE r.id = s.region)
            OFFSET 0) s
        LEFT JOIN LATERAL (
            SELECT t AS scope, t.object, t.parent FROM hyperfile.index_scope t
            WHERE (t.object, t.region) = (c.target, s.region) OFFSET 0) t ON true
        WHERE CASE WHEN (CASE WHEN added THEN t.object IS NULL ELSE t.parent = c.object END)
            THEN added = EXISTS (
                SELECT FROM hyperfile.pointers p
                WHERE (p.object, p.attribute, p.target) = (c.object, c.attribute, c.target) OFFSET 0)
            END);
    IF affected <> '{}' AND added THEN
        PERFORM hyperfile.index_grow(affected);
    ELSIF affected <> '{}' THEN
        PERFORM hyperfile.index_shrink(affected);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_values_changed(objects bigint[], attributes integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM hyperfile.take_turn('indexes');
    DELETE FROM hyperfile.index_entries WHERE ctid = ANY(ARRAY(
        SELECT e.ctid FROM unnest(objects, attributes) AS c (object, attribute), LATERAL (
            SELECT ctid FROM hyperfile.index_entries e
            WHERE (e.object, e.attribute) = (c.object, c.attribute) OFFSET 0) e));
    PERFORM hyperfile.index_enter(i, c.objects, c.regions, c.attributes)
    FROM (
        SELECT (SELECT r.index FROM hyperfile.index_regions r WHERE r.id = s.region),
            array_agg(c.object) AS objects, array_agg(s.region) AS regions,
            array_agg(c.attribute) AS attributes
        FROM unnest(objects, attributes) AS c (object, attribute), LATERAL (
            SELECT region FROM hyperfile.index_scope
            WHERE object = c.object AND next_region IS NULL OFFSET 0) s
        GROUP BY 1
    ) c
    JOIN hyperfile.anchored_indexes i ON i.id = c.index;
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
        PERFORM hyperfile.index_links_changed(
            array_agg(object), array_agg(attribute), array_agg(target), TG_ARGV[0] = 'came')
        FROM changed_rows WHERE attribute IN (SELECT link FROM hyperfile.anchored_indexes)
        HAVING count(*) > 0;
    END IF;
    -- An attribute that no longer exists was keyed by a deleted object, and may have had entries.
    PERFORM hyperfile.index_values_changed(array_agg(object), array_agg(attribute))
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
        IF EXISTS (SELECT FROM changed_rows) THEN
            PERFORM hyperfile.take_turn('indexes');
            PERFORM hyperfile.index_clear(ARRAY(SELECT id FROM changed_rows));
        END IF;
    ELSIF NOT hyperfile.has_indexes() THEN
        NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM hyperfile.index_rebuild(ARRAY(SELECT id FROM hyperfile.index_regions));
    ELSIF EXISTS (SELECT FROM changed_rows) THEN
        PERFORM hyperfile.take_turn('indexes');
        PERFORM hyperfile.index_shrink(ARRAY(
            SELECT s.scope FROM changed_rows c, LATERAL (
                SELECT s AS scope FROM hyperfile.index_scope s WHERE s.object = c.id OFFSET 0) s));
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

COMMENT ON FUNCTION hyperfile.index_keep_type IS 'Internal: keeps a new type from hiding a built-in one that is indexed.';
