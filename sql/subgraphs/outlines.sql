-- One page of a tree or list in reading order. The work is that of the page plus the tree's depth.

CREATE OR REPLACE FUNCTION hyperfile.subgraph_outline(
    g bigint, start bigint, after bigint, size bigint, deepest integer
) RETURNS TABLE (node bigint, depth integer, has_children boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    own hyperfile.subgraph_catalogue;
    up hyperfile.subgraph_links;
    next bigint;
BEGIN
    SELECT * INTO own FROM hyperfile.subgraph_catalogue WHERE id = g;
    IF start IS NULL THEN
        -- The recorded root is that of the last commit, and a branch of a list has none.
        SELECT n INTO start FROM (
            SELECT coalesce(own.root, (SELECT root FROM hyperfile.subgraph_roots WHERE subgraph = g))
            UNION ALL SELECT m.node FROM hyperfile.subgraph_nodes m WHERE subgraph = g) candidates (n)
        WHERE hyperfile.subgraph_among(g, ARRAY[n]) <> '{}' AND hyperfile.subgraph_among(g, ARRAY(
            SELECT source FROM hyperfile.subgraph_links WHERE target = n AND subgraph = own.whole)) = '{}'
        LIMIT 1;
    END IF;
    node := after;
    depth := 0;
    IF own.kind = 'tree' AND after IS NOT NULL THEN
        WITH RECURSIVE above (n) AS (
            SELECT after
            UNION
            SELECT (SELECT source FROM hyperfile.subgraph_links WHERE target = n AND subgraph = own.whole LIMIT 1)
            FROM above WHERE n <> start)
        SELECT CASE WHEN bool_or(n = start) THEN count(*) - 1 END INTO depth FROM above;
        IF depth IS NULL THEN
            RAISE no_data_found USING MESSAGE = format(
                '%s is not in this outline; start again from its first page', hyperfile.subgraph_label(after));
        END IF;
    END IF;
    WHILE size > 0 LOOP
        next := CASE WHEN node IS NULL THEN start END;
        IF node IS NOT NULL AND (own.kind = 'list' OR depth < deepest) THEN
            SELECT target INTO next FROM hyperfile.subgraph_links
            WHERE source = node AND subgraph = own.whole ORDER BY out_order, link LIMIT 1;
            depth := depth + (own.kind = 'tree' AND next IS NOT NULL)::integer;
        END IF;
        WHILE next IS NULL AND depth > 0 LOOP
            SELECT * INTO up FROM hyperfile.subgraph_links WHERE target = node AND subgraph = own.whole;
            SELECT target INTO next FROM hyperfile.subgraph_links
            WHERE source = up.source AND subgraph = own.whole AND (out_order, link) > (up.out_order, up.link)
            ORDER BY out_order, link LIMIT 1;
            node := up.source;
            depth := depth - (next IS NULL)::integer;
        END LOOP;
        -- Plain SQL may have closed a cycle that the commit has yet to refuse.
        EXIT WHEN next IS NULL OR next = start AND node IS NOT NULL
            OR NOT EXISTS (SELECT FROM hyperfile.subgraph_nodes m WHERE subgraph = g AND m.node = next);
        node := next;
        has_children := own.kind = 'tree'
            AND EXISTS (SELECT FROM hyperfile.subgraph_links WHERE source = node AND subgraph = own.whole);
        size := size - 1;
        RETURN NEXT;
    END LOOP;
END $$;

DO $$
DECLARE
    signature regprocedure;
BEGIN
    FOR signature IN
        SELECT oid FROM pg_proc WHERE pronamespace = 'hyperfile'::regnamespace AND starts_with(proname, 'subgraph_')
    LOOP
        EXECUTE format('COMMENT ON FUNCTION %s IS %L', signature, 'Internal: serves subgraphs.');
    END LOOP;
END $$;
