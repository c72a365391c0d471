-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.subgraphs_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"reads_links": ["has_subgraphs"],
    "held_objects": ["subgraph_held_objects"], "reserved_keys": ["subgraph_keys"], "cached": [
    {"table": "subgraph_nodes", "object": null}, {"table": "subgraph_links", "object": null},
    {"table": "subgraph_described_links", "object": null}]}'::jsonb;

CREATE OR REPLACE VIEW hyperfile.subgraph_held_objects (object) AS
SELECT node FROM hyperfile.subgraph_nodes
UNION ALL
SELECT target FROM hyperfile.pointer_triples WHERE EXISTS (SELECT FROM hyperfile.subgraph_nodes) AND attribute IN (
    SELECT a.id FROM hyperfile.attributes a JOIN hyperfile.defined_types y ON y.id = a.type WHERE y.name = 'SubgraphContents');

CREATE OR REPLACE VIEW hyperfile.subgraph_keys (attribute, holder) AS
SELECT attribute, 'the subgraph ' || hyperfile.subgraph_label(id) FROM hyperfile.subgraph_catalogue;

COMMENT ON FUNCTION hyperfile.subgraphs_hooks IS 'Internal: what subgraphs add to the store.';
COMMENT ON VIEW hyperfile.subgraph_held_objects IS 'Internal: the nodes of subgraphs, and their contents.';
COMMENT ON VIEW hyperfile.subgraph_keys IS 'Internal: the key of each subgraph''s links.';
