-- The five kinds. Each check starts from what changed, given that the subgraph was sound before.

-- Names a shortest cycle through this node.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_refuse_cycle(g bigint, start bigint)
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    onward jsonb;
    cycle bigint[] := ARRAY[start];
    size integer;
BEGIN
    WITH RECURSIVE steps (node, next) AS (
        SELECT start, NULL::bigint
        UNION
        SELECT source, node FROM steps, LATERAL (
            SELECT source FROM hyperfile.subgraph_links WHERE target = node AND subgraph = g OFFSET 0) l)
    SELECT jsonb_object_agg(node, next) INTO onward FROM (
        SELECT DISTINCT ON (node) node, next FROM (SELECT *, row_number() OVER () AS n FROM steps) met
        WHERE next IS NOT NULL ORDER BY node, n) earliest;
    LOOP
        cycle := cycle || (onward ->> cycle[cardinality(cycle)]::text)::bigint;
        EXIT WHEN coalesce(cycle[cardinality(cycle)] = start, true);
    END LOOP;
    size := cardinality(cycle) - 1;
    IF size > 20 THEN
        PERFORM hyperfile.subgraph_refuse(g, 'it would have the cycle ' || repeat('%s -> ', 10)
            || format('(%s more) -> ', size - 12) || '%s -> %s -> %s', VARIADIC cycle[:10] || cycle[size - 1:]);
    END IF;
    PERFORM hyperfile.subgraph_refuse(g, 'it would have the cycle ' || repeat('%s -> ', size) || '%s', VARIADIC cycle);
END $$;

-- A node on a cycle anywhere in g, or NULL, by Kahn's algorithm.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_find_cycle(g bigint)
RETURNS bigint LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    nodes bigint[] := hyperfile.subgraph_minus(hyperfile.subgraph_all_nodes(g));
    size integer := cardinality(nodes);
    waiting integer[] := array_fill(0, ARRAY[size]);
    first_link integer[] := array_fill(0, ARRAY[size]);
    next_link integer[] := '{}';
    ready integer[];
    sources integer[];
    targets integer[];
    done integer := 0;
    link integer;
BEGIN
    -- width_bucket is a binary search, which numbers the nodes from 1. The subquery flattens
    -- the array once, where the bare variable would be copied for every row.
    SELECT coalesce(array_agg(n::integer), '{}'), array_agg(width_bucket(target, (SELECT nodes[:]))) INTO sources, targets
    FROM unnest(nodes) WITH ORDINALITY numbered (node, n),
        LATERAL (SELECT target FROM hyperfile.subgraph_links WHERE source = node AND subgraph = g OFFSET 0) l;
    FOR i IN 1 .. cardinality(sources) LOOP
        waiting[targets[i]] := waiting[targets[i]] + 1;
        next_link[i] := first_link[sources[i]];
        first_link[sources[i]] := i;
    END LOOP;
    ready := array_positions(waiting, 0);
    WHILE done < cardinality(ready) LOOP
        done := done + 1;
        link := first_link[ready[done]];
        WHILE link > 0 LOOP
            waiting[targets[link]] := waiting[targets[link]] - 1;
            IF waiting[targets[link]] = 0 THEN
                ready := ready || targets[link];
            END IF;
            link := next_link[link];
        END LOOP;
    END LOOP;
    IF done = size THEN
        RETURN NULL;
    END IF;
    -- Each node that is left has a link from another. Going back along those ends on a cycle.
    FOR i IN 1 .. cardinality(sources) LOOP
        IF waiting[sources[i]] > 0 THEN
            first_link[targets[i]] := sources[i];
            done := targets[i];
        END IF;
    END LOOP;
    FOR i IN 1 .. size LOOP
        done := first_link[done];
    END LOOP;
    RETURN nodes[done];
END $$;

-- What these new links must not cause: a second parent, a fork in a list, or a cycle.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_links(g hyperfile.subgraph_catalogue, sources bigint[], targets bigint[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    culprits bigint[];
    suspects bigint[];
    suspect bigint;
BEGIN
    IF sources = '{}' OR g.kind NOT IN ('acyclic', 'tree', 'list') THEN
        RETURN;
    END IF;
    IF g.kind <> 'acyclic' THEN
        SELECT n || others INTO culprits FROM unnest(targets) n, LATERAL (
            SELECT ARRAY(SELECT source FROM hyperfile.subgraph_links WHERE target = n AND subgraph = g.id LIMIT 2)
            OFFSET 0) l (others)
        WHERE cardinality(others) > 1 LIMIT 1;
        IF FOUND THEN
            PERFORM hyperfile.subgraph_refuse(g.id, '%s would have two '
                || CASE g.kind WHEN 'tree' THEN 'parents' ELSE 'predecessors' END
                || ', %s and %s; move it instead', VARIADIC culprits);
        END IF;
    END IF;
    IF g.kind = 'list' THEN
        SELECT n || others INTO culprits FROM unnest(sources) n, LATERAL (
            SELECT ARRAY(SELECT target FROM hyperfile.subgraph_links WHERE source = n AND subgraph = g.id LIMIT 2)
            OFFSET 0) l (others)
        WHERE cardinality(others) > 1 LIMIT 1;
        IF FOUND THEN
            PERFORM hyperfile.subgraph_refuse(
                g.id, '%s would have two successors, %s and %s; move one instead', VARIADIC culprits);
        END IF;
    END IF;
    -- A link to a leaf closes no cycle. For more than a few others, one pass over all is quicker.
    suspects := ARRAY(
        SELECT a FROM unnest(sources, targets) pair (a, b)
        WHERE EXISTS (SELECT FROM hyperfile.subgraph_links WHERE source = b AND subgraph = g.id OFFSET 0) LIMIT 33);
    IF cardinality(suspects) > 32 THEN
        suspects := array_remove(ARRAY[hyperfile.subgraph_find_cycle(g.id)], NULL);
    END IF;
    FOREACH suspect IN ARRAY suspects LOOP
        IF EXISTS (
            WITH RECURSIVE above (node) AS (
                SELECT source FROM hyperfile.subgraph_links WHERE target = suspect AND subgraph = g.id
                UNION
                SELECT source FROM above, LATERAL (
                    SELECT source FROM hyperfile.subgraph_links WHERE target = node AND subgraph = g.id OFFSET 0) l)
            SELECT FROM above WHERE node = suspect)
        THEN
            PERFORM hyperfile.subgraph_refuse_cycle(g.id, suspect);
        END IF;
    END LOOP;
END $$;

-- With no cycle and no second parent, a tree or list is connected if it has one root. Any root is
-- the old one, a new node, or the target of a link that was cut.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_root(g bigint, candidates bigint[])
RETURNS bigint LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    roots bigint[] := ARRAY(
        SELECT n FROM unnest(hyperfile.subgraph_among(g, candidates)) n
        WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_links WHERE target = n AND subgraph = g OFFSET 0)
        ORDER BY n LIMIT 2);
BEGIN
    IF cardinality(roots) > 1 THEN
        PERFORM hyperfile.subgraph_refuse(g, 'it would have two roots, %s and %s; '
            'link or remove one of them in the same transaction', VARIADIC roots);
    END IF;
    RETURN roots[1];
END $$;

-- Every piece holds a new node or the end of a cut link, unless it is all of the old subgraph. So
-- the search ends once it has met those, and one old node.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_connected(g bigint, joined bigint[], cut_ends bigint[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint[] := hyperfile.subgraph_among(g, joined || cut_ends);
    start bigint := (SELECT max(n) FROM unnest(wanted) n);
    missed bigint[];
BEGIN
    IF wanted = '{}' THEN
        RETURN;
    ELSIF hyperfile.subgraph_minus(wanted, joined) = '{}' THEN
        wanted := wanted || ARRAY(
            SELECT n FROM (
                SELECT unnest(ARRAY[source, target]) FROM hyperfile.subgraph_links_at(g, wanted)
                UNION ALL SELECT node FROM hyperfile.subgraph_nodes WHERE subgraph = g) near (n)
            WHERE (n IN (SELECT unnest(joined))) IS FALSE LIMIT 1);
    END IF;
    missed := hyperfile.subgraph_minus(wanted, ARRAY(
        WITH RECURSIVE reached (node) AS (
            SELECT start
            UNION
            SELECT source + target - node FROM reached, hyperfile.subgraph_links_at(g, ARRAY[node]))
        SELECT node FROM reached WHERE (node IN (SELECT unnest(wanted))) IS TRUE LIMIT cardinality(wanted)));
    IF missed <> '{}' THEN
        PERFORM hyperfile.subgraph_refuse(g, '%s would be cut off from %s; '
            'link or remove one of them in the same transaction', start, missed[1]);
    END IF;
END $$;

-- Assumes nothing about the past, for `hyperfile check`.
-- This and the checks that it calls are STABLE, so they see one instant even at READ COMMITTED.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_fully(top bigint)
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    g hyperfile.subgraph_catalogue := (SELECT c FROM hyperfile.subgraph_catalogue c WHERE id = top);
    nodes bigint[] := hyperfile.subgraph_all_nodes(top);
    links record;
BEGIN
    SELECT coalesce(array_agg(source), '{}') AS sources, array_agg(target) AS targets INTO links
    FROM hyperfile.subgraph_links_at(top, nodes);
    PERFORM hyperfile.subgraph_check_ends(top, links.sources, links.targets);
    PERFORM hyperfile.subgraph_check_links(g, links.sources, links.targets);
    PERFORM hyperfile.subgraph_check_root(top, nodes) WHERE g.kind IN ('tree', 'list');
    PERFORM hyperfile.subgraph_check_connected(top, '{}', nodes) WHERE g.kind = 'connected';
    PERFORM hyperfile.subgraph_check_linked(top, nodes) WHERE g.kind = 'hypergraph';
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_linked(g bigint, nodes bigint[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.subgraph_refuse(g, 'it is a hypergraph, and %s would have no link', n)
    FROM unnest(hyperfile.subgraph_unlinked(g, nodes)) n;
END $$;
