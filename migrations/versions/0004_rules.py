"""Realms, their rules, and the record of what each firing read and wrote."""

from alembic import op

revision = "0004"
down_revision = "0003"

# The record has no foreign keys: their checks and cascades run row by row, and it is always
# written and deleted by sets, under the lock that rule_writers stands for.
STATEMENTS = """
CREATE TABLE hyperfile.realms (
    name text COLLATE "C" PRIMARY KEY,
    text text NOT NULL,
    loaded_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE hyperfile.rules (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE,
    attribute integer NOT NULL REFERENCES hyperfile.attributes,
    digest bytea NOT NULL
);

CREATE TABLE hyperfile.rule_state (
    is_only_row boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
    version uuid NOT NULL DEFAULT gen_random_uuid(),
    watched integer[] NOT NULL DEFAULT '{}',
    limits jsonb NOT NULL DEFAULT '{}'
);

INSERT INTO hyperfile.rule_state DEFAULT VALUES;

CREATE TABLE hyperfile.rule_writers (slot integer PRIMARY KEY, writer xid8) WITH (fillfactor = 20);

INSERT INTO hyperfile.rule_writers SELECT generate_series(0, 63);

CREATE TABLE hyperfile.firings (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    anchor bigint NOT NULL,
    fired_at timestamptz NOT NULL DEFAULT now(),
    rule integer NOT NULL,
    is_behind boolean NOT NULL DEFAULT false,
    UNIQUE (rule, anchor)
);

CREATE INDEX firings_behind ON hyperfile.firings (rule) WHERE is_behind;

CREATE TABLE hyperfile.firing_reads (
    firing bigint NOT NULL,
    object bigint NOT NULL,
    attribute integer NOT NULL,
    backward boolean NOT NULL,
    PRIMARY KEY (attribute, object, backward, firing)
);

CREATE INDEX firing_reads_by_firing ON hyperfile.firing_reads (firing);

CREATE TABLE hyperfile.firing_writes (
    firing bigint NOT NULL,
    object bigint NOT NULL,
    target bigint NOT NULL,
    attribute integer NOT NULL,
    is_derived boolean NOT NULL,
    fingerprint bytea NOT NULL,
    PRIMARY KEY (object, attribute, target, fingerprint, firing)
);

CREATE INDEX firing_writes_by_firing ON hyperfile.firing_writes (firing);

CREATE TABLE hyperfile.firings_owed (
    anchor bigint NOT NULL,
    rule text COLLATE "C" NOT NULL,
    anchor_name text COLLATE "C",
    PRIMARY KEY (rule, anchor)
);

CREATE TABLE hyperfile.allowed_places (place text COLLATE "C" PRIMARY KEY)
"""

REFUSE_TO_LOSE_DATA = """
DO $$ BEGIN
    IF EXISTS (SELECT FROM hyperfile.realms) OR EXISTS (SELECT FROM hyperfile.allowed_places) THEN
        RAISE 'this would lose rules or allowed hosts; remove them first with '
            '"hyperfile rules drop" and "hyperfile rules disallow"';
    END IF;
END $$"""

UNDO = """
CREATE OR REPLACE FUNCTION hyperfile.has_rules() RETURNS boolean LANGUAGE sql STABLE RETURN false;
DROP FUNCTION IF EXISTS hyperfile.follow_sources, hyperfile.follow_rename, hyperfile.outdate,
    hyperfile.withdraw_firings, hyperfile.watched_attributes, hyperfile.hold_off_rules CASCADE;
DROP TABLE hyperfile.realms, hyperfile.rules, hyperfile.rule_state, hyperfile.rule_writers,
    hyperfile.firings, hyperfile.firing_reads, hyperfile.firing_writes, hyperfile.firings_owed,
    hyperfile.allowed_places
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    op.execute(REFUSE_TO_LOSE_DATA)
    for statement in UNDO.split(";\n"):
        op.execute(statement)
