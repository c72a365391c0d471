-- Anchored indexes: growing and shrinking what an anchor covers.
--
-- A region is one anchor of one index. Its scope is what the anchor leads to, kept as a spanning
-- tree in which a parent is always shallower than its child. Removing a link that is not in the
-- tree therefore costs nothing, and a cycle can never keep itself in scope. Unless the layout is
-- replicated, a scope ends at other anchors, whose rows name their `next_region`.
--
-- Every lookup here is LATERAL ... OFFSET 0, so that its cost follows the change and not the
-- planner's guess about the size of an array.

-- Locks objects, by the rule in commit.sql, and returns the room that is left. NULL room means that
-- the caller has the indexes to itself. Only a transaction's first call may wait.
CREATE OR REPLACE FUNCTION hyperfile.index_claim(objects bigint[], room integer, may_wait boolean = false)
RETURNS integer LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    slots integer[];
BEGIN
    IF room IS NULL OR objects = '{}' THEN
        RETURN room;
    END IF;
    -- A prime, so that ids with a round stride still spread over all slots.
    slots := ARRAY(SELECT DISTINCT abs(object % 4093) FROM unnest(objects) object ORDER BY 1);
    room := room - cardinality(slots);
    IF room >= 0 AND may_wait THEN
        PERFORM hyperfile.lock_slots('indexed objects', 0, slots);
    ELSIF (CASE WHEN room >= 0 THEN hyperfile.try_lock_slots('indexed objects', 0, slots) END) IS NOT TRUE THEN
        RAISE object_in_use;
    END IF;
    RETURN room;
END $$;

-- Locks what these objects link to, as they enter or leave a scope.
CREATE OR REPLACE FUNCTION hyperfile.index_claim_targets(movers hyperfile.index_scope[], room integer)
RETURNS integer LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    IF room IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN hyperfile.index_claim(ARRAY(
        SELECT p.target FROM unnest(movers) m, LATERAL (
            SELECT target FROM hyperfile.pointers WHERE object = m.object AND attribute = (
                SELECT i.link FROM hyperfile.index_regions r
                JOIN hyperfile.anchored_indexes i ON i.id = r.index WHERE r.id = m.region)
            OFFSET 0) p
        WHERE m.next_region IS NULL), room);
END $$;

-- Adds the entries of objects in scope: of one attribute each, or of all where that is NULL.
CREATE OR REPLACE FUNCTION hyperfile.index_enter(
    i hyperfile.anchored_indexes, objects bigint[], regions integer[], only_attributes integer[]
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    of_pointers boolean := (SELECT data_kind = 'pointer' FROM hyperfile.tuple_types WHERE id = i.type);
BEGIN
    INSERT INTO hyperfile.index_entries
        (object, region, attribute, multi_index, [[key: {column}]])
    SELECT n.object, n.region, t.attribute, CASE WHEN i.layout = 'multi' THEN i.id END,
        [[key: t.{column}]]
    FROM (
        SELECT object, region, coalesce(attribute, i.attribute, 0) AS low,
            coalesce(attribute, i.attribute, 2147483647) AS high
        FROM unnest(objects, regions, only_attributes) AS given (object, region, attribute)
    ) n, LATERAL (
        SELECT attribute, left(string, 64) AS string, [[key but string pointer: {column}]], NULL::bigint AS target
        FROM hyperfile.value_triples
        WHERE NOT of_pointers AND object = n.object AND attribute BETWEEN n.low AND n.high
        UNION ALL
        SELECT attribute, [[key but pointer: NULL]], target FROM hyperfile.pointers
        WHERE of_pointers AND object = n.object AND attribute BETWEEN n.low AND n.high
        OFFSET 0
    ) t
    WHERE coalesce(t.attribute = i.attribute,
        (SELECT a.type FROM hyperfile.attributes a WHERE a.id = t.attribute) = i.type);
END $$;

-- Takes objects that are not in scope, each with a parent that is, and adds all that they lead to.
CREATE OR REPLACE FUNCTION hyperfile.index_grow(seeds hyperfile.index_scope[], room integer)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    i hyperfile.anchored_indexes;
    arrivals hyperfile.index_scope[];
    level hyperfile.index_scope[];
BEGIN
    FOR i IN SELECT * FROM hyperfile.anchored_indexes LOOP
        arrivals := ARRAY(
            SELECT DISTINCT ON (object, region) s FROM unnest(seeds) s
            WHERE (SELECT r.index FROM hyperfile.index_regions r WHERE r.id = s.region) = i.id
            ORDER BY object, region, depth);
        WHILE arrivals <> '{}' LOOP
            WITH added AS (
                INSERT INTO hyperfile.index_scope AS s (object, parent, region, depth, next_region)
                SELECT n.object, n.parent, n.region, n.depth, CASE WHEN i.layout <> 'replicated' THEN (
                    SELECT r.id FROM hyperfile.index_regions r
                    WHERE (r.anchor, r.index) = (n.object, i.id) AND r.id <> n.region) END
                FROM unnest(arrivals) n
                RETURNING s
            )
            SELECT array_agg(s) FILTER (WHERE (s).next_region IS NULL) INTO level FROM added;

            PERFORM hyperfile.index_enter(i, array_agg(object), array_agg(region), NULL)
            FROM unnest(level);
            room := hyperfile.index_claim_targets(level, room);

            arrivals := ARRAY(
                SELECT ROW(target, parent, region, depth + 1, NULL)::hyperfile.index_scope
                FROM (
                    SELECT DISTINCT ON (p.target, n.region)
                        p.target, n.region, n.depth, n.object AS parent
                    FROM unnest(level) n, LATERAL (
                        SELECT target FROM hyperfile.pointers
                        WHERE object = n.object AND attribute = i.link OFFSET 0) p
                    ORDER BY p.target, n.region OFFSET 0
                ) next
                WHERE NOT EXISTS (SELECT FROM hyperfile.index_scope s
                    WHERE (s.object, s.region) = (next.target, next.region) OFFSET 0));
        END LOOP;
    END LOOP;
END $$;

-- An object in scope that links to this one and lies above the given depth, if there is one.
CREATE OR REPLACE FUNCTION hyperfile.index_find_parent(child bigint, in_region integer, above integer)
RETURNS hyperfile.index_scope LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT s.found
        FROM hyperfile.index_regions r
        JOIN hyperfile.anchored_indexes i ON i.id = r.index,
        LATERAL (SELECT object FROM hyperfile.pointers
            WHERE target = child AND attribute = i.link OFFSET 0) p,
        LATERAL (SELECT s AS found FROM hyperfile.index_scope s
            WHERE (s.object, s.region) = (p.object, r.id)
                AND s.next_region IS NULL AND s.depth < above OFFSET 0) s
        WHERE r.id = in_region LIMIT 1);
END $$;

-- Takes objects that have lost the link from their parent. Each gets another parent above it, or
-- leaves and orphans its own children. Those that left come back if anything still leads to them.
CREATE OR REPLACE FUNCTION hyperfile.index_shrink(orphans hyperfile.index_scope[], room integer)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    leaving hyperfile.index_scope[];
    gone hyperfile.index_scope[] := '{}';
BEGIN
    WHILE cardinality(orphans) > 0 LOOP
        WITH found AS MATERIALIZED (
            SELECT o AS orphan, s.ctid AS row_id,
                (hyperfile.index_find_parent(o.object, o.region, o.depth)).object AS adopter
            FROM (SELECT DISTINCT * FROM unnest(orphans)) o, LATERAL (
                SELECT ctid FROM hyperfile.index_scope s
                WHERE (s.object, s.region) = (o.object, o.region) OFFSET 0) s
        ), adopted AS (
            UPDATE hyperfile.index_scope s SET parent = f.adopter
            FROM found f WHERE s.ctid = f.row_id AND f.adopter IS NOT NULL
        ), dropped AS (
            DELETE FROM hyperfile.index_scope s
            WHERE ctid = ANY(ARRAY(SELECT row_id FROM found WHERE adopter IS NULL))
            RETURNING s
        )
        SELECT coalesce(array_agg(s), '{}') INTO leaving FROM dropped;
        room := hyperfile.index_claim_targets(leaving, room);

        DELETE FROM hyperfile.index_entries WHERE ctid = ANY(ARRAY(
            SELECT e.ctid FROM unnest(leaving) l, LATERAL (
                SELECT ctid FROM hyperfile.index_entries e
                WHERE (e.object, e.region) = (l.object, l.region) OFFSET 0) e));

        orphans := ARRAY(
            SELECT c.child FROM unnest(leaving) l, LATERAL (
                SELECT s AS child FROM hyperfile.index_scope s
                WHERE (s.region, s.parent) = (l.region, l.object) OFFSET 0) c);
        FOR n IN 1..cardinality(leaving) LOOP
            gone := array_append(gone, leaving[n]);  -- In place; || would copy all of it per level.
        END LOOP;
    END LOOP;

    PERFORM hyperfile.index_grow(ARRAY(
        SELECT ROW(g.object, p.object, g.region, p.depth + 1, NULL)::hyperfile.index_scope
        FROM unnest(gone) g, hyperfile.index_find_parent(g.object, g.region, 2147483647) p
        WHERE p.object IS NOT NULL), room);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_clear(regions integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.index_entries WHERE region = ANY(regions);
    DELETE FROM hyperfile.index_scope WHERE region = ANY(regions);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.index_rebuild(regions integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.lock_exclusive('indexes');
    PERFORM hyperfile.index_clear(regions);
    PERFORM hyperfile.index_grow(ARRAY(
        SELECT ROW(anchor, NULL, id, 0, NULL)::hyperfile.index_scope
        FROM hyperfile.index_regions WHERE id = ANY(regions)), NULL);
END $$;

COMMENT ON FUNCTION hyperfile.index_claim IS 'Internal: locks objects whose part of an index may change.';
COMMENT ON FUNCTION hyperfile.index_claim_targets IS 'Internal: locks the targets of objects that enter or leave a scope.';
COMMENT ON FUNCTION hyperfile.index_grow IS 'Internal: brings objects into scope, with all that they lead to.';
COMMENT ON FUNCTION hyperfile.index_shrink IS 'Internal: finds other parents for objects, or takes them out of scope.';
COMMENT ON TABLE hyperfile.anchored_indexes IS 'Internal: the definition of each anchored index.';
COMMENT ON TABLE hyperfile.index_regions IS 'Internal: each anchor of each index.';
COMMENT ON TABLE hyperfile.index_scope IS 'Internal: what each anchor leads to, as a spanning tree.';
COMMENT ON TABLE hyperfile.index_entries IS 'Internal: the indexed values of the objects in scope.';
COMMENT ON FUNCTION hyperfile.index_clear IS 'Internal: empties regions of anchored indexes.';
COMMENT ON FUNCTION hyperfile.index_enter IS 'Internal: adds the entries of objects in the scope of an anchored index.';
COMMENT ON FUNCTION hyperfile.index_find_parent IS 'Internal: an object in scope that links to this one.';
COMMENT ON FUNCTION hyperfile.index_rebuild IS 'Internal: fills regions of anchored indexes afresh.';
