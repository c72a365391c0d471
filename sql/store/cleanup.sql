-- How imports and features delete the objects that they have no more use for.

-- Those of these objects that have no triples, that nothing points to, and that key no triple.
CREATE OR REPLACE FUNCTION hyperfile.unused_objects(ids bigint[], results_count boolean)
RETURNS bigint[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    RETURN ARRAY(
        SELECT o.id FROM unnest(ids) o (id)
        WHERE NOT EXISTS (SELECT FROM hyperfile.all_triples WHERE object = o.id OFFSET 0)
            AND NOT EXISTS (SELECT FROM hyperfile.pointers p WHERE p.target = o.id
                AND (results_count OR NOT (SELECT is_result FROM hyperfile.objects WHERE id = p.object)) OFFSET 0)
            AND NOT EXISTS (SELECT FROM hyperfile.attributes a WHERE a.key_object = o.id
                AND EXISTS (SELECT FROM hyperfile.all_triples WHERE attribute = a.id OFFSET 0) OFFSET 0));
END $$;

-- A DELETE that waits for a writer does not test its subqueries again, and would cascade to what
-- that writer has committed. So this waits first, and then looks again. A fixed snapshot shows
-- nothing new, but there the cascade itself fails on a row that the snapshot hides.
CREATE OR REPLACE FUNCTION hyperfile.delete_unused(ids bigint[], results_count boolean = true, OUT deleted bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    deleted := 0;
    ids := hyperfile.unused_objects(ids, results_count);
    IF ids <> '{}' THEN
        PERFORM FROM hyperfile.objects WHERE id = ANY(ids) ORDER BY id FOR UPDATE;
        ids := hyperfile.unused_objects(ids, results_count);
        DELETE FROM hyperfile.objects WHERE id = ANY(ids);
        GET DIAGNOSTICS deleted = ROW_COUNT;
    END IF;
END $$;

-- Each import decides what to keep from the claims of the others, so it must see them all.
CREATE OR REPLACE FUNCTION hyperfile.lock_sources() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    IF NOT has_table_privilege(caller, 'hyperfile.sources', 'INSERT') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table sources';
    END IF;
    PERFORM hyperfile.take_turn('sources');
END $$;

COMMENT ON FUNCTION hyperfile.unused_objects IS 'Internal: the objects that no triple involves.';
COMMENT ON FUNCTION hyperfile.delete_unused IS 'Internal: deletes objects, unless a triple involves them or is about to.';
COMMENT ON FUNCTION hyperfile.lock_sources IS 'Internal: makes imports take turns.';
