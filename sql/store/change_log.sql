-- The change log keeps clients' caches from going stale. An entry names the objects whose triples,
-- name or links' triples, one statement changed, and a cache reads those objects again.
-- NULL stands for "any object".
-- Entries are only appended, so writers never wait for each other here.

-- Two SERIALIZABLE transactions that overlap in time would conflict if both pruned. The last one to
-- do so is kept in a sequence, because reading a table would itself be such a conflict.
CREATE OR REPLACE FUNCTION hyperfile.claim_pruning()
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    last xid8 := coalesce(pg_sequence_last_value('hyperfile.last_pruner'), 0)::text;
BEGIN
    IF last <> pg_current_xact_id() AND NOT pg_visible_in_snapshot(last, pg_current_snapshot()) THEN
        BEGIN
            PERFORM pg_xact_status(last);
            RETURN false;
        EXCEPTION WHEN invalid_parameter_value THEN
            NULL;  -- A restored dump has brought an id from this server's future.
        END;
    END IF;
    PERFORM setval('hyperfile.last_pruner', pg_current_xact_id()::text::bigint);
    RETURN true;
END $$;

-- One entry lists the pruned ones, so that a cache can tell whether it has missed any. That entry
-- is pruned in its turn, and a cache that missed it too reads everything again.
CREATE OR REPLACE FUNCTION hyperfile.prune_changes(below bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    IF current_setting('transaction_isolation') = 'serializable' AND NOT hyperfile.claim_pruning() THEN
        RETURN;
    END IF;
    WITH pruned AS (
        DELETE FROM hyperfile.changes
        WHERE ctid = ANY(ARRAY(SELECT ctid FROM hyperfile.changes WHERE id < below FOR UPDATE SKIP LOCKED))
        RETURNING id, writer
    )
    INSERT INTO hyperfile.changes (objects, pruned_ids, pruned_writers)
    SELECT '{}', array_agg(id), array_agg(writer) FROM pruned HAVING count(*) > 0;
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
    ELSIF TG_TABLE_NAME = 'objects' AND TG_OP = 'UPDATE' THEN
        PERFORM hyperfile.log_change(ARRAY(
            SELECT id FROM (SELECT id, name FROM changed_rows EXCEPT SELECT id, name FROM old_rows) renamed));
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
        SELECT * FROM unnest(ARRAY['objects', 'pointer_triples', 'value_triples', 'link_values']) AS relation, (VALUES
            ('insert', 'REFERENCING NEW TABLE AS changed_rows'),
            ('delete', 'REFERENCING OLD TABLE AS changed_rows'),
            ('update', 'REFERENCING NEW TABLE AS changed_rows OLD TABLE AS old_rows'),
            ('truncate', '')
        ) AS events (event, transitions)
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
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT
WHEN (current_setting('transaction_isolation') <> 'serializable') EXECUTE FUNCTION hyperfile.forget_removals();

-- The table is tiny, so any search of it would conflict with every other serializable removal.
CREATE OR REPLACE FUNCTION hyperfile.forget_removal()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    DELETE FROM hyperfile.pointer_removals WHERE ctid = NEW.ctid;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER forget_row AFTER INSERT ON hyperfile.pointer_removals FOR EACH ROW
WHEN (current_setting('transaction_isolation') = 'serializable') EXECUTE FUNCTION hyperfile.forget_removal();

COMMENT ON TABLE hyperfile.pointer_removals IS 'Internal: tells triggers of removed links that had no row in pointer_triples.';

REVOKE EXECUTE ON FUNCTION hyperfile.log_change, hyperfile.prune_changes, hyperfile.claim_pruning FROM PUBLIC;

COMMENT ON FUNCTION hyperfile.log_change IS 'Internal, owner only: adds an entry to the change log.';
COMMENT ON TABLE hyperfile.changes IS 'Internal: recent changes, from which clients refresh their caches.';
COMMENT ON FUNCTION hyperfile.claim_pruning IS 'Internal: whether this transaction may prune the change log.';
COMMENT ON FUNCTION hyperfile.forget_removal IS 'Internal: deletes one row of pointer_removals, without a search.';
COMMENT ON FUNCTION hyperfile.forget_removals IS 'Internal: empties pointer_removals after a statement.';
COMMENT ON FUNCTION hyperfile.log_statement IS 'Internal: logs the objects that a statement changed.';
COMMENT ON FUNCTION hyperfile.prune_changes IS 'Internal: replaces old entries of the change log by one.';
