-- Turns queued events into changes of the derived tables. An event only says where to look: packing
-- links, for one, deletes rows and changes nothing.

-- Carries pointers that were added or removed with a branch's key over to its whole.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_lift(
    part hyperfile.subgraph_catalogue, top hyperfile.subgraph_catalogue, newcomers bigint[],
    INOUT sources bigint[], INOUT targets bigint[]
) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    pairs record;
BEGIN
    SELECT array_agg(a) FILTER (WHERE present AND inside) AS new_a, array_agg(b) FILTER (WHERE present AND inside) AS new_b,
        array_agg(a) FILTER (WHERE NOT present AND inside AND settled) AS old_a,
        array_agg(b) FILTER (WHERE NOT present AND inside AND settled) AS old_b,
        min(ARRAY[a, b]) FILTER (WHERE present AND NOT inside) AS stray
    INTO pairs FROM (
        SELECT a, b, EXISTS (SELECT FROM hyperfile.subgraph_pointer(a, part.attribute, b)) AS present,
            EXISTS (SELECT FROM hyperfile.subgraph_pointer(part.id, 1, a))
                AND EXISTS (SELECT FROM hyperfile.subgraph_pointer(part.id, 1, b)) AS inside,
            (a IN (SELECT unnest(newcomers)) OR b IN (SELECT unnest(newcomers))) IS FALSE AS settled
        FROM unnest(sources, targets) pair (a, b) OFFSET 0) judged;
    IF pairs.stray IS NOT NULL THEN
        PERFORM hyperfile.subgraph_refuse(
            part.id, 'both ends of the link from %s to %s must be its nodes', VARIADIC pairs.stray);
    END IF;
    PERFORM hyperfile.subgraph_add_pointers(top.attribute, pairs.new_a, pairs.new_b);
    PERFORM hyperfile.subgraph_remove_pointers(top.attribute, pairs.old_a, pairs.old_b);
    sources := pairs.new_a || pairs.old_a;
    targets := pairs.new_b || pairs.old_b;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_check_ends(g bigint, sources bigint[], targets bigint[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ends bigint[] := hyperfile.subgraph_minus(sources || targets);
    culprit bigint := (hyperfile.subgraph_minus(ends, hyperfile.subgraph_among(g, ends)))[1];
BEGIN
    IF culprit IS NOT NULL THEN
        PERFORM hyperfile.subgraph_refuse(g, '%s is at the end of a link, so it must be one of its nodes', culprit);
    END IF;
    SELECT id INTO culprit FROM hyperfile.subgraph_catalogue WHERE id = ANY(sources) LIMIT 1;
    IF FOUND THEN
        PERFORM hyperfile.subgraph_refuse(g, 'no link can leave %s, which is a subgraph; '
            'make it the contents of a node, and link that', culprit);
    END IF;
END $$;

-- Absorbs the events of a whole subgraph and of the branches that are bound to it.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_absorb_family(
    top hyperfile.subgraph_catalogue, events hyperfile.subgraph_events[], eager boolean
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    actors text[] := ARRAY(SELECT DISTINCT actor FROM unnest(events));
    pairs record := hyperfile.subgraph_gather(events, top.id, 'pair');
    links bigint[] := (hyperfile.subgraph_gather(events, top.id, 'link')).objects;
    described bigint[] := (hyperfile.subgraph_gather(events, NULL, 'touch')).objects;
    part hyperfile.subgraph_catalogue;
    named bigint[]; stated bigint[]; known bigint[]; arriving bigint[];
    touched bigint[] := '{}';
    leaving bigint[] := '{}';
    changed bigint[] := '{}';
    lifted record; outcome record; added record; cut record;
BEGIN
    -- Branches come first, since a newcomer to one may be added by its writers alone.
    FOR part IN
        SELECT * FROM hyperfile.subgraph_catalogue
        WHERE id = ANY(ARRAY(SELECT subgraph FROM unnest(events) WHERE what IN ('member', 'pair')))
        ORDER BY cardinality(lineage) DESC
    LOOP
        named := (hyperfile.subgraph_gather(events, part.id, 'member')).objects;
        stated := ARRAY(
            SELECT n FROM unnest(named) n WHERE EXISTS (SELECT FROM hyperfile.subgraph_pointer(part.id, 1, n) OFFSET 0));
        known := hyperfile.subgraph_among(part.id, named);
        arriving := hyperfile.subgraph_minus(stated, known);
        known := hyperfile.subgraph_minus(known, stated);
        PERFORM hyperfile.subgraph_admit(top.id, hyperfile.subgraph_among(top.id, arriving) || known, actors);
        IF arriving <> '{}' THEN
            PERFORM hyperfile.subgraph_enrol(part, arriving);
        END IF;
        touched := touched || arriving;
        changed := changed || arriving || known;
        IF part.id = top.id THEN
            leaving := known;
        ELSE
            SELECT l.* INTO lifted FROM hyperfile.subgraph_gather(events, part.id, 'pair') p,
                hyperfile.subgraph_lift(part, top, arriving, p.objects, p.targets) l;
            pairs.objects := pairs.objects || lifted.sources;
            pairs.targets := pairs.targets || lifted.targets;
            -- A deleted object leaves the whole too, and stays here until its links are judged.
            PERFORM hyperfile.subgraph_expel(part, ARRAY(
                SELECT n FROM unnest(known) n WHERE EXISTS (SELECT FROM hyperfile.subgraph_pointer(top.id, 1, n) OFFSET 0)));
        END IF;
    END LOOP;

    IF described <> '{}' THEN
        touched := touched || hyperfile.subgraph_among(top.id, described) || ARRAY(
            SELECT unnest(ARRAY[source, target]) FROM hyperfile.subgraph_links
            WHERE link = ANY(described) AND subgraph = top.id);
    END IF;
    IF links = '{}' AND pairs.objects = '{}' AND leaving = '{}' THEN
        PERFORM hyperfile.subgraph_admit(top.id, touched, actors);
        PERFORM hyperfile.subgraph_note(top.id, 'touched', touched);
        PERFORM hyperfile.subgraph_mirror(top.id, '{}', '{}', changed);
        RETURN;
    END IF;

    outcome := hyperfile.subgraph_absorb_links(top, links, pairs.objects, pairs.targets, leaving);
    SELECT coalesce(array_agg(source), '{}') AS a, coalesce(array_agg(target), '{}') AS b INTO added FROM unnest(outcome.gained);
    SELECT coalesce(array_agg(source), '{}') AS a, coalesce(array_agg(target), '{}') AS b INTO cut FROM unnest(outcome.lost);
    touched := hyperfile.subgraph_minus(touched || outcome.moved || added.a || added.b || cut.a || cut.b);
    PERFORM hyperfile.subgraph_admit(top.id, touched, actors);
    IF top.kind = 'hypergraph' THEN
        PERFORM hyperfile.subgraph_enrol(top, hyperfile.subgraph_minus(added.a || added.b));
        leaving := leaving || hyperfile.subgraph_unlinked(top.id, cut.a || cut.b);
    END IF;
    PERFORM hyperfile.subgraph_expel(top, leaving);
    PERFORM hyperfile.subgraph_check_ends(top.id, added.a, added.b);
    IF eager THEN
        PERFORM hyperfile.subgraph_check_links(top, added.a, added.b);
    END IF;
    PERFORM hyperfile.subgraph_mirror(top.id, added.a || cut.a, added.b || cut.b, changed);
    PERFORM hyperfile.subgraph_note(top.id, 'added', added.a, added.b);
    PERFORM hyperfile.subgraph_note(top.id, 'cut', cut.a, cut.b);
    PERFORM hyperfile.subgraph_note(top.id, 'touched', touched);
END $$;

-- This transaction's events after a given one. The setting only spares a long transaction from
-- reading its dead rows again: the commit does not trust it.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_absorbed() RETURNS bigint LANGUAGE sql STABLE
RETURN coalesce(nullif(current_setting('hyperfile.subgraph_absorbed', true), ''), '0')::bigint;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_queue(after bigint)
RETURNS SETOF hyperfile.subgraph_events LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM hyperfile.subgraph_events
    WHERE writer = pg_current_xact_id_if_assigned() AND id > after AND actor <> '';
END;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_absorb_queue(after bigint, eager boolean)
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own hyperfile.subgraph_events[] := ARRAY(SELECT e FROM hyperfile.subgraph_queue(after) e WHERE what = 'own');
    batch record;
    last bigint;
BEGIN
    IF own <> '{}' THEN
        FOR batch IN
            SELECT subgraph, array_agg(DISTINCT actor) AS actors FROM unnest(own) GROUP BY subgraph
            ORDER BY (SELECT cardinality(lineage) FROM hyperfile.subgraph_catalogue WHERE id = subgraph), subgraph
        LOOP
            PERFORM hyperfile.subgraph_redefine(batch.subgraph, batch.actors);
            PERFORM hyperfile.subgraph_register(batch.subgraph, actor) FROM unnest(batch.actors) actor;
        END LOOP;
        PERFORM hyperfile.subgraph_queue_old_pointers(after);
    END IF;
    FOR batch IN
        SELECT (SELECT whole FROM hyperfile.subgraph_catalogue WHERE id = e.subgraph) AS whole, array_agg(e) AS events
        FROM hyperfile.subgraph_queue(after) e WHERE what <> 'own' GROUP BY 1 ORDER BY 1
    LOOP
        PERFORM hyperfile.subgraph_absorb_family(c, batch.events, eager)
        FROM hyperfile.subgraph_catalogue c WHERE id = batch.whole;
    END LOOP;
    PERFORM hyperfile.subgraph_record_definition(subgraph) FROM (SELECT DISTINCT subgraph FROM unnest(own)) o;
    -- The events that this work itself caused go too.
    WITH done AS (
        DELETE FROM hyperfile.subgraph_events
        WHERE writer = pg_current_xact_id() AND id > after AND actor <> '' RETURNING id)
    SELECT max(id) INTO last FROM done;
    RETURN last;
END $$;

-- No index finds pointers by key alone, so one scan serves all new subgraphs whose key was in use.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_queue_old_pointers(after bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = on
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    keys integer[] := ARRAY(
        SELECT attribute FROM hyperfile.subgraph_queue(after) e
        JOIN hyperfile.subgraph_catalogue c ON c.id = e.subgraph WHERE what = 'old key');
BEGIN
    IF keys <> '{}' THEN
        INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects, targets)
        SELECT hyperfile.subgraph_actor(), (SELECT id FROM hyperfile.subgraph_catalogue WHERE attribute = p.attribute),
            'pair', array_agg(object), array_agg(target)
        FROM hyperfile.pointers p WHERE attribute = ANY(keys) GROUP BY attribute;
    END IF;
END $$;

-- For the library. If `eager`, what no later addition could mend is refused now, not at commit.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_absorb(eager boolean)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET work_mem = '64MB' AS $$
BEGIN
    IF hyperfile.subgraph_is_behind() THEN
        SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
        PERFORM set_config('hyperfile.subgraph_absorbed',
            hyperfile.subgraph_absorb_queue(hyperfile.subgraph_absorbed(), eager)::text, true);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_is_behind()
RETURNS boolean LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    RETURN EXISTS (SELECT FROM hyperfile.subgraph_queue(hyperfile.subgraph_absorbed()));
END $$;
