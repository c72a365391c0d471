-- Tracking and untracking. Both run as the store's owner, as the triggers will.

CREATE OR REPLACE FUNCTION hyperfile.tracked_begin()
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF hyperfile.snapshot_is_fixed() THEN
        RAISE feature_not_supported USING MESSAGE = 'tracking must see the latest writes; run it at READ COMMITTED';
    END IF;
    PERFORM hyperfile.take_turn('table definitions'), set_config('hyperfile.tracking', 'on', true);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_forget(ids integer[], keep boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    earlier hyperfile.tracked_tables[] := ARRAY(SELECT x FROM hyperfile.tracked_tables x);
    children integer[] := ARRAY(
        SELECT id FROM hyperfile.tracked_tables x
        WHERE targets && ids AND id <> ALL(ids) AND hyperfile.tracked_relation(x) IS NOT NULL);
    objects bigint[] := '{}';
    t hyperfile.tracked_tables;
    one integer;
BEGIN
    FOREACH one IN ARRAY ids LOOP
        -- This takes the triggers along, which DROP TRIGGER would let only the table's owner do.
        EXECUTE format('DROP FUNCTION IF EXISTS hyperfile.tracked_table_%s CASCADE', one);
        PERFORM hyperfile.forget_lock('tracked table ' || one, 0);
    END LOOP;
    DELETE FROM hyperfile.tracked_tables WHERE id = ANY(ids);
    PERFORM hyperfile.tracked_map(children);
    PERFORM hyperfile.tracked_refresh(children, earlier);
    IF NOT keep THEN
        -- Links first, which are found by their sources' keywords.
        FOR t IN SELECT * FROM unnest(earlier) WHERE id = ANY(ids) ORDER BY link NULLS LAST LOOP
            objects := objects || hyperfile.tracked_clear(t);
        END LOOP;
        PERFORM hyperfile.delete_unused(objects);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.track(
    tables regclass[], columns text[] = NULL, exclude text[] = NULL, links jsonb = NULL,
    force boolean = NULL, dry_run boolean = false
) RETURNS SETOF hyperfile.tracked_columns LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    earlier hyperfile.tracked_tables[];
    named integer[];
    ids integer[];
    cause text;
    lines hyperfile.tracked_columns[];
BEGIN
    IF cardinality(tables) > 1 AND num_nonnulls(columns, exclude, links) > 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'columns and links are chosen for one table at a time';
    END IF;
    BEGIN
        PERFORM hyperfile.tracked_begin();
        PERFORM hyperfile.tracked_forget(array_agg(id), false) FROM hyperfile.tracked_tables x
        WHERE hyperfile.tracked_relation(x) IS NULL HAVING count(*) > 0;
        earlier := ARRAY(SELECT x FROM hyperfile.tracked_tables x);
        -- A table that has been renamed goes first, and frees its old name.
        named := ARRAY(
            SELECT hyperfile.tracked_enter(relation, columns, exclude, links, force) FROM unnest(tables) relation
            ORDER BY relation NOT IN (SELECT hyperfile.tracked_relation(e) FROM unnest(earlier) e), relation::text);
        ids := ARRAY(
            SELECT id FROM hyperfile.tracked_tables x WHERE id = ANY(named) OR targets && named
                OR EXISTS (SELECT FROM hyperfile.tracked_links(x) WHERE target = ANY(named)));
        PERFORM hyperfile.tracked_map(ids);
        SELECT min(found.cause) INTO cause FROM hyperfile.tracked_tables x, LATERAL (
            SELECT hyperfile.tracked_obstacle(hyperfile.tracked_relation(x))
            UNION ALL
            SELECT format('the links of %s would have the same key as a column of %s; rename one, or leave the column out', j.label, o.label)
            FROM hyperfile.tracked_tables j JOIN hyperfile.tracked_tables o ON o.prefix = j.prefix AND j.link = ANY(o.attributes)
            WHERE x.id IN (j.id, o.id)) found (cause)
        WHERE x.id = ANY(ids);
        IF cause IS NOT NULL THEN
            RAISE invalid_parameter_value USING MESSAGE = cause;
        END IF;
        SELECT min(hyperfile.tracked_exposure(x)) INTO cause FROM hyperfile.tracked_tables x WHERE id = ANY(ids);
        IF cause IS NOT NULL THEN
            RAISE insufficient_privilege USING MESSAGE = cause || '; change the rights, leave columns out, or go ahead with --force';
        END IF;
        lines := ARRAY(
            SELECT c FROM hyperfile.tracked_columns c JOIN hyperfile.tracked_tables x ON x.label = c."table"
            WHERE x.id = ANY(named) ORDER BY x.label, place);
        IF dry_run THEN
            RAISE SQLSTATE 'HFDRY';
        END IF;
        PERFORM hyperfile.tracked_refresh(ids, earlier);
        PERFORM set_config('hyperfile.tracking', '', true);
    EXCEPTION WHEN SQLSTATE 'HFDRY' THEN
    END;
    RETURN QUERY SELECT * FROM unnest(lines);
END $$;

-- By name, because a table that has been dropped is no regclass.
CREATE OR REPLACE FUNCTION hyperfile.untrack(tables text[], keep boolean = false)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ids integer[] := '{}';
    name text;
    one integer;
BEGIN
    PERFORM hyperfile.tracked_begin();
    FOREACH name IN ARRAY tables LOOP
        SELECT id INTO one FROM hyperfile.tracked_tables x, concat(hyperfile.tracked_relation(x)) present
        WHERE name IN (label, present, schema_name || '.' || table_name) OR 'public.' || name = present ORDER BY label <> name LIMIT 1;
        IF NOT FOUND THEN
            RAISE no_data_found USING MESSAGE = format('no tracked table is named %L', name);
        END IF;
        ids := ids || one;
    END LOOP;
    PERFORM hyperfile.tracked_forget(ids, keep);
    PERFORM set_config('hyperfile.tracking', '', true);
END $$;

DO $$ BEGIN
    EXECUTE 'ALTER FUNCTION hyperfile.track ' || hyperfile.tracked_settings();
    EXECUTE 'ALTER FUNCTION hyperfile.untrack ' || hyperfile.tracked_settings();
END $$;

COMMENT ON FUNCTION hyperfile.tracked_begin IS 'Internal, owner only: makes changes to what is tracked take turns.';
COMMENT ON FUNCTION hyperfile.tracked_forget IS 'Internal, owner only: stops tracking some tables.';
COMMENT ON FUNCTION hyperfile.track IS 'Owner only: keeps these tables'' rows as objects and their foreign keys as links, or mends them.';
COMMENT ON FUNCTION hyperfile.untrack IS 'Owner only: stops tracking these tables, and removes their triples unless told to keep them.';
