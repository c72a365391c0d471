-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.sites_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["sites"], "never_empty": ["site_identity"]}'::jsonb;
