-- The one way in which writers are ordered. Waiting is not enough: whoever waited must also see what
-- the last holder did. So every holder writes its transaction id into a row of `locks`. At READ
-- COMMITTED the next statement sees that holder's work, and under a fixed snapshot PostgreSQL
-- refuses to touch a row that is newer than the snapshot.
--
-- A lock is a name and a key, and lasts until its transaction ends, prepared or not. It is used in
-- one of three ways:
--
--   take_turn, require_seen      one row; holders follow each other
--   lock_shared, lock_exclusive  64 rows, or slots; a shared holder has one and an exclusive one all
--   lock_slots, try_lock_slots   a slot for each thing, so that holders of different things never meet
--
-- Rows are reached only by INSERT ... ON CONFLICT. Unlike a scan, that takes no predicate lock, so
-- it never ties serializable transactions together. These functions run with their caller's
-- rights, which only the owner has: call them from SECURITY DEFINER functions.

CREATE OR REPLACE FUNCTION hyperfile.snapshot_is_fixed() RETURNS boolean LANGUAGE sql STABLE
RETURN current_setting('transaction_isolation') IN ('repeatable read', 'serializable');

CREATE OR REPLACE FUNCTION hyperfile.take_turn(lock_name text, lock_key bigint = 0, slots integer[] = '{0}')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    INSERT INTO hyperfile.locks AS l (name, key, slot, holder)
    SELECT lock_name, lock_key, unnest(slots), pg_current_xact_id()
    ON CONFLICT (name, key, slot) DO UPDATE SET holder = excluded.holder
    -- A restored row may name this very transaction id, but is older than this transaction.
    WHERE l.holder IS DISTINCT FROM excluded.holder OR age(l.xmin) > 0;
END $$;

-- Fails if this transaction's snapshot hides a turn. It holds nothing, so it is for turns that are
-- taken while writers are locked out of the tables. Before the first turn there is no row. The one
-- that is then inserted is taken back at once, or other writers would wait for this transaction.
CREATE OR REPLACE FUNCTION hyperfile.require_seen(lock_name text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF hyperfile.snapshot_is_fixed() THEN
        BEGIN
            INSERT INTO hyperfile.locks (name) VALUES (lock_name) ON CONFLICT DO NOTHING;
            IF FOUND THEN
                RAISE no_data_found;
            END IF;
        EXCEPTION WHEN no_data_found THEN
        END;
    END IF;
END $$;

-- Each slot has an advisory lock, which tells whether it is free without reading its row.
CREATE OR REPLACE FUNCTION hyperfile.lock_slot_id(lock_name text, lock_key bigint, slot integer)
RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended('hyperfile.' || lock_name || '/' || slot::text, lock_key);

CREATE OR REPLACE FUNCTION hyperfile.lock_slots(lock_name text, lock_key bigint, slots integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hyperfile.lock_slot_id(lock_name, lock_key, slot)) FROM unnest(slots) slot;
    PERFORM hyperfile.take_turn(lock_name, lock_key, slots);
END $$;

-- For slots that would be taken out of order, where waiting could deadlock.
CREATE OR REPLACE FUNCTION hyperfile.try_lock_slots(lock_name text, lock_key bigint, slots integer[])
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM FROM unnest(slots) slot
    WHERE NOT pg_try_advisory_xact_lock(hyperfile.lock_slot_id(lock_name, lock_key, slot));
    IF FOUND THEN
        RETURN false;
    END IF;
    PERFORM hyperfile.take_turn(lock_name, lock_key, slots);
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.lock_exclusive(lock_name text, lock_key bigint = 0)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.lock_slots(lock_name, lock_key, ARRAY(SELECT generate_series(0, 63)));
END $$;

-- Takes the first slot that is free and that nobody has used unseen. An exclusive holder leaves no
-- such slot. Starting at the first keeps the others unused, for transactions with old snapshots.
CREATE OR REPLACE FUNCTION hyperfile.lock_shared(lock_name text, lock_key bigint = 0)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- This transaction's slots. They are only a hint, because anyone can change a setting.
    own jsonb := coalesce(nullif(current_setting('hyperfile.lock_slots', true), ''), '{}');
    label text := lock_name || '/' || lock_key;
    chosen integer := own ->> label;
BEGIN
    IF chosen IS NULL THEN
        chosen := pg_backend_pid() % 64;  -- The one to wait for, if none will do.
        FOR slot IN 0..63 LOOP
            BEGIN
                CONTINUE WHEN NOT pg_try_advisory_xact_lock(hyperfile.lock_slot_id(lock_name, lock_key, slot));
                PERFORM hyperfile.take_turn(lock_name, lock_key, ARRAY[slot]);
                chosen := slot;
                EXIT;
            EXCEPTION WHEN serialization_failure THEN
            END;
        END LOOP;
        PERFORM set_config('hyperfile.lock_slots', (own || jsonb_build_object(label, chosen))::text, true);
    END IF;
    PERFORM hyperfile.lock_slots(lock_name, lock_key, ARRAY[chosen & 63]);
END $$;

-- For a key that has gone out of use. A snapshot that hides this no longer fails on the lock.
CREATE OR REPLACE FUNCTION hyperfile.forget_lock(lock_name text, lock_key bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
    DELETE FROM hyperfile.locks WHERE (name, key) = (lock_name, lock_key);
END $$;

COMMENT ON TABLE hyperfile.locks IS 'Internal: the last holder of each lock that orders writers.';
COMMENT ON FUNCTION hyperfile.snapshot_is_fixed IS 'Internal: whether this transaction misses later commits.';
COMMENT ON FUNCTION hyperfile.take_turn IS 'Internal: waits for the last holder of a lock, and fails if its work is hidden.';
COMMENT ON FUNCTION hyperfile.require_seen IS 'Internal: fails if the snapshot hides a turn.';
COMMENT ON FUNCTION hyperfile.lock_slot_id IS 'Internal: the advisory lock of a slot.';
COMMENT ON FUNCTION hyperfile.lock_slots IS 'Internal: takes these slots of a lock, in order.';
COMMENT ON FUNCTION hyperfile.try_lock_slots IS 'Internal: takes these slots of a lock, if all are free.';
COMMENT ON FUNCTION hyperfile.lock_exclusive IS 'Internal: takes turns with every other holder of a lock.';
COMMENT ON FUNCTION hyperfile.lock_shared IS 'Internal: takes turns with the exclusive holders of a lock.';
COMMENT ON FUNCTION hyperfile.forget_lock IS 'Internal: deletes the rows of a lock that is out of use.';
