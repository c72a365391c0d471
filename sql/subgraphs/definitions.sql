-- Subgraphs being made, redefined and dropped, by changes to their own triples.

CREATE OR REPLACE FUNCTION hyperfile.subgraph_definition(
    g bigint, OUT kinds text[], OUT keys text[], OUT writers text[], OUT parents bigint[], OUT root bigint
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT array_agg(string) FILTER (WHERE (type, key) = ('Subgraph', 'kind')),
        array_agg(string) FILTER (WHERE (type, key) = ('Subgraph', 'key')),
        coalesce(array_agg(string ORDER BY string) FILTER (WHERE (type, key) = ('Subgraph', 'writer')), '{}'),
        array_agg(key_object) FILTER (WHERE (type, string) = ('SubgraphBranch', 'bound to')),
        min(key_object) FILTER (WHERE (type, string) = ('SubgraphBranch', 'root'))
    INTO kinds, keys, writers, parents, root
    FROM (SELECT attribute, string FROM hyperfile.value_triples WHERE object = g OFFSET 0) v, LATERAL (
        SELECT y.name AS type, a.key_string AS key, a.key_object
        FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
        WHERE a.id = v.attribute OFFSET 0) named;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_definition(g bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stated record := hyperfile.subgraph_definition(g);
    stray bigint := (SELECT target FROM hyperfile.pointers WHERE object = g AND attribute > 1 LIMIT 1);
BEGIN
    IF cardinality(stated.kinds) > 1
        OR stated.kinds[1] NOT IN ('graph', 'acyclic', 'connected', 'tree', 'list', 'hypergraph')
    THEN
        PERFORM hyperfile.subgraph_refuse(
            g, '%s needs one kind: graph, acyclic, connected, tree, list or hypergraph', g);
    ELSIF cardinality(stated.keys) IS DISTINCT FROM 1 OR stated.keys[1] = 'member' THEN
        PERFORM hyperfile.subgraph_refuse(g, '%s needs one key for its links, other than "member"', g);
    ELSIF cardinality(stated.parents) > 1 THEN
        PERFORM hyperfile.subgraph_refuse(g, '%s is bound to several subgraphs', g);
    ELSIF stray IS NOT NULL THEN
        PERFORM hyperfile.subgraph_refuse(g, 'it may point to %s only with (Pointer, "member"), '
            'because HIL takes all that a set points to for its members', stray);
    END IF;
END $$;

-- Enters a new subgraph, after what it is bound to, and queues its nodes and links. Its writers
-- take effect once those are absorbed.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_register(g bigint, who text, waiting bigint[] DEFAULT '{}')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stated record := hyperfile.subgraph_definition(g);
    parent hyperfile.subgraph_catalogue;
    pointer integer;
    leaving integer;
    rival bigint;
BEGIN
    IF stated.kinds IS NULL OR g = ANY(waiting) OR EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE id = g) THEN
        RETURN;
    END IF;
    PERFORM hyperfile.subgraph_check_definition(g);
    IF stated.parents IS NOT NULL THEN
        PERFORM hyperfile.subgraph_register(stated.parents[1], who, waiting || g);
        SELECT * INTO parent FROM hyperfile.subgraph_catalogue WHERE id = stated.parents[1];
        IF parent.kind IS DISTINCT FROM stated.kinds[1] OR parent.kind = 'hypergraph' THEN
            PERFORM hyperfile.subgraph_refuse(g, 'a branch is bound to a structural subgraph of its own kind, '
                'which %s is not', stated.parents[1]);
        END IF;
        PERFORM hyperfile.subgraph_authorise(parent.id, '{}', ARRAY[who]);
    END IF;
    -- The lock waits for those who are adding pointers with this key and have not noticed them.
    SELECT id INTO pointer FROM hyperfile.attributes
    WHERE id = (SELECT hyperfile.find_attribute('Pointer', stated.keys[1], NULL, NULL, NULL)) FOR UPDATE;
    IF FOUND THEN
        INSERT INTO hyperfile.subgraph_events (actor, subgraph, what) VALUES (who, g, 'old key');
    END IF;
    PERFORM hyperfile.intern_attribute('Pointer', 'member', NULL, NULL, NULL);
    pointer := hyperfile.intern_attribute('Pointer', stated.keys[1], NULL, NULL, NULL);
    SELECT id INTO rival FROM hyperfile.subgraph_catalogue WHERE attribute = pointer;
    IF FOUND THEN
        PERFORM hyperfile.subgraph_refuse(g, '%s has the same key for its links', rival);
    END IF;
    INSERT INTO hyperfile.subgraph_catalogue (id, name, kind, key, attribute, whole, lineage, root)
    VALUES (g, (SELECT name FROM hyperfile.objects WHERE id = g), stated.kinds[1], stated.keys[1], pointer,
        coalesce(parent.whole, g), g || parent.lineage, CASE WHEN parent.kind = 'tree' THEN stated.root END);
    PERFORM hyperfile.require_one_holder(ARRAY[pointer]);
    IF parent.id IS NULL THEN
        INSERT INTO hyperfile.subgraph_roots VALUES (g);
    END IF;
    PERFORM hyperfile.subgraph_note(g, 'redefined', '{0}');
    leaving := hyperfile.find_attribute('SubgraphOutOrder', NULL, NULL, NULL, g);
    INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects) VALUES
        (who, g, 'member', ARRAY(SELECT target FROM hyperfile.pointers WHERE object = g AND attribute = 1)),
        (who, g, 'link', ARRAY(SELECT object FROM hyperfile.value_triples WHERE attribute = leaving));
END $$;

-- Removes the links of a subgraph that has lost its kind or its object, and the branches bound to it.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_dissolve(g bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    top bigint := (SELECT whole FROM hyperfile.subgraph_catalogue WHERE id = g);
    part hyperfile.subgraph_catalogue;
    nodes bigint[];
BEGIN
    PERFORM hyperfile.take_turn('subgraph', top) WHERE top IS NOT NULL;
    PERFORM hyperfile.forget_lock('subgraph', g) WHERE g = top;
    DELETE FROM hyperfile.subgraph_roots WHERE subgraph = g;
    FOR part IN DELETE FROM hyperfile.subgraph_catalogue WHERE whole = top AND g = ANY(lineage) RETURNING * LOOP
        nodes := hyperfile.subgraph_all_nodes(part.id);
        PERFORM hyperfile.subgraph_remove_pointers(part.attribute, array_agg(source), array_agg(target))
        FROM hyperfile.subgraph_pointers_at(part.attribute, nodes);
        PERFORM hyperfile.subgraph_discard_links(
            part, ARRAY(SELECT DISTINCT link FROM hyperfile.subgraph_links_at(part.id, nodes)));
        PERFORM hyperfile.subgraph_strip(part, nodes, '{}');
        DELETE FROM hyperfile.subgraph_nodes WHERE subgraph = part.id;
        DELETE FROM hyperfile.subgraph_events WHERE writer = pg_current_xact_id() AND subgraph = part.id;
        IF part.id <> g THEN
            -- If another subgraph holds the branch as a node, or is about to, it stays, as an ordinary set.
            PERFORM FROM hyperfile.objects WHERE id = part.id FOR UPDATE;
            DELETE FROM hyperfile.objects
            WHERE id = part.id AND NOT EXISTS (SELECT FROM hyperfile.pointers WHERE target = part.id);
            DELETE FROM hyperfile.triples WHERE object = part.id AND type IN ('Subgraph', 'SubgraphBranch');
        END IF;
    END LOOP;
END $$;

-- Judges a change to a known subgraph's own triples, by the writers that it had before.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_redefine(g bigint, actors text[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stated record := hyperfile.subgraph_definition(g);
    known hyperfile.subgraph_catalogue;
BEGIN
    SELECT * INTO known FROM hyperfile.subgraph_catalogue WHERE id = g;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    PERFORM hyperfile.subgraph_authorise(g, '{}', actors);
    PERFORM hyperfile.subgraph_enter(g, '{}');
    IF (stated.kinds, stated.writers) IS DISTINCT FROM (ARRAY[known.kind], known.writers) THEN
        PERFORM hyperfile.subgraph_admit(known.whole, hyperfile.subgraph_all_nodes(g), actors);
    END IF;
    IF stated.kinds IS NULL THEN
        PERFORM hyperfile.subgraph_dissolve(g);
        RETURN;
    END IF;
    PERFORM hyperfile.subgraph_check_definition(g);
    IF (stated.kinds[1], stated.keys[1], stated.parents[1]) IS DISTINCT FROM (known.kind, known.key, known.lineage[2])
        OR stated.root <> known.root
    THEN
        PERFORM hyperfile.subgraph_refuse(
            g, 'the kind, key and binding of %s are fixed; put its links into a new subgraph instead', g);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_record_definition(g bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE hyperfile.subgraph_catalogue c
    SET name = o.name, writers = d.writers, root = CASE WHEN c.root = d.root THEN c.root END
    FROM hyperfile.objects o, hyperfile.subgraph_definition(g) d
    WHERE c.id = g AND o.id = g AND (
        (c.name, c.writers) IS DISTINCT FROM (o.name, d.writers) OR c.root IS NOT NULL AND d.root IS NULL);
    IF FOUND THEN
        PERFORM hyperfile.subgraph_note(g, 'redefined', '{0}');
    END IF;
END $$;
