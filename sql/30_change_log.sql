-- The change log keeps clients' caches from going stale. An entry names the objects whose triples
-- one statement changed, and a cache reads those objects again. NULL stands for "any object".
-- Entries are only appended, so writers never wait for each other here.

CREATE OR REPLACE FUNCTION hyperfile.prune_changes(below bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- One "any object" entry takes the place of the pruned ones. It carries the newest of their
    -- transaction ids, so only a cache that may have missed one of them will see it. (A restored
    -- dump can hold ids from this server's future.)
    WITH pruned AS (
        DELETE FROM hyperfile.changes
        WHERE id IN (SELECT id FROM hyperfile.changes WHERE id < below FOR UPDATE SKIP LOCKED)
        RETURNING writer
    )
    INSERT INTO hyperfile.changes (writer)
    SELECT least(
        max(writer), greatest(pg_current_xact_id(), pg_snapshot_xmax(pg_current_snapshot())))
    FROM pruned HAVING count(*) > 0;
EXCEPTION WHEN serialization_failure THEN
    NULL;  -- Another writer pruned since this transaction's snapshot. That is no reason to fail.
END $$;

CREATE OR REPLACE FUNCTION hyperfile.log_change(changed bigint[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry bigint;
BEGIN
    IF changed = '{}' THEN
        RETURN;
    END IF;
    INSERT INTO hyperfile.changes (objects)
    VALUES (CASE WHEN cardinality(changed) <= 10000 THEN changed END)
    RETURNING id INTO entry;
    -- A prime, or a client whose every second transaction rolls back might undo every pruning.
    IF entry % 499 = 0 THEN
        PERFORM hyperfile.prune_changes(entry - 2000);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.log_statement()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        PERFORM hyperfile.log_change(NULL);
    ELSIF TG_TABLE_NAME = 'objects' THEN
        PERFORM hyperfile.log_change(ARRAY(SELECT id FROM changed_rows LIMIT 10001));
    ELSIF TG_OP = 'UPDATE' THEN
        PERFORM hyperfile.log_change(
            ARRAY(SELECT object FROM changed_rows UNION SELECT object FROM old_rows));
    ELSIF EXISTS (SELECT FROM changed_rows OFFSET 200000) THEN
        PERFORM hyperfile.log_change(NULL);
    ELSE
        PERFORM hyperfile.log_change(ARRAY(SELECT DISTINCT object FROM changed_rows));
    END IF;
    RETURN NULL;
END $$;

DO $$
DECLARE
    logged record;
BEGIN
    FOR logged IN
        SELECT * FROM unnest(ARRAY['objects', 'pointer_triples', 'value_triples']) AS relation, (VALUES
            ('insert', 'REFERENCING NEW TABLE AS changed_rows'),
            ('delete', 'REFERENCING OLD TABLE AS changed_rows'),
            ('update', 'REFERENCING NEW TABLE AS changed_rows OLD TABLE AS old_rows'),
            ('truncate', '')
        ) AS events (event, transitions)
        WHERE (relation, event) <> ('objects', 'update')  -- Caches hold no names.
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER log_%1$s AFTER %1$s ON hyperfile.%2$I %3$s '
            'FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.log_statement()',
            logged.event, logged.relation, logged.transitions);
    END LOOP;
END $$;

-- A link that is not kept in pointer_triples is announced here when it goes, so that whatever
-- watches that table's deletions can watch these too. No row outlives its statement.
CREATE OR REPLACE TRIGGER log_insert AFTER INSERT ON hyperfile.pointer_removals
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.log_statement();

CREATE OR REPLACE FUNCTION hyperfile.forget_removals()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.pointer_removals WHERE object IN (SELECT object FROM changed_rows);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER forget AFTER INSERT ON hyperfile.pointer_removals
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.forget_removals();

COMMENT ON TABLE hyperfile.pointer_removals IS 'Internal: tells triggers of removed links that had no row in pointer_triples.';

REVOKE EXECUTE ON FUNCTION hyperfile.log_change, hyperfile.prune_changes FROM PUBLIC;

COMMENT ON TABLE hyperfile.changes IS 'Internal: recent changes, from which clients refresh their caches.';
