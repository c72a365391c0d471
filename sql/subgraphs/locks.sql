-- Locks and rights.
--
-- Writers must get along with each other and so must readers, but not a reader with a writer. One
-- advisory lock cannot say that. So each subgraph has three marks, all held as shared advisory
-- locks: 0 "written", 1 "locked shared" and 2 "locked exclusively". A transaction sets its own marks
-- and then probes for its rivals' by briefly taking them exclusively. Waiting is PostgreSQL's own,
-- so deadlocks are detected.

CREATE OR REPLACE FUNCTION hyperfile.subgraph_mark(g bigint, mark integer) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN ((x'4846'::bigint * 4 + mark) << 44) + g;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_time_out(awaited bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    holders text;
BEGIN
    PERFORM pg_stat_clear_snapshot();
    SELECT string_agg(CASE WHEN l.pid IS NULL THEN 'a prepared transaction' ELSE format(
        '%s (process %s%s)', a.usename, l.pid, ', ' || nullif(a.application_name, ''))
    END, ' and ' ORDER BY l.pid) INTO holders
    FROM pg_locks l LEFT JOIN pg_stat_activity a USING (pid)
    WHERE l.locktype = 'advisory' AND l.granted AND l.objsubid = 1 AND l.pid IS DISTINCT FROM pg_backend_pid()
        AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
        AND (l.classid::bigint << 32) + l.objid::bigint = awaited;
    RAISE lock_not_available USING MESSAGE = format(
        'timed out waiting for the subgraph %s, which is %s by %s; try again when that transaction has ended',
        hyperfile.subgraph_label(awaited & ((1::bigint << 44) - 1)),
        (ARRAY['being written', 'locked (shared)', 'locked (exclusive)'])[((awaited >> 44) & 3) + 1],
        coalesce(holders, 'another transaction'));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_claim(own bigint[], rivals bigint[], patience interval)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + patience;
    awaited bigint;
BEGIN
    LOOP
        -- Even with no patience, outwait another transaction's momentary probe.
        PERFORM set_config('lock_timeout', least(2e9, greatest(
            50, extract(epoch FROM deadline - clock_timestamp()) * 1000))::integer::text, true);
        -- Raising HF000 leaves a block, and lets go of the locks that were taken in it.
        BEGIN
            FOREACH awaited IN ARRAY own LOOP
                PERFORM pg_advisory_xact_lock_shared(awaited);
            END LOOP;
            BEGIN
                awaited := (SELECT r FROM unnest(rivals) r WHERE NOT pg_try_advisory_xact_lock(r) LIMIT 1);
                RAISE SQLSTATE 'HF000';
            EXCEPTION WHEN SQLSTATE 'HF000' THEN
            END;
            EXIT WHEN awaited IS NULL;
            RAISE SQLSTATE 'HF000';
        EXCEPTION WHEN SQLSTATE 'HF000' THEN
        END;
        BEGIN
            PERFORM pg_advisory_xact_lock(awaited);
            RAISE SQLSTATE 'HF000';
        EXCEPTION WHEN SQLSTATE 'HF000' THEN
        END;
        PERFORM pg_sleep(random() / 500);  -- Two that gave way to each other must not meet again.
    END LOOP;
EXCEPTION WHEN lock_not_available THEN
    PERFORM hyperfile.subgraph_time_out(awaited);
END $$;

-- The bound branches of `whole` that hold any of these nodes.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_branches_at(top bigint, nodes bigint[])
RETURNS bigint[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE whole = top AND id <> top) THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(
        SELECT DISTINCT subgraph FROM unnest(nodes) n,
            LATERAL (SELECT subgraph FROM hyperfile.subgraph_nodes WHERE node = n OFFSET 0) holding
        WHERE subgraph IN (SELECT id FROM hyperfile.subgraph_catalogue WHERE whole = top AND id <> top));
END $$;

-- Whether this transaction made the subgraph. Its id alone cannot tell, because a dump restored on
-- another server brings ids that are yet to be given out there.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_is_new(creator xid8, created timestamptz)
RETURNS boolean LANGUAGE sql STABLE
RETURN creator IS NOT DISTINCT FROM pg_current_xact_id_if_assigned() AND created = now();

-- Waits until no other transaction's lock covers g itself or these nodes.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_enter(g bigint, nodes bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    marked bigint[];
BEGIN
    marked := ARRAY(
        SELECT DISTINCT part FROM hyperfile.subgraph_catalogue c,
            unnest(c.lineage || hyperfile.subgraph_branches_at(c.whole, nodes)) part
        WHERE c.id = g AND (
            SELECT hyperfile.subgraph_is_new(creator, created) FROM hyperfile.subgraph_catalogue WHERE id = part
        ) IS NOT TRUE);
    IF marked <> '{}' THEN
        PERFORM hyperfile.subgraph_claim(
            ARRAY(SELECT hyperfile.subgraph_mark(m, 0) FROM unnest(marked) m),
            ARRAY(SELECT hyperfile.subgraph_mark(m, mark) FROM unnest(marked) m, generate_series(1, 2) mark),
            coalesce(nullif(current_setting('lock_timeout'), '0'), '10s')::interval);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_lock(g bigint, exclusive boolean, patience interval)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    locked hyperfile.subgraph_catalogue;
    overlapping bigint[];
BEGIN
    IF exclusive THEN
        PERFORM hyperfile.subgraph_authorise(g, '{}', ARRAY[hyperfile.subgraph_actor()]);
    END IF;
    -- Others cannot see a branch that is not committed, so the lock falls on what they can see.
    SELECT c.* INTO locked
    FROM unnest((SELECT lineage FROM hyperfile.subgraph_catalogue WHERE id = g)) WITH ORDINALITY part (id, step)
    JOIN hyperfile.subgraph_catalogue c USING (id)
    WHERE NOT hyperfile.subgraph_is_new(c.creator, c.created) OR c.id = c.whole
    ORDER BY step LIMIT 1;
    overlapping := locked.lineage
        || ARRAY(SELECT id FROM hyperfile.subgraph_catalogue WHERE whole = locked.whole AND locked.id = ANY(lineage));
    IF locked.id <> locked.whole THEN
        overlapping := overlapping
            || hyperfile.subgraph_branches_at(locked.whole, hyperfile.subgraph_all_nodes(locked.id));
    END IF;
    PERFORM hyperfile.subgraph_claim(
        ARRAY[hyperfile.subgraph_mark(locked.id, 1 + exclusive::integer)],
        ARRAY(
            SELECT DISTINCT hyperfile.subgraph_mark(o, mark)
            FROM unnest(overlapping) o, generate_series(2 - exclusive::integer, 2) mark
        ) || hyperfile.subgraph_mark(locked.id, 0),
        patience);
END $$;

-- A node is guarded by the subgraphs with writers that hold it, and a subgraph by those in its
-- lineage. Being a writer of any one guard is enough. With no nodes, this asks about g itself.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_authorise(g bigint, nodes bigint[], actors text[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own hyperfile.subgraph_catalogue;
    actor text;
    guards bigint[];
    passes bigint[];
    obstacle bigint;
BEGIN
    SELECT * INTO own FROM hyperfile.subgraph_catalogue WHERE id = g;
    guards := ARRAY(SELECT id FROM hyperfile.subgraph_catalogue WHERE whole = own.whole AND writers <> '{}');
    IF guards = '{}' THEN
        RETURN;
    END IF;
    FOREACH actor IN ARRAY actors LOOP
        CONTINUE WHEN pg_has_role(
            actor, (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass), 'USAGE');
        passes := ARRAY(
            SELECT c.id FROM hyperfile.subgraph_catalogue c WHERE c.id = ANY(guards) AND EXISTS (
                SELECT FROM pg_roles r WHERE r.rolname = ANY(c.writers) AND pg_has_role(actor, r.oid, 'USAGE')));
        SELECT (SELECT h FROM unnest(holders) h WHERE h = ANY(guards) LIMIT 1) INTO obstacle FROM (
            SELECT own.lineage WHERE nodes = '{}'
            UNION ALL
            SELECT ARRAY(SELECT subgraph FROM hyperfile.subgraph_nodes WHERE node = n) || own.whole
            FROM unnest(nodes) n
        ) touched (holders) WHERE holders && guards AND NOT holders && passes LIMIT 1;
        IF FOUND THEN
            RAISE insufficient_privilege USING MESSAGE = format(
                'the role %s may not change the subgraph %s; ask one of its writers (%s) for a grant',
                actor, hyperfile.subgraph_label(obstacle),
                (SELECT array_to_string(writers, ', ') FROM hyperfile.subgraph_catalogue WHERE id = obstacle));
        END IF;
    END LOOP;
END $$;

-- What every real change to these nodes, or to links at them, must pass.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_admit(top bigint, nodes bigint[], actors text[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(nodes) > 0 THEN
        nodes := hyperfile.subgraph_minus(nodes);
        PERFORM hyperfile.subgraph_authorise(top, nodes, actors);
        PERFORM hyperfile.subgraph_enter(top, nodes);
    END IF;
END $$;
