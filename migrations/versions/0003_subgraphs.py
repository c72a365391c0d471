"""What is derived from the triples of subgraphs, and the queues that lead to their checks."""

from alembic import op

revision = "0003"
down_revision = "0002"

# No foreign keys: a row must outlive its object until the deletion has been judged.
# Links are indexed by node first, so that stale statistics cannot make a plan scan a subgraph.
STATEMENTS = """
CREATE TABLE hyperfile.subgraph_catalogue (
    id bigint PRIMARY KEY,
    name text COLLATE "C",
    kind text NOT NULL,
    key text COLLATE "C" NOT NULL,
    attribute integer NOT NULL UNIQUE,
    whole bigint NOT NULL,
    lineage bigint[] NOT NULL,
    root bigint,
    writers text[] NOT NULL DEFAULT '{}',
    creator xid8 NOT NULL DEFAULT pg_current_xact_id(),
    created timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX subgraph_catalogue_by_whole ON hyperfile.subgraph_catalogue (whole);

CREATE INDEX subgraph_catalogue_by_key ON hyperfile.subgraph_catalogue USING hash (key);

CREATE TABLE hyperfile.subgraph_turns (
    subgraph bigint PRIMARY KEY,
    root bigint
);

CREATE TABLE hyperfile.subgraph_nodes (
    subgraph bigint NOT NULL,
    node bigint NOT NULL,
    PRIMARY KEY (subgraph, node)
);

CREATE INDEX subgraph_nodes_by_node ON hyperfile.subgraph_nodes (node, subgraph);

CREATE TABLE hyperfile.subgraph_links (
    link bigint NOT NULL,
    subgraph bigint NOT NULL,
    source bigint NOT NULL,
    target bigint NOT NULL,
    out_order double precision NOT NULL,
    in_order double precision NOT NULL,
    PRIMARY KEY (link, subgraph)
);

CREATE INDEX subgraph_links_out ON hyperfile.subgraph_links (source, subgraph, out_order, link)
    INCLUDE (target, in_order);

CREATE INDEX subgraph_links_in ON hyperfile.subgraph_links (target, subgraph, in_order, link);

CREATE TABLE hyperfile.subgraph_described_links (link bigint PRIMARY KEY);

CREATE TABLE hyperfile.subgraph_events (
    writer xid8 NOT NULL DEFAULT pg_current_xact_id(),
    id bigint GENERATED ALWAYS AS IDENTITY,
    actor text NOT NULL,
    subgraph bigint NOT NULL,
    what text NOT NULL,
    objects bigint[],
    targets bigint[],
    PRIMARY KEY (writer, id)
);

ALTER TABLE hyperfile.subgraph_events
    ALTER objects SET STORAGE EXTERNAL, ALTER targets SET STORAGE EXTERNAL
"""
REFUSE_IF_USED = """
DO $$ BEGIN
    IF EXISTS (SELECT FROM hyperfile.subgraph_catalogue) THEN
        RAISE 'this database has subgraphs, which would lose their protection; drop them first';
    END IF;
END $$"""
DROP_FUNCTIONS = """
DO $$
DECLARE
    signature text;
BEGIN
    CREATE OR REPLACE FUNCTION hyperfile.has_subgraphs() RETURNS boolean
    LANGUAGE sql STABLE RETURN false;
    FOR signature IN
        SELECT CAST(CAST(oid AS regprocedure) AS text) FROM pg_proc
        WHERE pronamespace = to_regnamespace('hyperfile') AND starts_with(proname, 'subgraph_')
    LOOP
        EXECUTE 'DROP FUNCTION IF EXISTS ' || signature || ' CASCADE';
    END LOOP;
END $$"""
TABLES = ("catalogue", "turns", "nodes", "links", "described_links", "events")


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    op.execute(REFUSE_IF_USED)
    op.execute(DROP_FUNCTIONS)
    for table in TABLES:
        op.execute(f"DROP TABLE hyperfile.subgraph_{table}")
