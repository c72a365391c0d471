-- How triples are read. Everything that needs links reads `pointers`, and nothing below it. Only
-- `links`, which users join to their own tables, reads the same rows from `joinable_pointers`.

-- A feature that keeps links without rows replaces these views; see hooks.sql.
DO $$ BEGIN
    IF to_regclass('hyperfile.pointers') IS NULL THEN
        CREATE VIEW hyperfile.pointers AS SELECT object, attribute, target FROM hyperfile.pointer_triples;
    END IF;
    IF to_regclass('hyperfile.joinable_pointers') IS NULL THEN
        CREATE VIEW hyperfile.joinable_pointers AS SELECT object, attribute, target FROM hyperfile.pointers;
    END IF;
END $$;

CREATE OR REPLACE VIEW hyperfile.all_triples AS
SELECT object, attribute, target, NULL::bytea AS fingerprint, NULL::text COLLATE "C" AS string,
    NULL::numeric AS number, NULL::date AS date, NULL::bytea AS blob[[later: , NULL::{sql_type} AS {column}]]
FROM hyperfile.pointers
UNION ALL
SELECT object, attribute, NULL::bigint, fingerprint, [[value: {column}]]
FROM hyperfile.value_triples;

CREATE OR REPLACE VIEW hyperfile.links AS
SELECT p.object AS source, a.key_string AS key, p.target
FROM hyperfile.joinable_pointers p
JOIN hyperfile.attributes a ON a.id = p.attribute
WHERE a.type = 1  -- Pointer
    AND hyperfile.sees_every_triple();

CREATE OR REPLACE VIEW hyperfile.triples AS
SELECT t.object, y.name AS type, a.key_string AS key, a.key_number, a.key_date, a.key_object,
    t.string, t.number, t.date, t.target, t.blob[[later: , a.{key_column}, t.{column}]]
FROM hyperfile.all_triples t
JOIN hyperfile.attributes a ON a.id = t.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE hyperfile.sees_every_triple();

-- Equal to the `fingerprint` columns, for looking a value up in their indexes.
CREATE OR REPLACE FUNCTION hyperfile.fingerprint(
    [[value: {argument} {sql_type} DEFAULT NULL]]
) RETURNS bytea LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    content bytea := coalesce(blob, convert_to(coalesce([[key but pointer: {sql_fingerprint}]]), 'UTF8'));
BEGIN
    RETURN CASE WHEN length(content) < 32 THEN content ELSE sha256(content) END;
END $$;

-- The column is part of the primary key, and logical replication would not send a generated one.
-- The kind is set here too, as text: see revision 0008.
CREATE OR REPLACE FUNCTION hyperfile.set_fingerprint()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.fingerprint := hyperfile.fingerprint([[value: NEW.{column}]]);
    IF NEW.string IS NOT NULL THEN
        NEW.kind := 'string';
    ELSE
        NEW.kind := coalesce([[value but string: CASE WHEN NEW.{column} IS NOT NULL THEN '{name}' END]], 'blob');
    END IF;
    RETURN NEW;
END $$;

-- The library supplies both, which saves a call for each row.
CREATE OR REPLACE TRIGGER fingerprint BEFORE INSERT ON hyperfile.value_triples
FOR EACH ROW WHEN (NEW.fingerprint IS NULL OR NEW.kind IS NULL) EXECUTE FUNCTION hyperfile.set_fingerprint();
CREATE OR REPLACE TRIGGER fingerprint_again BEFORE UPDATE ON hyperfile.value_triples
FOR EACH ROW EXECUTE FUNCTION hyperfile.set_fingerprint();
ALTER TABLE hyperfile.value_triples ENABLE ALWAYS TRIGGER fingerprint, ENABLE ALWAYS TRIGGER fingerprint_again;

CREATE OR REPLACE FUNCTION hyperfile.set_key_fingerprint()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.fingerprint := hyperfile.fingerprint(
        coalesce(NEW.key_string, NEW.key_object::text), [[key but string pointer: {argument} => NEW.{key_column}]]);
    NEW.key_kind := coalesce([[key: CASE WHEN NEW.{key_column} IS NOT NULL THEN '{name}' END]], 'pointer');
    IF NEW.type < 0 AND NOT EXISTS (SELECT FROM hyperfile.tuple_types WHERE id = NEW.type) THEN
        RAISE serialization_failure USING MESSAGE = 'a type with this name has just been defined';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER fingerprint BEFORE INSERT ON hyperfile.attributes
FOR EACH ROW EXECUTE FUNCTION hyperfile.set_key_fingerprint();
ALTER TABLE hyperfile.attributes ENABLE ALWAYS TRIGGER fingerprint;

COMMENT ON TABLE hyperfile.objects IS 'Every object. Deleting one deletes its triples and the pointers to it.';
COMMENT ON COLUMN hyperfile.objects.is_result IS 'Made by "-> name" in a query, which may replace it.';
COMMENT ON VIEW hyperfile.tuple_types IS 'The kinds of key and data that each type of triple has.';
COMMENT ON VIEW hyperfile.links IS 'Every Pointer triple, however it is stored. Writable.';
COMMENT ON VIEW hyperfile.triples IS 'Every triple, with one key column and one data column set. Writable.';
COMMENT ON TABLE hyperfile.attributes IS 'Internal: each (type, key) pair in use, stored once.';
COMMENT ON TABLE hyperfile.pointer_triples IS 'Internal: stored triples whose data is a pointer.';
COMMENT ON TABLE hyperfile.value_triples IS 'Internal: triples whose data is not a pointer.';
COMMENT ON VIEW hyperfile.pointers IS 'Internal: triples whose data is a pointer, however they are stored.';
COMMENT ON VIEW hyperfile.joinable_pointers IS 'Internal: pointers, in a form that a join can search by either end.';
COMMENT ON FUNCTION hyperfile.set_fingerprint IS 'Internal: fills the fingerprint and kind of a value.';
COMMENT ON FUNCTION hyperfile.set_key_fingerprint IS 'Internal: fills the fingerprint and kind of a key.';
COMMENT ON VIEW hyperfile.all_triples IS 'Internal: pointers and value_triples together.';
COMMENT ON TABLE hyperfile.sources IS 'What has been imported, and when last.';
COMMENT ON TABLE hyperfile.source_objects IS 'Internal: the objects that each source supplied.';
COMMENT ON TABLE hyperfile.page_markup IS 'Internal: what each imported page''s body was made from, compressed.';
COMMENT ON TABLE hyperfile.source_values IS 'Internal: the values that each source supplied.';
COMMENT ON TABLE hyperfile.source_pointers IS 'Internal: the pointers that each source supplied.';
