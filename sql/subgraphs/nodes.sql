-- Nodes coming and going, and bound branches following their whole.

-- Removes the triples that these objects have for g alone.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_strip(g hyperfile.subgraph_catalogue, objects bigint[], types text[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.value_triples WHERE ctid = ANY(ARRAY(
        SELECT v.ctid FROM unnest(objects) o,
            LATERAL (SELECT ctid, attribute FROM hyperfile.value_triples WHERE object = o OFFSET 0) v
        WHERE EXISTS (
            SELECT FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
            WHERE a.id = v.attribute AND y.name = ANY(types || '{SubgraphString,SubgraphNumber,SubgraphDate,SubgraphTime,SubgraphBoolean}')
                AND (a.key_object = g.id OR substring(a.key_string FROM '^(.*)/') = g.key) OFFSET 0)));
END $$;

-- Makes these objects nodes of g and of all that it is bound to.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_enrol(g hyperfile.subgraph_catalogue, nodes bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    part bigint;
    joined bigint[];
BEGIN
    FOREACH part IN ARRAY g.lineage LOOP
        WITH inserted AS (
            INSERT INTO hyperfile.subgraph_nodes SELECT part, unnest(nodes) ON CONFLICT DO NOTHING RETURNING node)
        SELECT ARRAY(SELECT node FROM inserted) INTO joined;
        PERFORM hyperfile.subgraph_add_pointers(1, array_fill(part, ARRAY[cardinality(joined)]), joined);
        PERFORM hyperfile.subgraph_note(part, 'joined', joined);
    END LOOP;
END $$;

-- Takes nodes out of g and of the branches that are bound to it. A whole's links must be gone.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_expel(g hyperfile.subgraph_catalogue, nodes bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    part hyperfile.subgraph_catalogue;
    gone bigint[];
BEGIN
    IF nodes = '{}' THEN
        RETURN;
    END IF;
    FOR part IN SELECT * FROM hyperfile.subgraph_catalogue WHERE whole = g.whole AND g.id = ANY(lineage) LOOP
        WITH deleted AS (
            DELETE FROM hyperfile.subgraph_nodes WHERE ctid = ANY(ARRAY(
                SELECT (SELECT ctid FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = n)
                FROM unnest(nodes) n))
            RETURNING node)
        SELECT ARRAY(SELECT node FROM deleted) INTO gone;
        CONTINUE WHEN gone = '{}';
        PERFORM hyperfile.subgraph_remove_pointers(1, array_fill(part.id, ARRAY[cardinality(gone)]), gone);
        PERFORM hyperfile.subgraph_note(part.id, 'left', gone);
        IF part.id = part.whole THEN
            PERFORM hyperfile.subgraph_strip(part, gone, '{}');
        ELSE
            PERFORM hyperfile.subgraph_remove_pointers(part.attribute, array_agg(a), array_agg(b))
            FROM hyperfile.subgraph_pointers_at(part.attribute, gone) pair (a, b);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_pointers_at(key integer, nodes bigint[])
RETURNS TABLE (source bigint, target bigint) LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT DISTINCT p.* FROM unnest(nodes) n, LATERAL (
        SELECT object, target FROM hyperfile.pointers WHERE object = n AND attribute = key
        UNION ALL
        SELECT object, target FROM hyperfile.pointers WHERE target = n AND attribute = key OFFSET 0) p;
END;

-- A hypergraph holds no unconnected node.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_unlinked(g bigint, nodes bigint[])
RETURNS bigint[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT n FROM unnest(hyperfile.subgraph_among(g, nodes)) n
        WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_links_at(g, ARRAY[n]) OFFSET 0));
END $$;

-- A bound branch has a pointer with its own key for each link of the whole between its nodes, and
-- a branch of a tree takes in whatever hangs below it. This restores both at these pairs and nodes.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_mirror(top bigint, sources bigint[], targets bigint[], nodes bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    branches bigint[] := hyperfile.subgraph_branches_at(top, sources || nodes);
    part hyperfile.subgraph_catalogue;
    changed bigint[];
    grown bigint[];
BEGIN
    FOR part IN SELECT * FROM hyperfile.subgraph_catalogue WHERE id = ANY(branches) LOOP
        changed := hyperfile.subgraph_among(part.id, nodes);
        PERFORM hyperfile.subgraph_expel(
            part, hyperfile.subgraph_minus(changed, hyperfile.subgraph_among(top, changed)));
        IF part.root IS NOT NULL THEN
            grown := ARRAY(
                SELECT l.target FROM (
                    SELECT l.* FROM unnest(sources, targets) pair (a, b), hyperfile.subgraph_links_between(top, a, b) l
                    UNION ALL SELECT * FROM hyperfile.subgraph_links_at(top, nodes)) l
                WHERE EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = l.source OFFSET 0)
                    AND NOT EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = l.target OFFSET 0));
            IF grown <> '{}' THEN
                grown := hyperfile.subgraph_below(top, grown);
                PERFORM hyperfile.subgraph_enrol(part, grown);
                changed := changed || grown;
            END IF;
        END IF;
        PERFORM hyperfile.subgraph_add_pointers(
                part.attribute, array_agg(a) FILTER (WHERE wanted), array_agg(b) FILTER (WHERE wanted)),
            hyperfile.subgraph_remove_pointers(
                part.attribute, array_agg(a) FILTER (WHERE NOT wanted), array_agg(b) FILTER (WHERE NOT wanted))
        FROM (
            SELECT a, b, EXISTS (SELECT FROM hyperfile.subgraph_links_between(top, a, b))
                AND EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = a)
                AND EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = b) AS wanted
            FROM (
                SELECT * FROM unnest(sources, targets)
                UNION SELECT source, target FROM hyperfile.subgraph_links_at(top, changed)
                UNION SELECT * FROM hyperfile.subgraph_pointers_at(part.attribute, changed)) pair (a, b)
            OFFSET 0) judged;
    END LOOP;
END $$;

-- What has been moved from under the root of a tree's branch leaves it. That waits for the commit,
-- because a move within the branch also passes through a state with no parent.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_shed(top bigint, nodes bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    branches bigint[] := hyperfile.subgraph_branches_at(top, nodes);
    part hyperfile.subgraph_catalogue;
BEGIN
    FOR part IN
        SELECT * FROM hyperfile.subgraph_catalogue c WHERE id = ANY(branches)
            AND EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = c.id AND node = c.root OFFSET 0)
    LOOP
        PERFORM hyperfile.subgraph_expel(part, hyperfile.subgraph_below(top, ARRAY(
            SELECT n FROM unnest(hyperfile.subgraph_among(part.id, nodes)) n
            WHERE n <> part.root AND NOT EXISTS (
                SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = part.id AND node = (
                    SELECT source FROM hyperfile.subgraph_links WHERE target = n AND subgraph = top LIMIT 1)
                OFFSET 0)), part.root));
    END LOOP;
END $$;
