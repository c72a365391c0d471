-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.subgraphs_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"reads_links": ["has_subgraphs"], "cached": [
    {"table": "subgraph_nodes", "object": null}, {"table": "subgraph_links", "object": null},
    {"table": "subgraph_described_links", "object": null}]}'::jsonb;
