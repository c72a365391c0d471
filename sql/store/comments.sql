-- For psql: the columns of the views in views.sql, and its function.

COMMENT ON FUNCTION hyperfile.fingerprint IS 'The indexed form of one value, as in the `fingerprint` columns.';
COMMENT ON COLUMN hyperfile.tuple_types.id IS 'The number by which attributes refer to it.';
COMMENT ON COLUMN hyperfile.tuple_types.name IS 'Its name, unique in any letter case.';
COMMENT ON COLUMN hyperfile.tuple_types.key_kind IS 'The kind of its keys.';
COMMENT ON COLUMN hyperfile.tuple_types.data_kind IS 'The kind of its data.';
COMMENT ON COLUMN hyperfile.links.source IS 'The id of the object that the link leaves.';
COMMENT ON COLUMN hyperfile.links.key IS 'The key of the link.';
COMMENT ON COLUMN hyperfile.links.target IS 'The id of the object that the link leads to.';
COMMENT ON COLUMN hyperfile.triples.object IS 'The id of the object that has the triple.';
COMMENT ON COLUMN hyperfile.triples.type IS 'The name of the tuple type.';
COMMENT ON COLUMN hyperfile.triples.key IS 'The key, if it is a string.';
COMMENT ON COLUMN hyperfile.triples.key_number IS 'The key, if it is a number.';
COMMENT ON COLUMN hyperfile.triples.key_date IS 'The key, if it is a date.';
COMMENT ON COLUMN hyperfile.triples.key_object IS 'The key, if it is an object: its id.';
COMMENT ON COLUMN hyperfile.triples.string IS 'The data, if it is a string.';
COMMENT ON COLUMN hyperfile.triples.number IS 'The data, if it is a number.';
COMMENT ON COLUMN hyperfile.triples.date IS 'The data, if it is a date.';
COMMENT ON COLUMN hyperfile.triples.target IS 'The data, if it is an object: its id.';
COMMENT ON COLUMN hyperfile.triples.blob IS 'The data, if it is a blob.';
COMMENT ON COLUMN hyperfile.triples.key_time IS 'The key, if it is a time.';
COMMENT ON COLUMN hyperfile.triples.time IS 'The data, if it is a time.';
COMMENT ON COLUMN hyperfile.triples.key_boolean IS 'The key, if it is a boolean.';
COMMENT ON COLUMN hyperfile.triples.boolean IS 'The data, if it is a boolean.';
