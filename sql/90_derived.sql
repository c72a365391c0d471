-- Whether triggers read links while links are being written. A large first import rebuilds the
-- indexes of pointer_triples afterwards, which it must not do if they are needed meanwhile.
CREATE OR REPLACE FUNCTION hyperfile.has_derived_data() RETURNS boolean LANGUAGE sql
RETURN hyperfile.has_summaries() OR hyperfile.has_indexes() OR hyperfile.has_subgraphs()
    OR hyperfile.has_rules();

-- For the planner. A row of pointer_triples takes 52 bytes.
CREATE OR REPLACE FUNCTION hyperfile.estimated_links() RETURNS bigint LANGUAGE sql STABLE
RETURN pg_relation_size('hyperfile.pointer_triples') / 52 + hyperfile.estimated_packed_links();
