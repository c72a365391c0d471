-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.sites_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["sites"], "never_empty": ["site_identity"]}'::jsonb;

COMMENT ON FUNCTION hyperfile.sites_hooks IS 'Internal: what sites add to the store.';
