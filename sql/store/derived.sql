-- Whether triggers read links while links are being written. A large first import rebuilds the
-- indexes of pointer_triples afterwards, which it must not do if they are needed meanwhile.
CREATE OR REPLACE FUNCTION hyperfile.has_derived_data() RETURNS boolean LANGUAGE sql
RETURN hyperfile.has_summaries() OR hyperfile.has_indexes() OR hyperfile.has_subgraphs()
    OR hyperfile.has_rules();

-- For the planner. A row of pointer_triples takes 52 bytes.
CREATE OR REPLACE FUNCTION hyperfile.estimated_links() RETURNS bigint LANGUAGE sql STABLE
RETURN pg_relation_size('hyperfile.pointer_triples') / 52 + hyperfile.estimated_packed_links();

-- The triples that would go if what they came from changed. An export cannot keep that tie.
CREATE OR REPLACE VIEW hyperfile.derived_triples AS
SELECT DISTINCT object, attribute, target, fingerprint FROM hyperfile.firing_writes WHERE is_derived;

CREATE OR REPLACE VIEW hyperfile.plain_triples AS
SELECT * FROM hyperfile.all_triples t WHERE NOT EXISTS (
    SELECT FROM hyperfile.derived_triples d
    WHERE (d.object, d.attribute, d.target, d.fingerprint)
        = (t.object, t.attribute, coalesce(t.target, 0), coalesce(t.fingerprint, '')) OFFSET 0);

-- A vertex that has its class from a rule is the rule's, unless a plain triple involves it.
CREATE OR REPLACE VIEW hyperfile.plain_objects AS
SELECT * FROM hyperfile.objects o WHERE NOT EXISTS (
        SELECT FROM hyperfile.derived_triples WHERE object = o.id
            AND attribute = (SELECT hyperfile.find_attribute('String', 'is', NULL, NULL, NULL)) OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.plain_triples WHERE object = o.id OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.plain_triples WHERE target = o.id OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.attributes WHERE key_object = o.id OFFSET 0);

COMMENT ON VIEW hyperfile.derived_triples IS 'Internal: the triples that exist only because rules gave them.';
COMMENT ON VIEW hyperfile.plain_triples IS 'Internal: all_triples less derived_triples.';
COMMENT ON VIEW hyperfile.plain_objects IS 'Internal: the objects that would stay if all derived triples went.';
