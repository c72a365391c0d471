-- Whether triggers read links while links are being written. A large first import rebuilds the
-- indexes of pointer_triples afterwards, which it must not do if they are needed meanwhile.
CREATE OR REPLACE FUNCTION hyperfile.has_derived_data() RETURNS boolean LANGUAGE sql STABLE
RETURN hyperfile.has_summaries() OR hyperfile.has_subgraphs() OR hyperfile.has_rules();
