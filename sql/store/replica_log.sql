-- The change log under session_replication_role = replica, as in a reload or on a logical
-- subscriber. The apply worker fires only row triggers, and only those enabled for replicas.

-- On a feature's table, the argument is its item under the hook `cached`. Besides "table", it may have:
--   "object"   the column of the one object whose triples a row bears on, or null if it bears on
--              none. Without this key, a change outdates every object.
--   "columns"  the only ones whose update matters
CREATE OR REPLACE FUNCTION hyperfile.log_row()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- A client may read between its statements. The apply worker has no query, and reads nothing.
    batch text := CASE WHEN current_query() IS NULL THEN 'applied'
        ELSE extract(epoch FROM statement_timestamp())::text END;
    tally text := current_setting('hyperfile.rows_logged', true);
    logged integer := CASE WHEN split_part(tally, ' ', 1) = batch
        THEN split_part(tally, ' ', 2)::integer ELSE 0 END;
    changed bigint[];
    item jsonb := TG_ARGV[0];
BEGIN
    -- An entry for each row of a large load would only be pruned again. One stands for the rest.
    IF logged > 1000 THEN
        RETURN NULL;
    ELSIF logged = 1000 THEN
        changed := NULL;
    ELSIF TG_TABLE_NAME = 'objects' THEN
        changed := ARRAY[OLD.id, NEW.id];
    ELSIF TG_TABLE_NAME IN ('pointer_triples', 'value_triples', 'link_values') THEN
        changed := ARRAY[OLD.object, NEW.object];
    ELSIF item -> 'object' = 'null' THEN
        changed := ARRAY[0];  -- Any entry outdates what is cached apart from the triples.
    ELSIF item ->> 'object' IS NOT NULL THEN
        changed := ARRAY[to_jsonb(OLD) ->> (item ->> 'object'), to_jsonb(NEW) ->> (item ->> 'object')];
    ELSIF item -> 'columns' IS NOT NULL AND TG_OP = 'UPDATE' THEN
        IF (SELECT bool_and(to_jsonb(OLD) -> name = to_jsonb(NEW) -> name)
            FROM jsonb_array_elements_text(item -> 'columns') name)
        THEN
            RETURN NULL;
        END IF;
    END IF;
    PERFORM set_config('hyperfile.rows_logged', concat(batch, ' ', logged + 1), true);
    PERFORM hyperfile.log_change(array_remove(changed, NULL));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.skip_row()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$ BEGIN RETURN NULL; END $$;

-- A publisher's entries carry the transaction ids of another server, so a subscriber keeps a log of
-- its own. Those are the rows that no trigger wrote.
CREATE OR REPLACE TRIGGER log_replica BEFORE INSERT OR DELETE ON hyperfile.changes FOR EACH ROW
WHEN (pg_trigger_depth() = 0 AND current_setting('session_replication_role') = 'replica')
EXECUTE FUNCTION hyperfile.skip_row();

CREATE OR REPLACE FUNCTION hyperfile.enable_change_log()
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    command text;
BEGIN
    FOR command IN
        SELECT format('ALTER TABLE %s ENABLE %s TRIGGER %I', tgrelid::regclass,
            CASE tgname WHEN 'log_replica' THEN 'REPLICA' WHEN 'log_truncate' THEN 'ALWAYS' END, tgname)
        FROM pg_trigger
        WHERE tgfoid IN ('hyperfile.log_statement'::regproc, 'hyperfile.log_row'::regproc, 'hyperfile.skip_row'::regproc)
            AND tgenabled <> CASE tgname WHEN 'log_replica' THEN 'R' WHEN 'log_truncate' THEN 'A' ELSE 'O' END::"char"
    LOOP
        EXECUTE command;
    END LOOP;
END $$;

DO $$
DECLARE
    item jsonb;
    tables text[];
BEGIN
    FOR item IN
        SELECT jsonb_build_object('table', unnest(
            '{objects, pointer_triples, value_triples, link_values, attributes, defined_types}'::text[]))
        UNION ALL SELECT hyperfile.hooked('cached')::jsonb
    LOOP
        -- The condition matters after ENABLE TRIGGER ALL, which makes this an ordinary trigger.
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER log_replica AFTER INSERT OR UPDATE OR DELETE ON hyperfile.%I FOR EACH ROW '
            'WHEN (current_setting(%L) = %L) EXECUTE FUNCTION hyperfile.log_row(%L)',
            item ->> 'table', 'session_replication_role', 'replica', item);
        tables := tables || format('%L::regclass', format('hyperfile.%I', item ->> 'table'));
    END LOOP;
    -- Every table from which a cache is filled.
    EXECUTE format(
        'CREATE OR REPLACE FUNCTION hyperfile.cached_tables() RETURNS oid[] LANGUAGE sql STABLE PARALLEL SAFE '
        'RETURN ARRAY[%s]::oid[]', array_to_string(tables, ', '));
    PERFORM hyperfile.enable_change_log();
END $$;

COMMENT ON FUNCTION hyperfile.enable_change_log IS 'Lets clients cache again after ENABLE TRIGGER ALL, as run by pg_restore --disable-triggers.';
COMMENT ON FUNCTION hyperfile.cached_tables IS 'Internal: the tables from which clients fill caches.';
COMMENT ON FUNCTION hyperfile.log_row IS 'Internal: logs a row that replication has changed.';
COMMENT ON FUNCTION hyperfile.skip_row IS 'Internal: keeps replication from writing the change log.';
