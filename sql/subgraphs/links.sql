-- A link is an object with two ends, and with a place in the order at both for each subgraph that
-- it is in. Each linked pair also has a Pointer with the subgraph's key. Whichever of the two a
-- writer changes, the other follows.

-- Writes the triples of links that come last at both ends. They are new objects if `links` is NULL.
-- Its plans are generic, as in subgraph_add_pointers: planning for one link costs as much as writing it.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_write_links(g bigint, sources bigint[], targets bigint[], links bigint[])
RETURNS bigint[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET work_mem = '64MB' AS $$
DECLARE
    from_end integer := hyperfile.intern_attribute('SubgraphLink', 'source', NULL, NULL, NULL);
    to_end integer := hyperfile.intern_attribute('SubgraphLink', 'target', NULL, NULL, NULL);
    leaving integer := hyperfile.intern_attribute('SubgraphOutOrder', NULL, NULL, NULL, g);
    arriving integer := hyperfile.intern_attribute('SubgraphInOrder', NULL, NULL, NULL, g);
BEGIN
    IF links IS NULL THEN
        WITH made AS (INSERT INTO hyperfile.objects (name) SELECT NULL FROM unnest(sources) RETURNING id)
        SELECT ARRAY(SELECT id FROM made ORDER BY id) INTO links;
        INSERT INTO hyperfile.pointer_triples (object, attribute, target)
        SELECT l, side, node FROM unnest(links, sources, targets) given (l, a, b),
            LATERAL (VALUES (from_end, a), (to_end, b)) ends (side, node);
    END IF;
    INSERT INTO hyperfile.value_triples (object, attribute, number, kind, fingerprint)
    -- A short whole number is its own fingerprint. The table's trigger sees to any other.
    SELECT l, side, place, 'numeric', CASE WHEN abs(place) < 1e15 THEN convert_to(place::bigint::text, 'UTF8') END FROM (
        SELECT l, n, row_number() OVER (PARTITION BY a ORDER BY n) + coalesce((
                SELECT floor(max(out_order)) FROM hyperfile.subgraph_links WHERE source = a AND subgraph = g), 0),
            row_number() OVER (PARTITION BY b ORDER BY n) + coalesce((
                SELECT floor(max(in_order)) FROM hyperfile.subgraph_links WHERE target = b AND subgraph = g), 0)
        FROM unnest(links, sources, targets) WITH ORDINALITY given (l, a, b, n) ORDER BY n
    ) placed (l, n, outward, inward), LATERAL (VALUES (leaving, outward), (arriving, inward)) ends (side, place);
    RETURN links;
END $$;

-- What the triples say about these links in g. One that lacks an end or a place is left out.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_stated_links(g bigint, links bigint[])
RETURNS SETOF hyperfile.subgraph_links LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    from_end integer := hyperfile.find_attribute('SubgraphLink', 'source', NULL, NULL, NULL);
    to_end integer := hyperfile.find_attribute('SubgraphLink', 'target', NULL, NULL, NULL);
    leaving integer := hyperfile.find_attribute('SubgraphOutOrder', NULL, NULL, NULL, g);
    arriving integer := hyperfile.find_attribute('SubgraphInOrder', NULL, NULL, NULL, g);
BEGIN
    RETURN QUERY
    SELECT l, g, ends.a[1], ends.b[1], outward::float8, coalesce(inward, outward)::float8
    FROM unnest(links) l,
        LATERAL (
            SELECT array_agg(target) FILTER (WHERE attribute = from_end) AS a,
                array_agg(target) FILTER (WHERE attribute = to_end) AS b
            FROM hyperfile.pointer_triples WHERE object = l) ends,
        LATERAL (
            SELECT min(number) FILTER (WHERE attribute = leaving) AS outward,
                min(number) FILTER (WHERE attribute = arriving) AS inward
            FROM hyperfile.value_triples WHERE object = l) places
    WHERE outward IS NOT NULL AND CASE WHEN cardinality(ends.a) + cardinality(ends.b) > 2
        THEN hyperfile.subgraph_refuse(g, 'the link %s has more than two ends', l) IS NULL
        ELSE ends.a IS NOT NULL AND ends.b IS NOT NULL END;
END $$;

-- Whether a triple with this attribute only says where a link is.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_is_structural(attribute integer)
RETURNS SETOF integer LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT a.id FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
    WHERE a.id = attribute AND y.name IN ('SubgraphLink', 'SubgraphOutOrder', 'SubgraphInOrder', 'SubgraphBase');
END;

-- Brings subgraph_links into line with the triples of these links, and notes the pairs.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_derive_links(
    g bigint, links bigint[], OUT gained hyperfile.subgraph_links[], OUT lost hyperfile.subgraph_links[],
    OUT moved bigint[]
) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stated hyperfile.subgraph_links[];
    known hyperfile.subgraph_links[];
    structural integer[];
BEGIN
    stated := ARRAY(SELECT s FROM hyperfile.subgraph_stated_links(g, links) s);
    known := ARRAY(
        SELECT k FROM unnest(links) l,
            LATERAL (SELECT k FROM hyperfile.subgraph_links k WHERE link = l AND subgraph = g OFFSET 0) found);
    IF known = '{}' THEN
        SELECT stated, known, '{}' INTO gained, lost, moved;
    ELSE
        gained := ARRAY(SELECT s FROM unnest(stated) s WHERE ((link, source, target) IN (
            SELECT link, source, target FROM unnest(known))) IS FALSE);
        lost := ARRAY(SELECT k FROM unnest(known) k WHERE ((link, source, target) IN (
            SELECT link, source, target FROM unnest(stated))) IS FALSE);
        stated := ARRAY(SELECT s FROM unnest(stated) s EXCEPT SELECT k FROM unnest(known) k);
        moved := ARRAY(SELECT unnest(ARRAY[source, target]) FROM unnest(stated));
        DELETE FROM hyperfile.subgraph_links
        WHERE link = ANY(ARRAY(SELECT link FROM unnest(lost))) AND subgraph = g;
    END IF;
    INSERT INTO hyperfile.subgraph_links SELECT * FROM unnest(stated)
    ON CONFLICT (link, subgraph) DO UPDATE SET out_order = excluded.out_order, in_order = excluded.in_order;
    structural := ARRAY[
        hyperfile.find_attribute('SubgraphOutOrder', NULL, NULL, NULL, g),
        coalesce(hyperfile.find_attribute('SubgraphInOrder', NULL, NULL, NULL, g), 0)];
    INSERT INTO hyperfile.subgraph_described_links
    SELECT link FROM unnest(gained) WHERE EXISTS (
        SELECT FROM hyperfile.value_triples v WHERE object = link AND attribute <> ALL(structural)
            AND NOT EXISTS (SELECT FROM hyperfile.subgraph_is_structural(v.attribute) OFFSET 0) OFFSET 0)
    ON CONFLICT DO NOTHING;
END $$;

-- Takes links out of g. One that nothing else has any use for is deleted.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_discard_links(g hyperfile.subgraph_catalogue, links bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF links = '{}' THEN
        RETURN;
    END IF;
    DELETE FROM hyperfile.subgraph_links WHERE link = ANY(links) AND subgraph = g.id;
    PERFORM hyperfile.subgraph_strip(g, links, '{SubgraphOutOrder,SubgraphInOrder}');
    PERFORM hyperfile.subgraph_delete_idle_links(links);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_delete_idle_links(links bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Waits for whoever is putting one of them into another subgraph, and then sees that.
    PERFORM FROM hyperfile.objects WHERE id = ANY(links) ORDER BY id FOR UPDATE;
    DELETE FROM hyperfile.objects o WHERE id = ANY(links) AND name IS NULL
        AND NOT EXISTS (SELECT FROM hyperfile.subgraph_links WHERE link = o.id OFFSET 0)
        AND NOT EXISTS (SELECT FROM hyperfile.pointers WHERE target = o.id OFFSET 0)
        AND NOT EXISTS (
            SELECT FROM hyperfile.value_triples v WHERE object = o.id
                AND EXISTS (SELECT FROM hyperfile.subgraph_is_structural(v.attribute) OFFSET 0) OFFSET 0);
END $$;

-- Absorbs changed link objects, changed pointers, and the loss of the nodes that are `leaving`.
-- Returns the links that came and went.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_absorb_links(
    g hyperfile.subgraph_catalogue, links bigint[], sources bigint[], targets bigint[], leaving bigint[],
    OUT gained hyperfile.subgraph_links[], OUT lost hyperfile.subgraph_links[], OUT moved bigint[]
) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bare record;
    cut hyperfile.subgraph_links[];
BEGIN
    SELECT * INTO gained, lost, moved FROM hyperfile.subgraph_derive_links(g.id, links);
    IF sources <> '{}' THEN
        SELECT array_agg(a) AS sources, array_agg(b) AS targets INTO bare FROM (
            SELECT a, b FROM unnest(sources, targets) pair (a, b)
            WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_links_between(g.id, a, b) OFFSET 0)
                AND EXISTS (SELECT FROM hyperfile.subgraph_pointer(a, g.attribute, b) OFFSET 0)
            EXCEPT SELECT source, target FROM unnest(lost) ORDER BY 1, 2) pairs;
        IF bare.sources IS NOT NULL THEN
            gained := gained || (hyperfile.subgraph_derive_links(
                g.id, hyperfile.subgraph_write_links(g.id, bare.sources, bare.targets, NULL))).gained;
        END IF;
    END IF;
    IF sources <> '{}' OR leaving <> '{}' THEN
        cut := ARRAY(
            SELECT l FROM (
                SELECT a, b FROM unnest(sources, targets) pair (a, b)
                WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_pointer(a, g.attribute, b) OFFSET 0)
                OFFSET 0) gone, hyperfile.subgraph_links_between(g.id, a, b) l
            UNION SELECT l FROM hyperfile.subgraph_links_at(g.id, leaving) l);
        IF cut <> '{}' THEN
            gained := ARRAY(SELECT l FROM unnest(gained) l EXCEPT SELECT l FROM unnest(cut) l);
            lost := lost || cut;
        END IF;
    END IF;
    IF lost <> '{}' THEN
        PERFORM hyperfile.subgraph_discard_links(
            g, ARRAY(SELECT link FROM unnest(lost) EXCEPT SELECT link FROM unnest(gained)));
        PERFORM hyperfile.subgraph_remove_pointers(g.attribute, array_agg(source), array_agg(target))
        FROM unnest(lost) l
        WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_links_between(g.id, l.source, l.target) OFFSET 0);
    END IF;
    PERFORM hyperfile.subgraph_add_pointers(g.attribute, array_agg(source), array_agg(target)) FROM unnest(gained);
END $$;
