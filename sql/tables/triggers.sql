-- Each tracked table has a trigger function of its own, so that its statements keep their plans.
-- PostgreSQL records no dependency for a function's text, so nothing here blocks ALTER or DROP.
-- Instead the function first tests that the tables are as they were. If not, it composes its
-- statements afresh, and replaces itself.

-- What a value's text depends on. Names must be the same for every writer.
CREATE OR REPLACE FUNCTION hyperfile.tracked_settings() RETURNS text LANGUAGE sql IMMUTABLE
RETURN 'SET search_path = pg_catalog, pg_temp SET TimeZone = ''UTC'' SET DateStyle = ''ISO, YMD'' '
    'SET IntervalStyle = ''iso_8601'' SET extra_float_digits = 1 SET bytea_output = ''hex'' SET jit = off '
    'SET standard_conforming_strings = on SET quote_all_identifiers = off';

-- The statements for one event, given FROM items for the rows before and after it. Those that are
-- `for_moves` are needed only if `moved`: a key has changed, or a column that other rows refer to.
CREATE OR REPLACE FUNCTION hyperfile.tracked_steps(
    table_id integer, event text, old_rows text, new_rows text, for_moves boolean,
    OUT steps text[], OUT unchanged text, OUT moved text, OUT has_backlinks boolean
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t hyperfile.tracked_tables := (SELECT x FROM hyperfile.tracked_tables x WHERE id = table_id);
    own record := hyperfile.tracked_state(t);
    columns text := (SELECT string_agg(format('k.%I', name), ', ') FROM unnest(own.key) name);
    keys text := CASE event WHEN 'INSERT' THEN new_rows WHEN 'DELETE' THEN old_rows
        WHEN 'UPDATE' THEN format('(SELECT %1$s FROM %2$s k UNION ALL SELECT %1$s FROM %3$s k)', columns, old_rows, new_rows) END;
    may_vanish boolean;
    conditions text[];
    backlink record;
BEGIN
    SELECT '{}', coalesce(own.unchanged, 'false'), 'false', false INTO steps, unchanged, moved, has_backlinks;
    IF NOT own.is_readable THEN
        RETURN;
    ELSIF event = 'UPDATE' THEN
        -- Both transition tables list the rows in the order in which they were updated.
        SELECT format('(ARRAY(SELECT %1$s FROM %2$s k) <> ARRAY(SELECT %1$s FROM %3$s k))',
            format('concat(ROW(%s))', string_agg(DISTINCT format('k.%I', name), ', ')), old_rows, new_rows)
        INTO moved FROM (
            SELECT unnest(own.key)
            UNION SELECT unnest(referred_columns) FROM hyperfile.tracked_tables child, hyperfile.tracked_links(child)
            WHERE t.id = ANY(child.targets) AND target = t.id) watched (name);
        IF NOT for_moves THEN
            keys := new_rows;
        ELSIF t.link IS NULL THEN
            steps := ARRAY[format('SELECT hyperfile.tracked_rename(ARRAY(SELECT %1$s FROM %2$s k), ARRAY(SELECT %1$s FROM %3$s k))',
                hyperfile.tracked_name(t.label, own.relation, 'k', own.key), old_rows, new_rows)];
        END IF;
    END IF;
    SELECT bool_or(may_dangle) IS TRUE, array_agg(j.unchanged) FILTER (WHERE event <> 'DELETE' OR t.link IS NOT NULL)
    INTO may_vanish, conditions FROM hyperfile.tracked_joins(t) j;
    steps := steps || ARRAY(SELECT hyperfile.tracked_step(what, query, may_vanish) FROM hyperfile.tracked_differences(t, keys, event));
    IF event = 'INSERT' OR event = 'UPDATE' AND for_moves THEN
        FOR backlink IN SELECT * FROM hyperfile.tracked_backlink_differences(t, keys, event) LOOP
            steps := steps || hyperfile.tracked_step(backlink.what, backlink.query);
            conditions := conditions || backlink.unchanged;
            has_backlinks := true;
        END LOOP;
    END IF;
    unchanged := (SELECT string_agg(DISTINCT one, ' AND ') FROM unnest(conditions || own.unchanged) one);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_compile(table_id integer, by_row boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $compile$
DECLARE
    routine text := format('hyperfile.tracked_table_%s()', table_id);
    branches text;
BEGIN
    SELECT string_agg(format($$
    IF TG_OP = %L AND NOT is_done AND NOT is_stale THEN
        is_stale := NOT (%s);
        IF NOT is_stale THEN
            is_done := NOT %s;
        END IF;
        IF is_done THEN%s
        END IF;
    END IF;$$, event, unchanged,
        -- The referring columns may have no index, and then many rows need a plan of their own.
        CASE WHEN event = 'UPDATE' AND NOT for_moves THEN moved
            WHEN has_backlinks AND NOT by_row THEN 'EXISTS (SELECT FROM new_rows OFFSET 100)' ELSE 'false' END,
        (SELECT string_agg(format(E'\n            %s INTO removed;', step), '') FROM unnest(steps) step)), '' ORDER BY for_moves)
    INTO branches
    FROM (VALUES ('INSERT', false), ('DELETE', false), ('UPDATE', false), ('UPDATE', true)) events (event, for_moves),
    hyperfile.tracked_steps(table_id, event,
        CASE WHEN by_row THEN '(SELECT OLD.*)' ELSE 'old_rows' END, CASE WHEN by_row THEN '(SELECT NEW.*)' ELSE 'new_rows' END, for_moves);

    EXECUTE format(
        'CREATE OR REPLACE FUNCTION %s RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER %s '
        'SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS %L', routine, hyperfile.tracked_settings(), format($$
#variable_conflict use_column
DECLARE
    was_tracking text := current_setting('hyperfile.tracking', true);
    ignored text := set_config('hyperfile.tracking', 'on', true);
    is_stale boolean := false;
    is_done boolean := false;
    removed numeric;
    step text;
BEGIN
    IF hyperfile.snapshot_is_fixed() THEN
        PERFORM hyperfile.require_seen('tracked table %1$s');
    END IF;%2$s
    IF NOT is_done THEN
        BEGIN
            FOREACH step IN ARRAY (hyperfile.tracked_steps(%1$s, TG_OP, %3$s, true)).steps LOOP
                EXECUTE step %4$s;
            END LOOP;
            -- Whoever does not get the lock has no need to wait for it.
            IF is_stale AND pg_try_advisory_xact_lock(hyperfile.lock_slot_id('tracked table', %1$s, 0)) THEN
                BEGIN
                    PERFORM hyperfile.tracked_compile(%1$s, %5$L);
                EXCEPTION WHEN internal_error OR serialization_failure THEN  -- Another has just replaced it.
                END;
            END IF;
        EXCEPTION WHEN syntax_error_or_access_rule_violation OR data_exception OR invalid_schema_name THEN
            RAISE WARNING 'HyperFile could not follow this write to %%: %%', TG_TABLE_NAME, SQLERRM
                USING HINT = 'Run `hyperfile track` on the table again.';
        END;
    END IF;
    ignored := set_config('hyperfile.tracking', coalesce(was_tracking, ''), true);
    RETURN NULL;
END $$, table_id, branches,
        CASE WHEN by_row THEN '''(SELECT ($1).*)'', ''(SELECT ($2).*)''' ELSE '''old_rows'', ''new_rows''' END,
        CASE WHEN by_row THEN 'USING OLD, NEW' END, by_row));
END $compile$;

-- Making a trigger waits for the table's writers, and keeps others out until the commit.
CREATE OR REPLACE FUNCTION hyperfile.tracked_attach(t hyperfile.tracked_tables)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass := hyperfile.tracked_relation(t);
    by_row boolean := hyperfile.tracked_by_row(relation);
    routine text := format('hyperfile.tracked_table_%s()', t.id);
    command text;
BEGIN
    IF to_regprocedure(routine) IS NULL THEN
        EXECUTE format('CREATE FUNCTION %s RETURNS trigger LANGUAGE plpgsql AS %L', routine, 'BEGIN RETURN NULL; END');
        EXECUTE format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', routine);
        EXECUTE format('COMMENT ON FUNCTION %s IS %L', routine, 'Internal: follows the writes to one tracked table.');
    END IF;
    FOR command IN
        SELECT format('CREATE OR REPLACE TRIGGER hyperfile_%s_%s AFTER %2$s ON %s %s EXECUTE FUNCTION %s', t.id, event, relation,
            CASE WHEN by_row THEN 'FOR EACH ROW' ELSE 'REFERENCING ' || transitions END, routine)
        FROM (VALUES ('insert', 'NEW TABLE new_rows'), ('delete', 'OLD TABLE old_rows'),
            ('update', 'OLD TABLE old_rows NEW TABLE new_rows')) events (event, transitions)
        UNION ALL
        SELECT format('CREATE OR REPLACE TRIGGER hyperfile_%s_truncate AFTER TRUNCATE ON %s EXECUTE FUNCTION %s', t.id, oid::regclass, routine)
        FROM pg_class WHERE relkind IN ('r', 'p') AND (oid = relation OR oid IN (SELECT relid FROM pg_partition_tree(relation)))
    LOOP
        EXECUTE command;
    END LOOP;
    PERFORM hyperfile.take_turn('tracked table ' || t.id);
END $$;

COMMENT ON FUNCTION hyperfile.tracked_settings IS 'Internal: the settings under which rows are read.';
COMMENT ON FUNCTION hyperfile.tracked_steps IS 'Internal: the statements that follow one event on a tracked table.';
COMMENT ON FUNCTION hyperfile.tracked_compile IS 'Internal, owner only: writes a tracked table''s trigger function.';
COMMENT ON FUNCTION hyperfile.tracked_attach IS 'Internal, owner only: puts the triggers on a tracked table.';
