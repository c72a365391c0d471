-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.rules_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["realms", "allowed_places"], "reads_links": ["has_rules"],
    "derived_triples": ["rule_triples"], "derived_objects": ["rule_vertices"],
    "derive_writes": ["firings", "firings_owed", "firing_reads", "firing_writes"]}'::jsonb;

CREATE OR REPLACE VIEW hyperfile.rule_triples AS
SELECT DISTINCT object, attribute, target, fingerprint FROM hyperfile.firing_writes WHERE is_derived;

CREATE OR REPLACE VIEW hyperfile.rule_vertices AS
SELECT object FROM hyperfile.rule_triples
WHERE attribute = (SELECT hyperfile.find_attribute('String', 'is', NULL, NULL, NULL));

COMMENT ON VIEW hyperfile.rule_triples IS 'Internal: the triples that exist only because rules gave them.';
COMMENT ON VIEW hyperfile.rule_vertices IS 'Internal: the objects that have their class from a rule.';
COMMENT ON FUNCTION hyperfile.rules_hooks IS 'Internal: what rules add to the store.';
