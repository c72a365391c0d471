CREATE OR REPLACE FUNCTION hyperfile.has_summaries() RETURNS boolean
LANGUAGE sql STABLE RETURN false;
