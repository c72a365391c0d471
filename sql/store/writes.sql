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
