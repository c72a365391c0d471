-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.indexes_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["anchored_indexes", "text_indexes"], "reads_links": ["has_indexes"]}'::jsonb;

COMMENT ON FUNCTION hyperfile.indexes_hooks IS 'Internal: what indexes add to the store.';
