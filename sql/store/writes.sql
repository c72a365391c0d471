-- How triples are written, by the library and by the triggers of the views `triples` and `links`.

CREATE OR REPLACE FUNCTION hyperfile.find_attribute(
    type_name text, [[key: {argument} {sql_type} DEFAULT NULL]], OUT id integer
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT a.id INTO id
    FROM hyperfile.tuple_types y
    JOIN hyperfile.attributes a ON a.type = y.id
    WHERE lower(y.name) = lower(type_name COLLATE "C")
        AND a.fingerprint = hyperfile.fingerprint(
            coalesce(string, object::text), [[key but string pointer: {argument} => {argument}]])
        AND ([[key: a.{key_column} = {argument} | OR]]);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.intern_attribute(
    type_name text, [[key: {argument} {sql_type} DEFAULT NULL]]
) RETURNS integer LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    known integer := hyperfile.find_attribute(type_name, [[key: {argument}]]);
    tuple_type hyperfile.tuple_types;
BEGIN
    IF known IS NOT NULL THEN
        IF object IS NOT NULL THEN
            -- A triple's foreign keys lock only its attribute, which delete_unused does not wait for.
            PERFORM FROM hyperfile.objects WHERE id = object FOR KEY SHARE;
        END IF;
        RETURN known;
    END IF;
    SELECT * INTO tuple_type FROM hyperfile.tuple_types
    WHERE lower(name) = lower(type_name COLLATE "C");
    IF NOT FOUND THEN
        RAISE no_data_found USING MESSAGE = format('unknown type %L', type_name);
    END IF;
    IF num_nonnulls([[key: {argument}]]) <> 1
        OR NOT ([[key: tuple_type.key_kind::text = '{name}' AND {argument} IS NOT NULL | OR]])
    THEN
        RAISE check_violation USING MESSAGE = format(
            'a %s triple needs one key, of the kind %s', tuple_type.name, tuple_type.key_kind);
    END IF;
    INSERT INTO hyperfile.attributes (type, data_kind, [[key: {key_column}]])
    VALUES (tuple_type.id, tuple_type.data_kind, [[key: {argument}]])
    ON CONFLICT DO NOTHING;
    RETURN hyperfile.find_attribute(type_name, [[key: {argument}]]);
END $$;

-- Adds links, and returns those that were new. As with a table's key, whoever is adding or removing
-- the same link is waited for: a link that is merely still visible may be on its way out.
CREATE OR REPLACE FUNCTION hyperfile.add_pointers(objects bigint[], attributes integer[], targets bigint[])
RETURNS TABLE (object bigint, attribute integer, target bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    -- No link gains or loses its row from here on.
    LOCK hyperfile.pointer_triples IN ROW EXCLUSIVE MODE;
    IF NOT hyperfile.may_have_rowless_links() THEN
        RETURN QUERY INSERT INTO hyperfile.pointer_triples AS p (object, attribute, target)
        SELECT * FROM unnest(objects, attributes, targets)
        ON CONFLICT DO NOTHING RETURNING p.object, p.attribute, p.target;
        RETURN;
    END IF;
    PERFORM hyperfile.hold_rowless_links(objects, attributes, targets);
    RETURN QUERY INSERT INTO hyperfile.pointer_triples AS p (object, attribute, target)
    SELECT * FROM unnest(objects, attributes, targets) AS given (object, attribute, target)
    WHERE NOT EXISTS (
            SELECT FROM hyperfile.pointers l
            WHERE (l.object, l.attribute, l.target) = (given.object, given.attribute, given.target) OFFSET 0)
        OR EXISTS (
            SELECT FROM hyperfile.pointer_triples l
            WHERE (l.object, l.attribute, l.target) = (given.object, given.attribute, given.target) OFFSET 0)
    ON CONFLICT DO NOTHING RETURNING p.object, p.attribute, p.target;
END $$;

-- The one way to remove links, wherever they are stored. Returns how many there were.
CREATE OR REPLACE FUNCTION hyperfile.remove_pointers(
    objects bigint[], attributes integer[], targets bigint[], OUT removed bigint
) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM hyperfile.pointer_triples p
    USING unnest(objects, attributes, targets) AS gone (object, attribute, target)
    WHERE (p.object, p.attribute, p.target) = (gone.object, gone.attribute, gone.target);
    GET DIAGNOSTICS removed = ROW_COUNT;
    IF hyperfile.may_have_rowless_links() THEN
        removed := removed + hyperfile.remove_rowless_links(objects, attributes, targets);
    END IF;
END $$;

-- Adds a triple, and says whether it was new.
CREATE OR REPLACE FUNCTION hyperfile.add_triple(t hyperfile.triples)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted integer := hyperfile.intern_attribute(
        t.type, t.key, [[key but string: t.{key_column}]]);
    kind text := (SELECT data_kind FROM hyperfile.attributes WHERE id = wanted);
BEGIN
    IF num_nonnulls([[data: t.{column}]]) <> 1
        OR NOT ([[data: kind = '{name}' AND t.{column} IS NOT NULL | OR]])
    THEN
        RAISE check_violation USING MESSAGE = format(
            'a %s triple needs one datum, of the kind %s', t.type, kind);
    END IF;
    IF kind = 'pointer' THEN
        PERFORM hyperfile.add_pointers(ARRAY[t.object], ARRAY[wanted], ARRAY[t.target]);
    ELSE
        INSERT INTO hyperfile.value_triples (object, attribute, [[value: {column}]])
        VALUES (t.object, wanted, [[value: t.{column}]])
        ON CONFLICT DO NOTHING;
    END IF;
    RETURN FOUND;
END $$;

-- A client's whole small write, which store/small_writes.py composes. The object and each link's
-- target have an "id" or a "name". If one is missing, or a new object's name is taken, nothing is
-- written and `owner` is NULL. Unlike arrays, JSON gives the planner no reason to plan each call.
CREATE OR REPLACE FUNCTION hyperfile.add_to_object(given jsonb, OUT owner bigint, OUT added integer)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_new boolean := given -> 'is_new';
    link jsonb;
    targets bigint[] := '{}';
    attributes integer[];
    target bigint;
    attribute integer;
    last_key text;
    more integer;
BEGIN
    FOR n IN 0 .. jsonb_array_length(given -> 'links') - 1 LOOP
        link := given -> 'links' -> n;
        IF link ? 'id' THEN
            SELECT id INTO target FROM hyperfile.objects WHERE id = (link -> 'id')::bigint;
        ELSE
            SELECT id INTO target FROM hyperfile.objects WHERE name = link ->> 'name';
        END IF;
        IF NOT FOUND THEN
            RETURN;
        END IF;
        targets := targets || target;
    END LOOP;
    IF is_new THEN
        INSERT INTO hyperfile.objects (name) VALUES (given ->> 'name') ON CONFLICT DO NOTHING RETURNING id INTO owner;
    ELSIF given ? 'id' THEN
        SELECT id INTO owner FROM hyperfile.objects WHERE id = (given -> 'id')::bigint;
    ELSE
        SELECT id INTO owner FROM hyperfile.objects WHERE name = given ->> 'name';
    END IF;
    IF owner IS NULL THEN
        RETURN;
    END IF;
    added := 0;
    IF targets <> '{}' THEN
        FOR n IN 0 .. cardinality(targets) - 1 LOOP
            IF last_key IS DISTINCT FROM given -> 'links' -> n ->> 'key' THEN
                last_key := given -> 'links' -> n ->> 'key';
                SELECT id INTO attribute FROM hyperfile.attributes
                WHERE type = 1 AND fingerprint = convert_to(last_key, 'UTF8') AND key_string = last_key;
                attribute := coalesce(attribute, hyperfile.intern_attribute('Pointer', last_key));
            END IF;
            attributes := attributes || attribute;
        END LOOP;
        IF is_new THEN
            -- Nobody else can be writing its links.
            INSERT INTO hyperfile.pointer_triples (object, attribute, target)
            SELECT owner, * FROM unnest((SELECT attributes), (SELECT targets)) ON CONFLICT DO NOTHING;
            GET DIAGNOSTICS added = ROW_COUNT;
        ELSE
            SELECT count(*) INTO added
            FROM hyperfile.add_pointers(array_fill(owner, ARRAY[cardinality(targets)]), attributes, targets);
        END IF;
    END IF;
    IF given -> 'values' <> '[]' THEN
        INSERT INTO hyperfile.value_triples (object, attribute, kind, fingerprint, string, number, date)
        SELECT owner, coalesce((
                SELECT id FROM hyperfile.attributes a
                WHERE a.type = v.type AND a.fingerprint = convert_to(key, 'UTF8') AND a.key_string = key),
            hyperfile.intern_attribute(type_name, key)), kind, fingerprint, string, number, date
        FROM jsonb_to_recordset(given -> 'values') AS v (
            type integer, type_name text, key text, kind hyperfile.kind, fingerprint bytea, string text, number numeric, date date)
        ON CONFLICT DO NOTHING;
        GET DIAGNOSTICS more = ROW_COUNT;
        added := added + more;
    END IF;
END $$;

COMMENT ON FUNCTION hyperfile.add_to_object IS 'Internal: creates or finds an object and adds triples, in one call.';

-- Removes a triple, and says whether it was there.
CREATE OR REPLACE FUNCTION hyperfile.remove_triple(t hyperfile.triples)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted integer := hyperfile.find_attribute(t.type, t.key, [[key but string: t.{key_column}]]);
BEGIN
    IF t.target IS NOT NULL THEN
        RETURN hyperfile.remove_pointers(ARRAY[t.object], ARRAY[wanted], ARRAY[t.target]) > 0;
    END IF;
    DELETE FROM hyperfile.value_triples v
    WHERE v.object = t.object AND v.attribute = wanted
        AND v.fingerprint = hyperfile.fingerprint([[value: t.{column}]]);
    RETURN FOUND;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.refuse()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE restrict_violation USING MESSAGE = TG_ARGV[0];
END $$;

-- Compiled queries and caches rely on what these rows mean.
CREATE OR REPLACE TRIGGER stay_fixed BEFORE UPDATE ON hyperfile.attributes
FOR EACH ROW EXECUTE FUNCTION hyperfile.refuse('an attribute cannot change; update hyperfile.triples');

CREATE OR REPLACE TRIGGER keep_member BEFORE DELETE ON hyperfile.attributes
FOR EACH ROW WHEN (OLD.id = 1) EXECUTE FUNCTION hyperfile.refuse('sets need (Pointer, "member")');

CREATE OR REPLACE TRIGGER stay_fixed BEFORE UPDATE OF id ON hyperfile.objects
FOR EACH ROW EXECUTE FUNCTION hyperfile.refuse('an object keeps its id');

CREATE OR REPLACE TRIGGER keep_built_in BEFORE TRUNCATE ON hyperfile.attributes
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.refuse(
    'TRUNCATE would take built-in rows too; use DELETE FROM hyperfile.objects');

COMMENT ON FUNCTION hyperfile.add_pointers IS 'Internal: adds links, and returns those that were new.';
COMMENT ON FUNCTION hyperfile.add_triple IS 'Internal: adds a triple, and says whether it was new.';
COMMENT ON FUNCTION hyperfile.find_attribute IS 'Internal: the id of a type and key, or NULL.';
COMMENT ON FUNCTION hyperfile.intern_attribute IS 'Internal: the id of a type and key, which is made if it is new.';
COMMENT ON FUNCTION hyperfile.refuse IS 'Internal: a trigger that forbids a change.';
COMMENT ON FUNCTION hyperfile.remove_pointers IS 'Internal: removes links wherever they are stored, and counts them.';
COMMENT ON FUNCTION hyperfile.remove_triple IS 'Internal: removes a triple, and says whether it was there.';
