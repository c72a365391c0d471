-- Subgraphs are objects and triples (docs/subgraphs.md lists them). Three steps keep them sound:
--
--   notice   Statement triggers queue what may have changed, in subgraph_events. (triggers.sql)
--   absorb   The queue is compared with the derived tables. Real changes must pass locks and
--            rights, and their consequences are drawn. (events.sql, and the files that it calls)
--   verify   At commit the writers of a subgraph take turns to check its kind. (kinds.sql, commit.sql)
--
-- The library absorbs after each of its calls, and the commit absorbs whatever is left. Lookups are
-- written as LATERAL or EXISTS with OFFSET 0, which keeps them index probes whatever the statistics
-- say. This file holds the small tools.

CREATE OR REPLACE FUNCTION hyperfile.has_subgraphs() RETURNS boolean
LANGUAGE sql STABLE RETURN EXISTS (SELECT FROM hyperfile.subgraph_catalogue);

-- Inside SECURITY DEFINER functions current_user is their owner, and not who is writing.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_actor() RETURNS text LANGUAGE sql STABLE
RETURN coalesce(nullif(current_setting('role'), 'none'), session_user::text);

CREATE OR REPLACE FUNCTION hyperfile.subgraph_label(object bigint)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce(
        (SELECT '''' || name || '''' FROM hyperfile.subgraph_catalogue WHERE id = object),
        (SELECT '''' || name || '''' FROM hyperfile.objects WHERE id = object),
        '#' || object);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_refuse(g bigint, reason text, VARIADIC culprits bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE check_violation USING MESSAGE = format(
        'the subgraph %s refuses this change: %s', hyperfile.subgraph_label(g), format(reason,
            VARIADIC ARRAY(SELECT hyperfile.subgraph_label(c) FROM unnest(culprits) c)));
END $$;

-- The distinct elements of `kept` that are not in `others`.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_minus(kept bigint[], others bigint[] DEFAULT '{}')
RETURNS bigint[] LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF coalesce(cardinality(kept), 0) = 0 THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT unnest(kept) EXCEPT SELECT unnest(others) ORDER BY 1);
END $$;

-- Those of these objects that are nodes of g.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_among(g bigint, objects bigint[])
RETURNS bigint[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT o FROM (SELECT DISTINCT unnest(objects) AS o) given
        WHERE EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = g AND node = o OFFSET 0));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_all_nodes(g bigint)
RETURNS bigint[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(SELECT node FROM hyperfile.subgraph_nodes WHERE subgraph = g);
END $$;

-- The links of g at these nodes. One that joins two of them comes twice.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_links_at(g bigint, nodes bigint[])
RETURNS SETOF hyperfile.subgraph_links LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT l.* FROM unnest(nodes) n, LATERAL (
        SELECT * FROM hyperfile.subgraph_links WHERE source = n AND subgraph = g
        UNION ALL
        SELECT * FROM hyperfile.subgraph_links WHERE target = n AND subgraph = g OFFSET 0) l;
END;

-- The links of g from a to b. They are sought at b, which in a tree has one link at most.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_links_between(g bigint, a bigint, b bigint)
RETURNS SETOF hyperfile.subgraph_links LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM (
        SELECT * FROM hyperfile.subgraph_links WHERE target = b AND subgraph = g OFFSET 0) l
    WHERE source = a;
END;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_pointer(a bigint, key integer, b bigint)
RETURNS SETOF bigint LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT target FROM hyperfile.pointers WHERE (object, attribute, target) = (a, key, b) OFFSET 0;
END;

-- These nodes and all that g's links lead to from them, never entering `barrier`.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_below(g bigint, nodes bigint[], barrier bigint DEFAULT NULL)
RETURNS bigint[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    RETURN ARRAY(
        WITH RECURSIVE reached (node) AS (
            SELECT unnest(nodes)
            UNION
            SELECT target FROM reached, LATERAL (
                SELECT target FROM hyperfile.subgraph_links
                WHERE source = node AND subgraph = g OFFSET 0) l
            WHERE target IS DISTINCT FROM barrier)
        SELECT node FROM reached);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_add_pointers(key integer, sources bigint[], targets bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET work_mem = '64MB' AS $$
BEGIN
    IF cardinality(sources) > 0 THEN
        INSERT INTO hyperfile.pointer_triples (object, attribute, target)
        SELECT DISTINCT a, key, b FROM unnest(sources, targets) pair (a, b)
        WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_pointer(a, key, b) OFFSET 0)
        ON CONFLICT DO NOTHING;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_remove_pointers(key integer, sources bigint[], targets bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(sources) > 0 THEN
        PERFORM hyperfile.remove_pointers(sources, array_fill(key, ARRAY[cardinality(sources)]), targets);
    END IF;
END $$;

-- Leaves a note for the commit: 'added', 'cut' or 'touched' pairs, 'joined' or 'left' nodes.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_note(
    g bigint, happening text, nodes bigint[], ends bigint[] DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF nodes IS NULL OR cardinality(nodes) > 0 THEN
        INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects, targets)
        VALUES ('', g, happening, nodes, ends);
    END IF;
END $$;

-- From a batch of events, the objects (and targets) of those with one subgraph and meaning.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_gather(
    events hyperfile.subgraph_events[], g bigint, happening text, OUT objects bigint[], OUT targets bigint[]
) LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT coalesce(array_agg(a), '{}'), coalesce(array_agg(b), '{}') INTO objects, targets FROM (
        SELECT DISTINCT unnest(e.objects) AS a, unnest(e.targets) AS b FROM unnest(events) e
        WHERE e.what = happening AND (g IS NULL OR e.subgraph = g) ORDER BY 1, 2) pairs;
END $$;

COMMENT ON TABLE hyperfile.subgraph_catalogue IS 'Internal: the definition of each subgraph, derived from its triples. A bound branch shares the links of its whole; lineage runs from itself up to that.';
COMMENT ON TABLE hyperfile.subgraph_roots IS 'Internal: each subgraph that is not a bound branch, with its root if it is a tree or list.';
COMMENT ON TABLE hyperfile.subgraph_nodes IS 'Internal: the nodes of subgraphs, derived from triples.';
COMMENT ON TABLE hyperfile.subgraph_links IS 'Internal: the links of subgraphs, derived from triples.';
COMMENT ON TABLE hyperfile.subgraph_described_links IS 'Internal: the links that may have attributes, so that loading need not look at the others.';
COMMENT ON TABLE hyperfile.subgraph_events IS 'Internal: what a transaction has yet to absorb or (with no actor) to verify. No row outlives its transaction.';
COMMENT ON FUNCTION hyperfile.has_subgraphs IS 'Internal: whether there is any subgraph.';
