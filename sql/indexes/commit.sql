-- Anchored indexes catch up with a writer's changes as it commits.
--
-- One writer may bring an object into scope while another gives it a value, so the later must see
-- the earlier. A writer therefore locks the objects whose values it changed, both ends of its links,
-- and every target of an object that enters or leaves a scope. Two writers that share none of those
-- cannot affect each other.
--
-- Only at the commit are the first of these all known, so that they can be waited for in order. The
-- others are merely tried. If one is busy, or they are too many, the writer lets go of all and waits
-- to have the indexes to itself. Neither way can deadlock.

CREATE OR REPLACE FUNCTION hyperfile.index_links_changed(
    objects bigint[], attributes integer[], targets bigint[], added boolean, room integer
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    affected hyperfile.index_scope[];
BEGIN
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
        PERFORM hyperfile.index_grow(affected, room);
    ELSIF affected <> '{}' THEN
        PERFORM hyperfile.index_shrink(affected, room);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_values_changed(objects bigint[], attributes integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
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

-- `room` is how many objects each step may lock, or NULL to lock the indexes as a whole.
CREATE OR REPLACE FUNCTION hyperfile.index_apply(changes hyperfile.index_changes[], room integer)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    step record;
BEGIN
    IF room IS NULL THEN
        PERFORM hyperfile.lock_exclusive('indexes');
    ELSE
        PERFORM hyperfile.lock_shared('indexes');
        PERFORM hyperfile.index_claim(ARRAY(SELECT unnest(objects || targets) FROM unnest(changes)), room, true);
    END IF;
    FOR step IN
        SELECT what, array_agg(object) AS objects, array_agg(attribute) AS attributes, array_agg(target) AS targets
        FROM (
            SELECT DISTINCT what, unnest(objects) AS object, unnest(attributes) AS attribute, unnest(targets) AS target
            FROM unnest(changes)) one
        GROUP BY what ORDER BY array_position('{regions, went, objects, came, values}', what)
    LOOP
        IF step.what = 'regions' THEN
            PERFORM hyperfile.index_clear(step.objects::integer[]);
        ELSIF step.what = 'objects' THEN
            PERFORM hyperfile.index_shrink(ARRAY(
                SELECT s.scope FROM unnest(step.objects) gone, LATERAL (
                    SELECT s AS scope FROM hyperfile.index_scope s WHERE s.object = gone OFFSET 0) s), room);
        ELSIF step.what = 'values' THEN
            PERFORM hyperfile.index_values_changed(step.objects, step.attributes);
        ELSE
            PERFORM hyperfile.index_links_changed(step.objects, step.attributes, step.targets, step.what = 'came', room);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_settle(changes hyperfile.index_changes[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    BEGIN
        -- Each lock takes a place in a table that the whole server shares.
        PERFORM hyperfile.index_apply(changes, CASE WHEN NOT EXISTS (
            SELECT FROM unnest(changes) WHERE what = 'regions' OR cardinality(objects) > 10000) THEN 100 END);
    EXCEPTION WHEN object_in_use THEN
        PERFORM hyperfile.index_apply(changes, NULL);
    END;
    PERFORM set_config('hyperfile.index_change', '', true);
END $$;

-- Each change calls this twice. The first call queues the second, which so comes after the
-- transaction's other deferred triggers and their waits. It also chains the rows by address, since a
-- scan would tie serializable writers together. The first second call then does the work of all.
-- A row that the chain has lost, because anyone can change a setting, still has its own call.
CREATE OR REPLACE FUNCTION hyperfile.index_commit()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    place tid := nullif(current_setting('hyperfile.index_change', true), '');
    change hyperfile.index_changes;
    changes hyperfile.index_changes[];
BEGIN
    IF TG_OP = 'INSERT' THEN
        SET CONSTRAINTS hyperfile.index_commit DEFERRED;
        UPDATE hyperfile.index_changes SET previous = place WHERE ctid = NEW.ctid RETURNING ctid INTO place;
        PERFORM set_config('hyperfile.index_change', place::text, true) WHERE FOUND;
    ELSIF EXISTS (SELECT FROM hyperfile.index_changes WHERE ctid = NEW.ctid) THEN
        FOREACH place IN ARRAY ARRAY[place, NEW.ctid] LOOP
            WHILE place <> '(0,0)' LOOP
                DELETE FROM hyperfile.index_changes WHERE ctid = place RETURNING * INTO change;
                EXIT WHEN NOT FOUND;
                changes := array_append(changes, change);
                place := change.previous;
            END LOOP;
        END LOOP;
        PERFORM hyperfile.index_settle(changes);
    END IF;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS index_commit ON hyperfile.index_changes;
CREATE CONSTRAINT TRIGGER index_commit AFTER INSERT OR UPDATE ON hyperfile.index_changes
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION hyperfile.index_commit();

-- The same ahead of the commit. Its caller rolls back, so as not to keep the locks.
CREATE OR REPLACE FUNCTION hyperfile.index_rehearse()
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.index_settle(array_agg(c)) FROM hyperfile.index_changes c HAVING count(*) > 0;
END $$;

COMMENT ON FUNCTION hyperfile.index_links_changed IS 'Internal: follows links that came or went.';
COMMENT ON FUNCTION hyperfile.index_values_changed IS 'Internal: renews the entries of some triples.';
COMMENT ON FUNCTION hyperfile.index_apply IS 'Internal: locks what changes concern, and applies them to the indexes.';
COMMENT ON FUNCTION hyperfile.index_settle IS 'Internal: applies changes beside other writers, or else alone.';
COMMENT ON FUNCTION hyperfile.index_commit IS 'Internal: brings anchored indexes up to date at the commit.';
COMMENT ON FUNCTION hyperfile.index_rehearse IS 'Internal: brings anchored indexes up to date ahead of the commit.';
