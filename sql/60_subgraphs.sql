CREATE OR REPLACE FUNCTION hyperfile.has_subgraphs() RETURNS boolean
LANGUAGE sql STABLE RETURN false;
