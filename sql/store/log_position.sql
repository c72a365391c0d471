-- How a cache proves that it is current. Its position has two parts, and neither depends on the
-- connection: which log it read, and its place in that log.

-- Differs whenever the tables may have changed without an entry, or transaction ids may have been
-- given out again. NULL while writes can pass unlogged.
CREATE OR REPLACE FUNCTION hyperfile.log_identity()
RETURNS text LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    RETURN (
        SELECT concat_ws('/',
            extract(epoch FROM pg_postmaster_start_time()),
            -- Recovery from a crash resets the statistics, under the same postmaster.
            extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()),
            pg_relation_filepath('hyperfile.changes'),  -- This holds the database's oid.
            -- Turning a trigger off and on again leaves a new version of its row. TRUNCATE empties
            -- a table for older snapshots too, which cannot see its entry.
            sum(hashtidextended(ctid, xmin::text::bigint << 32 | pg_relation_filenode(tgrelid)::bigint)))
        FROM pg_trigger
        WHERE tgrelid = ANY((SELECT hyperfile.cached_tables())::oid[]) AND tgname >= 'log_' AND tgname < 'log`'
            AND tgfoid IN ('hyperfile.log_statement'::regproc, 'hyperfile.log_row'::regproc)
            AND tgenabled IN ('A', CASE tgname WHEN 'log_replica' THEN 'R' ELSE 'O' END::"char")
        -- One row trigger on each table, and the statement triggers on objects and triples.
        HAVING count(*) = (SELECT cardinality(hyperfile.cached_tables())) + 16);
END $$;

-- The place is "horizon running seen". Every transaction before the horizon has ended, except the
-- running ones, and `seen` lists the visible entries of all those that may not have. It is empty if
-- the log cannot be used, and `log` is then never the same twice.
CREATE OR REPLACE FUNCTION hyperfile.log_position(is_in_transaction boolean, OUT log text, OUT place text)
LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    snapshot pg_snapshot := pg_current_snapshot();
    horizon xid8 := pg_snapshot_xmax(snapshot);
    -- A snapshot leaves its own transaction out.
    running xid8[] := array_remove(
        string_to_array(split_part(snapshot::text, ':', 3), ',')::xid8[] || pg_current_xact_id_if_assigned(), NULL);
BEGIN
    log := hyperfile.log_identity();
    place := '';
    IF log IS NULL THEN
        log := gen_random_uuid();
        RETURN;
    END IF;
    -- Whoever reads the log has read what every concurrent writer adds to.
    IF is_in_transaction AND current_setting('transaction_isolation') = 'serializable'
        AND NOT current_setting('transaction_read_only')::boolean
    THEN
        RETURN;
    END IF;
    -- A standby's snapshot lists no running transaction, not even the oldest.
    IF pg_snapshot_xmin(snapshot) <> ALL(running) THEN
        horizon := pg_snapshot_xmin(snapshot);
    END IF;
    place := concat_ws(' ', horizon, running, ARRAY(
        SELECT id FROM hyperfile.changes WHERE writer >= horizon
        UNION ALL
        SELECT id FROM hyperfile.changes
        WHERE writer = pg_current_xact_id_if_assigned() AND pg_current_xact_id_if_assigned() < horizon));
END $$;

-- The objects that have changed between an earlier position and the calling statement's own. NULL
-- if any might have, or more than `most`.
CREATE OR REPLACE FUNCTION hyperfile.changed_between(
    old_log text, old_place text, log text, place text, most integer
) RETURNS bigint[] LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    horizon xid8;
    running xid8[];
    seen bigint[];
    started xid8;
BEGIN
    IF old_log <> log OR old_place = '' OR place = '' THEN
        RETURN NULL;
    ELSIF old_place = place THEN
        RETURN '{}';
    END IF;
    horizon := split_part(old_place, ' ', 1);
    running := split_part(old_place, ' ', 2);
    seen := split_part(old_place, ' ', 3);
    -- An older snapshot cannot see the entries that it would have to undo.
    IF split_part(place, ' ', 1)::xid8 < horizon THEN
        RETURN NULL;
    END IF;
    FOREACH started IN ARRAY split_part(place, ' ', 2)::xid8[] LOOP
        IF started < horizon AND started <> ALL(running) THEN
            RETURN NULL;
        END IF;
    END LOOP;
    -- The usual case on a busy server, which the query below would take longer over.
    IF seen = '{}' AND running = '{}' THEN
        IF NOT EXISTS (SELECT FROM hyperfile.changes WHERE writer >= horizon) THEN
            RETURN '{}';
        END IF;
    END IF;
    RETURN (
        WITH live AS (
            SELECT id, objects, pruned_ids, pruned_writers, id IN (SELECT unnest(seen)) AS is_seen
            FROM hyperfile.changes WHERE writer >= horizon OR writer = ANY(running)
        ), recent AS (
            SELECT objects, is_seen FROM live
            UNION ALL
            SELECT NULL, pruned.id IN (SELECT unnest(seen))
            FROM live, unnest(pruned_ids, pruned_writers) pruned (id, writer)
            WHERE NOT is_seen AND (writer >= horizon OR writer = ANY(running))
        )
        SELECT ARRAY(SELECT DISTINCT unnest(objects) FROM live WHERE NOT is_seen) FROM recent
        -- A seen entry that has gone was rolled back, or is not in this snapshot.
        HAVING count(*) FILTER (WHERE is_seen) = cardinality(seen)
            AND count(*) FILTER (WHERE NOT is_seen AND objects IS NULL) = 0
            AND coalesce(sum(cardinality(objects)) FILTER (WHERE NOT is_seen), 0) <= most);
END $$;

COMMENT ON FUNCTION hyperfile.changed_between IS 'Internal: the objects that have changed since a position of the change log.';
COMMENT ON FUNCTION hyperfile.log_identity IS 'Internal: differs whenever the change log cannot be trusted to go on.';
COMMENT ON FUNCTION hyperfile.log_position IS 'Internal: how far the calling statement sees the change log.';
