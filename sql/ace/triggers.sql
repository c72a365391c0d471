-- Triggers fire in order of name. These begin with "ace", so that `pointers` is exact again by the
-- time that other triggers read it.

CREATE OR REPLACE FUNCTION hyperfile.ace_follow_links()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s record;
    sources bigint[];
    targets bigint[];
BEGIN
    PERFORM hyperfile.require_seen('summary definitions');
    FOR s IN
        SELECT id, attribute, packed FROM hyperfile.summaries
        WHERE attribute IS NOT NULL AND NOT rewriting ORDER BY packed DESC, id
    LOOP
        CONTINUE WHEN s.packed AND (TG_OP = 'DELETE' OR TG_TABLE_NAME = 'pointer_removals');
        IF TG_OP = 'UPDATE' THEN
            SELECT array_agg(object), array_agg(target) INTO sources, targets
            FROM (SELECT * FROM changed_rows UNION SELECT * FROM old_rows) r
            WHERE attribute = s.attribute;
        ELSE
            SELECT array_agg(object), array_agg(target) INTO sources, targets
            FROM changed_rows WHERE attribute = s.attribute;
        END IF;
        CONTINUE WHEN sources IS NULL;
        IF s.packed THEN
            PERFORM hyperfile.ace_absorb(s.id, s.attribute, sources, targets);
        ELSE
            PERFORM hyperfile.ace_mend(s.id, s.attribute, sources, targets);
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER ace_insert AFTER INSERT ON hyperfile.pointer_triples
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_links();

CREATE OR REPLACE TRIGGER ace_delete AFTER DELETE ON hyperfile.pointer_triples
REFERENCING OLD TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_links();

CREATE OR REPLACE TRIGGER ace_update AFTER UPDATE ON hyperfile.pointer_triples
REFERENCING NEW TABLE AS changed_rows OLD TABLE AS old_rows
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_links();

CREATE OR REPLACE TRIGGER ace_insert AFTER INSERT ON hyperfile.pointer_removals
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_links();

-- Links that had a row go by their foreign keys, which ace_follow_links sees.
CREATE OR REPLACE FUNCTION hyperfile.ace_follow_objects()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    s record;
    gone bigint[];
    sources bigint[];
    targets bigint[];
BEGIN
    FOR s IN
        SELECT id, attribute, packed FROM hyperfile.summaries WHERE attribute IS NOT NULL
        ORDER BY packed, id
    LOOP
        gone := ARRAY(SELECT id FROM changed_rows);
        IF s.packed OR hyperfile.snapshot_is_fixed() THEN
            -- Excluding the links first takes turns with their other writers.
            WITH excluded AS (
                INSERT INTO hyperfile.summary_exclusive (source, target, summary)
                SELECT link.*, s.id FROM unnest(gone) AS object, LATERAL (
                    SELECT source, target FROM hyperfile.summary_covered
                    WHERE summary = s.id AND source = object
                    UNION ALL
                    SELECT source, target FROM hyperfile.summary_covered
                    WHERE summary = s.id AND target = object OFFSET 0) link
                ON CONFLICT DO NOTHING RETURNING source, target)
            SELECT array_agg(source), array_agg(target) INTO sources, targets FROM excluded;
        END IF;
        DELETE FROM hyperfile.summary_members WHERE object = ANY(gone) AND summary = s.id;
        DELETE FROM hyperfile.summary_exclusive WHERE source = ANY(gone) AND summary = s.id;
        DELETE FROM hyperfile.summary_exclusive WHERE target = ANY(gone) AND summary = s.id;
        IF s.packed AND sources IS NOT NULL THEN
            INSERT INTO hyperfile.pointer_removals (object, target, attribute)
            SELECT *, s.attribute FROM unnest(sources, targets);
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER ace_delete AFTER DELETE ON hyperfile.objects
REFERENCING OLD TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_objects();

-- TRUNCATE takes every link, so packed ones go too. Objects stay in their clusters.
CREATE OR REPLACE FUNCTION hyperfile.ace_follow_truncate()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    emptied integer[] := ARRAY(SELECT id FROM hyperfile.summaries WHERE attribute IS NOT NULL);
BEGIN
    PERFORM hyperfile.require_seen('summary definitions');
    IF hyperfile.snapshot_is_fixed() THEN
        IF emptied <> '{}' THEN
            RAISE feature_not_supported USING
                MESSAGE = 'links that have an ACE summary can be truncated only at READ COMMITTED';
        END IF;
    ELSIF emptied <> '{}' THEN
        PERFORM hyperfile.take_turn('summary definitions');
        DELETE FROM hyperfile.summaries WHERE base = ANY(emptied);
        DELETE FROM hyperfile.summary_clusters WHERE summary = ANY(emptied) AND level > 0;
        UPDATE hyperfile.summary_clusters SET parent = NULL WHERE summary = ANY(emptied);
        DELETE FROM hyperfile.summary_blocks WHERE summary = ANY(emptied);
        DELETE FROM hyperfile.summary_inclusive WHERE summary = ANY(emptied);
        DELETE FROM hyperfile.summary_exclusive WHERE summary = ANY(emptied);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER ace_truncate AFTER TRUNCATE ON hyperfile.pointer_triples
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.ace_follow_truncate();

CREATE OR REPLACE FUNCTION hyperfile.ace_forget()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.summary_members WHERE summary = OLD.id;
    DELETE FROM hyperfile.summary_blocks WHERE summary = OLD.id;
    DELETE FROM hyperfile.summary_inclusive WHERE summary = OLD.id;
    DELETE FROM hyperfile.summary_exclusive WHERE summary = OLD.id;
    DELETE FROM hyperfile.summary_clusters WHERE summary = OLD.id;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER forget AFTER DELETE ON hyperfile.summaries
FOR EACH ROW EXECUTE FUNCTION hyperfile.ace_forget();

CREATE OR REPLACE TRIGGER keep_packed BEFORE DELETE ON hyperfile.summaries
FOR EACH ROW WHEN (OLD.packed) EXECUTE FUNCTION hyperfile.refuse(
    'a packed summary is the only copy of its links; use `hyperfile ace drop`');

COMMENT ON FUNCTION hyperfile.ace_follow_links IS 'Internal: keeps summaries exact as links change.';
COMMENT ON FUNCTION hyperfile.ace_follow_objects IS 'Internal: takes deleted objects out of summaries.';
COMMENT ON FUNCTION hyperfile.ace_follow_truncate IS 'Internal: empties summaries when all links go.';
COMMENT ON FUNCTION hyperfile.ace_forget IS 'Internal: deletes the rows of a deleted summary.';
