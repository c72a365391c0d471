"""ACE summaries: membership, aggregation links and exceptions."""

from alembic import op

revision = "0005"
down_revision = "0004"


def exceptions(table):
    return f"""
CREATE TABLE hyperfile.{table} (
    source bigint NOT NULL,
    target bigint NOT NULL,
    summary integer NOT NULL,
    PRIMARY KEY (source, summary, target)
);

CREATE INDEX {table}_backwards ON hyperfile.{table} (target, summary, source)"""


# The large tables have no foreign keys, which would slow every deletion of an object, in
# databases without summaries too. Triggers do their work.
STATEMENTS = f"""
CREATE TABLE hyperfile.summaries (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    attribute integer REFERENCES hyperfile.attributes,
    packed boolean NOT NULL DEFAULT false,
    overlap boolean NOT NULL DEFAULT false,
    two_sided boolean NOT NULL DEFAULT false,
    rewriting boolean NOT NULL DEFAULT false,
    base integer REFERENCES hyperfile.summaries ON DELETE CASCADE,
    level integer NOT NULL DEFAULT 0,
    most_levels integer NOT NULL DEFAULT 1,
    exclusive_weight double precision NOT NULL DEFAULT 1,
    built_cost double precision NOT NULL DEFAULT 0,
    covered_links bigint NOT NULL DEFAULT 0,
    built_at timestamptz NOT NULL DEFAULT now(),
    name text COLLATE "C" UNIQUE,
    source_table text,
    source_column text,
    target_column text,
    UNIQUE (base, level),
    CONSTRAINT summarises_one_thing CHECK (num_nonnulls(attribute, source_table, base) = 1),
    CONSTRAINT named_unless_a_level CHECK (num_nonnulls(name, base) = 1),
    CONSTRAINT only_links_are_packed CHECK (attribute IS NOT NULL OR NOT packed)
);

CREATE UNIQUE INDEX summaries_packed ON hyperfile.summaries (attribute) WHERE packed;

CREATE TABLE hyperfile.summary_epoch (epoch bigint PRIMARY KEY);

INSERT INTO hyperfile.summary_epoch VALUES (0);

CREATE TABLE hyperfile.summary_members (
    object bigint NOT NULL,
    summary integer NOT NULL,
    cluster integer NOT NULL,
    is_guest boolean NOT NULL DEFAULT false,
    PRIMARY KEY (object, summary, cluster)
);

CREATE INDEX summary_members_by_cluster ON hyperfile.summary_members (summary, cluster, object);

CREATE TABLE hyperfile.summary_blocks (
    summary integer NOT NULL,
    source_cluster integer NOT NULL,
    target_cluster integer NOT NULL,
    PRIMARY KEY (summary, source_cluster, target_cluster)
);

CREATE INDEX summary_blocks_backwards
    ON hyperfile.summary_blocks (summary, target_cluster, source_cluster);

{exceptions("summary_inclusive")};

{exceptions("summary_exclusive")};

CREATE TABLE hyperfile.summary_clusters (
    summary integer NOT NULL,
    level integer NOT NULL,
    cluster integer NOT NULL,
    parent integer,
    label text NOT NULL,
    leaves integer[],
    PRIMARY KEY (summary, level, cluster)
)
"""

REFUSE_TO_LOSE_DATA = """
DO $$ BEGIN
    IF EXISTS (SELECT FROM hyperfile.summaries) THEN
        RAISE 'going below this revision would drop ACE summaries: run `hyperfile ace drop` first';
    END IF;
END $$"""

# Functions that the store calls stay, and do nothing once has_summaries() is false.
UNDO = """
CREATE OR REPLACE VIEW hyperfile.pointers AS
SELECT object, attribute, target FROM hyperfile.pointer_triples;

CREATE OR REPLACE FUNCTION hyperfile.has_summaries() RETURNS boolean
LANGUAGE sql STABLE RETURN false;

CREATE OR REPLACE FUNCTION hyperfile.estimated_packed_links() RETURNS bigint
LANGUAGE sql STABLE RETURN 0;

DROP FUNCTION IF EXISTS hyperfile.ace_follow_links, hyperfile.ace_follow_objects,
    hyperfile.ace_follow_truncate CASCADE;

DROP TABLE hyperfile.summaries, hyperfile.summary_epoch, hyperfile.summary_members,
    hyperfile.summary_blocks, hyperfile.summary_inclusive, hyperfile.summary_exclusive,
    hyperfile.summary_clusters CASCADE
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    for statement in [REFUSE_TO_LOSE_DATA, *UNDO.split(";\n")]:
        op.execute(statement)
