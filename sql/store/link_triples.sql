-- The view `link_triples`, and writing through it.

CREATE OR REPLACE VIEW hyperfile.link_triples AS
SELECT v.object AS source, l.key_string AS link_key, v.target,
    y.name AS type, a.key_string AS key, a.key_number, a.key_date,
    v.string, v.number, v.date, v.blob[[later: , a.{key_column}, v.{column}]]
FROM hyperfile.link_values v
JOIN hyperfile.attributes l ON l.id = v.link
JOIN hyperfile.attributes a ON a.id = v.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE hyperfile.sees_every_triple();

-- Adds a triple to a link that exists, and says whether it was new.
CREATE OR REPLACE FUNCTION hyperfile.add_link_triple(t hyperfile.link_triples)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own_link integer := hyperfile.find_attribute('Pointer', t.link_key);
    tuple_type hyperfile.tuple_types;
    wanted integer;
BEGIN
    SELECT * INTO tuple_type FROM hyperfile.tuple_types WHERE lower(name) = lower(t.type COLLATE "C");
    IF 'pointer' IN (tuple_type.key_kind, tuple_type.data_kind) THEN
        RAISE check_violation USING MESSAGE = format(
            'a link cannot have a %s triple, which holds a pointer', tuple_type.name);
    END IF;
    wanted := hyperfile.intern_attribute(t.type, t.key, [[key but string pointer: {argument} => t.{key_column}]]);
    IF num_nonnulls([[value: t.{column}]]) <> 1
        OR NOT ([[value: tuple_type.data_kind::text = '{name}' AND t.{column} IS NOT NULL | OR]])
    THEN
        RAISE check_violation USING MESSAGE = format(
            'a %s triple needs one datum, of the kind %s', tuple_type.name, tuple_type.data_kind);
    END IF;
    IF NOT hyperfile.hold_links(ARRAY[t.source], ARRAY[own_link], ARRAY[t.target]) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('there is no link %L from object %s to object %s', t.link_key, t.source, t.target),
            HINT = 'Insert it into hyperfile.links first.';
    END IF;
    INSERT INTO hyperfile.link_values (object, link, target, attribute, [[value: {column}]])
    VALUES (t.source, own_link, t.target, wanted, [[value: t.{column}]])
    ON CONFLICT DO NOTHING;
    RETURN FOUND;
END $$;

-- The row behind a triple, as the calling statement sees it, and who has deleted it since.
CREATE OR REPLACE FUNCTION hyperfile.find_link_value(
    t hyperfile.link_triples, OUT link integer, OUT attribute integer, OUT fingerprint bytea, OUT deleter xid
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own_link integer := hyperfile.find_attribute('Pointer', t.link_key);
    wanted integer := hyperfile.find_attribute(t.type, t.key, [[key but string pointer: {argument} => t.{key_column}]]);
    digest bytea := hyperfile.fingerprint([[value: t.{column}]]);
BEGIN
    SELECT v.link, v.attribute, v.fingerprint, v.xmax INTO link, attribute, fingerprint, deleter
    FROM hyperfile.link_values v
    WHERE (v.object, v.link, v.target, v.attribute, v.fingerprint) = (t.source, own_link, t.target, wanted, digest);
END $$;

-- Removes a triple from a link, and says whether it was there.
CREATE OR REPLACE FUNCTION hyperfile.remove_link_triple(t hyperfile.link_triples)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stored record := hyperfile.find_link_value(t);
BEGIN
    DELETE FROM hyperfile.link_values v WHERE (v.object, v.link, v.target, v.attribute, v.fingerprint)
        = (t.source, stored.link, t.target, stored.attribute, stored.fingerprint);
    RETURN FOUND;
END $$;

-- As write_through_view, which gives the reasons.
CREATE OR REPLACE FUNCTION hyperfile.write_link_triple()
RETURNS trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        RETURN CASE WHEN hyperfile.add_link_triple(NEW) THEN NEW END;
    ELSIF TG_OP = 'UPDATE' THEN
        -- Before the row, as whoever removes the link or replaces its triples takes them.
        PERFORM hyperfile.hold_links(
            ARRAY[OLD.source], ARRAY[hyperfile.find_attribute('Pointer', OLD.link_key)], ARRAY[OLD.target]);
    END IF;
    IF NOT hyperfile.remove_link_triple(OLD) THEN
        PERFORM hyperfile.refuse_others_removal((hyperfile.find_link_value(OLD)).deleter);
        IF (CASE WHEN TG_OP = 'UPDATE' THEN hyperfile.add_link_triple(NEW) END) THEN
            RAISE triggered_data_change_violation USING
                MESSAGE = 'the triple to be updated was already changed by this statement',
                HINT = 'Update each triple once.';
        END IF;
        RETURN NULL;
    ELSIF TG_OP = 'DELETE' THEN
        RETURN OLD;
    ELSIF NOT hyperfile.add_link_triple(NEW) THEN
        RAISE unique_violation USING
            MESSAGE = 'the update makes a triple that already exists',
            HINT = 'Delete the old triples, then insert the new ones.';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER write_through INSTEAD OF INSERT OR UPDATE OR DELETE ON hyperfile.link_triples
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_link_triple();

COMMENT ON VIEW hyperfile.link_triples IS 'The triples that links have of their own, with one key column and one data column set. Writable.';
COMMENT ON FUNCTION hyperfile.add_link_triple IS 'Internal: adds a triple to a link.';
COMMENT ON FUNCTION hyperfile.find_link_value IS 'Internal: the row behind a link''s triple.';
COMMENT ON FUNCTION hyperfile.remove_link_triple IS 'Internal: removes a triple from a link.';
COMMENT ON FUNCTION hyperfile.write_link_triple IS 'Internal: makes the view link_triples writable.';
COMMENT ON COLUMN hyperfile.link_triples.source IS 'The id of the object that the link leaves.';
COMMENT ON COLUMN hyperfile.link_triples.link_key IS 'The key of the link.';
COMMENT ON COLUMN hyperfile.link_triples.target IS 'The id of the object that the link leads to.';
COMMENT ON COLUMN hyperfile.link_triples.type IS 'The name of the tuple type.';
COMMENT ON COLUMN hyperfile.link_triples.key IS 'The key, if it is a string.';
COMMENT ON COLUMN hyperfile.link_triples.key_number IS 'The key, if it is a number.';
COMMENT ON COLUMN hyperfile.link_triples.key_date IS 'The key, if it is a date.';
COMMENT ON COLUMN hyperfile.link_triples.string IS 'The data, if it is a string.';
COMMENT ON COLUMN hyperfile.link_triples.number IS 'The data, if it is a number.';
COMMENT ON COLUMN hyperfile.link_triples.date IS 'The data, if it is a date.';
COMMENT ON COLUMN hyperfile.link_triples.blob IS 'The data, if it is a blob.';
COMMENT ON COLUMN hyperfile.link_triples.key_time IS 'The key, if it is a time.';
COMMENT ON COLUMN hyperfile.link_triples.time IS 'The data, if it is a time.';
COMMENT ON COLUMN hyperfile.link_triples.key_boolean IS 'The key, if it is a boolean.';
COMMENT ON COLUMN hyperfile.link_triples.boolean IS 'The data, if it is a boolean.';
