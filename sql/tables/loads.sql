-- Loading and clearing whole tables.

-- Removes all that a table gave, and returns the objects that it had.
CREATE OR REPLACE FUNCTION hyperfile.tracked_clear(t hyperfile.tracked_tables, OUT ids bigint[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    ids := ARRAY(
        SELECT DISTINCT id FROM hyperfile.objects JOIN hyperfile.value_triples ON object = id
        WHERE starts_with(name, t.prefix) AND attribute = t.keyword);
    PERFORM hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target))
    FROM hyperfile.pointers
    WHERE object IN (SELECT unnest(ids)) AND attribute = ANY(CASE WHEN t.link IS NULL THEN t.attributes ELSE ARRAY[t.link] END);
    IF t.link IS NULL THEN
        DELETE FROM hyperfile.value_triples WHERE object IN (SELECT unnest(ids)) AND attribute = ANY(t.attributes);
    ELSE
        ids := '{}';
    END IF;
END $$;

-- Checking a foreign key for each triple is half of the work of a large load, so one that will at
-- least double the store checks them all afterwards. Returns the statements that bring them back.
CREATE OR REPLACE FUNCTION hyperfile.tracked_set_keys_aside(ids integer[], OUT statements text[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key record;
BEGIN
    statements := '{}';
    IF (SELECT sum(pg_relation_size(coalesce(relid, relation)))
        FROM hyperfile.tracked_tables t, hyperfile.tracked_relation(t) relation LEFT JOIN pg_partition_tree(relation) ON true
        WHERE id = ANY(ids)
    ) > greatest(2 ^ 21, (pg_relation_size('hyperfile.value_triples') + pg_relation_size('hyperfile.pointer_triples')) / 4)
    THEN
        FOR key IN
            SELECT oid, conrelid::regclass AS owner, conname FROM pg_constraint c
            WHERE conrelid IN ('hyperfile.value_triples'::regclass, 'hyperfile.pointer_triples'::regclass) AND contype = 'f'
                AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid AND tgenabled <> 'O')
        LOOP
            statements := statements || ARRAY[
                format('ALTER TABLE %s ADD CONSTRAINT %I %s', key.owner, key.conname, pg_get_constraintdef(key.oid)),
                format('COMMENT ON CONSTRAINT %I ON %s IS %L', key.conname, key.owner, obj_description(key.oid, 'pg_constraint'))];
            EXECUTE format('ALTER TABLE %s DROP CONSTRAINT %I', key.owner, key.conname);
        END LOOP;
    END IF;
EXCEPTION WHEN object_in_use THEN  -- The caller's transaction has a cursor or deferred triggers there.
    statements := '{}';
END $$;

-- Brings these tables' triggers and objects up to date. `earlier` is the catalogue before the change.
CREATE OR REPLACE FUNCTION hyperfile.tracked_refresh(ids integer[], earlier hyperfile.tracked_tables[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- The tables that they refer to must learn of them too.
    related hyperfile.tracked_tables[] := ARRAY(
        SELECT x FROM hyperfile.tracked_tables x WHERE hyperfile.tracked_relation(x) IS NOT NULL AND (id = ANY(ids) OR id IN (
            SELECT unnest(targets) FROM hyperfile.tracked_tables WHERE id = ANY(ids)
            UNION SELECT unnest(e.targets) FROM unnest(earlier) e
            WHERE e.id = ANY(ids) OR e.id NOT IN (SELECT id FROM hyperfile.tracked_tables)))
        ORDER BY id);
    step record;
    removed bigint;
    restore text[];
    command text;
BEGIN
    PERFORM hyperfile.require_one_holder(attributes || link) FROM hyperfile.tracked_tables WHERE id = ANY(ids);
    PERFORM hyperfile.tracked_attach(x) FROM unnest(related) x;
    PERFORM hyperfile.tracked_compile(x.id, hyperfile.tracked_by_row(hyperfile.tracked_relation(x))) FROM unnest(related) x;
    PERFORM hyperfile.tracked_clear(e) FROM unnest(earlier) e JOIN hyperfile.tracked_tables x USING (id)
    WHERE e.link IS DISTINCT FROM x.link OR e.link IS NOT NULL AND e.prefix IS DISTINCT FROM x.prefix;
    FOR step IN
        SELECT e.prefix AS old_prefix, e.keyword AS old_keyword, x.* FROM unnest(earlier) e JOIN hyperfile.tracked_tables x USING (id)
        WHERE e.prefix <> x.prefix AND coalesce(e.link, x.link) IS NULL
    LOOP
        WITH renamed AS (
            UPDATE hyperfile.objects o SET name = left(step.prefix || substr(name, length(step.old_prefix) + 1), 2000)
            WHERE starts_with(name, step.old_prefix)
                AND EXISTS (SELECT FROM hyperfile.value_triples WHERE (object, attribute) = (o.id, step.old_keyword))
            RETURNING id)
        INSERT INTO hyperfile.value_triples (object, attribute, string) SELECT id, step.keyword, '' FROM renamed ON CONFLICT DO NOTHING;
    END LOOP;
    -- Every table's objects come before any links to them.
    FOR step IN
        SELECT x.label, what, x.is_forced OR e.id IS NOT NULL AS may_remove, hyperfile.tracked_step(what, query, false) AS statement
        FROM hyperfile.tracked_tables x LEFT JOIN unnest(earlier) e USING (id),
            -- What was the table's until now must go as well.
            hyperfile.tracked_differences(jsonb_populate_record(x, jsonb_build_object('attributes',
                x.attributes || CASE WHEN e.link IS NOT DISTINCT FROM x.link THEN e.attributes END)), NULL)
        WHERE x.id = ANY(ids) ORDER BY array_position('{object,value,link,link value}'::text[], what), x.id
    LOOP
        -- Deleting objects needs the keys' cascades, and so may whatever derives from triples.
        IF step.what <> 'object' AND restore IS NULL AND NOT hyperfile.has_derived_data() THEN
            restore := hyperfile.tracked_set_keys_aside(ARRAY(SELECT unnest(ids) EXCEPT SELECT id FROM unnest(earlier)));
        END IF;
        EXECUTE step.statement INTO removed;
        IF removed > 0 AND NOT step.may_remove THEN
            RAISE invalid_parameter_value USING MESSAGE = format(
                'objects that exist already have names and triples that tracking %s would replace; rename them, or use --force', step.label);
        END IF;
    END LOOP;
    FOREACH command IN ARRAY coalesce(restore, '{}') LOOP
        EXECUTE command;
    END LOOP;
END $$;

COMMENT ON FUNCTION hyperfile.tracked_clear IS 'Internal, owner only: removes the triples of a tracked table.';
COMMENT ON FUNCTION hyperfile.tracked_set_keys_aside IS 'Internal, owner only: drops the foreign keys of triples for a large load.';
COMMENT ON FUNCTION hyperfile.tracked_refresh IS 'Internal, owner only: makes the store equal to some tracked tables.';
