"""Anchored indexes."""

from alembic import op

revision = "0002"
down_revision = "0001"

STATEMENTS = """
CREATE TABLE hyperfile.anchored_indexes (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE,
    layout text NOT NULL CHECK (layout IN ('replicated', 'chained', 'multi')),
    link integer NOT NULL REFERENCES hyperfile.attributes,
    type integer NOT NULL REFERENCES hyperfile.tuple_types,
    attribute integer REFERENCES hyperfile.attributes ON DELETE CASCADE
);

CREATE TABLE hyperfile.index_regions (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    index integer NOT NULL REFERENCES hyperfile.anchored_indexes ON DELETE CASCADE,
    anchor bigint NOT NULL REFERENCES hyperfile.objects ON DELETE CASCADE,
    UNIQUE (anchor, index)
);

CREATE TABLE hyperfile.index_scope (
    object bigint NOT NULL,
    parent bigint,
    region integer NOT NULL,
    depth integer NOT NULL,
    next_region integer,
    PRIMARY KEY (object, region)
);

CREATE INDEX index_scope_by_parent ON hyperfile.index_scope (region, parent);

CREATE INDEX index_scope_borders ON hyperfile.index_scope (region, next_region)
    WHERE next_region IS NOT NULL;

CREATE TABLE hyperfile.index_entries (
    object bigint NOT NULL,
    region integer NOT NULL,
    attribute integer NOT NULL,
    multi_index integer,
    string text COLLATE "C",
    number numeric,
    date date,
    target bigint
);

CREATE INDEX index_entries_by_object ON hyperfile.index_entries (object, region);

CREATE INDEX index_entries_by_region ON hyperfile.index_entries
    (region, attribute, string, number, date, target, object) WHERE multi_index IS NULL;

CREATE INDEX index_entries_by_value ON hyperfile.index_entries
    (multi_index, attribute, string, number, date, target, region, object)
    WHERE multi_index IS NOT NULL;

CREATE TABLE hyperfile.index_locks (
    purpose text PRIMARY KEY,
    holder xid8
);

INSERT INTO hyperfile.index_locks (purpose) VALUES ('catalogue'), ('maintenance')
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("going below this revision would drop the anchored indexes")
