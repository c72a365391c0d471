"""Objects, tuple types, triples, the change log and import sources."""

from alembic import op

revision = "0001"
down_revision = None


def fingerprint(text, blob="NULL::bytea"):
    # convert_to() is not immutable, so a generated column gets text's bytes through decode().
    content = f"coalesce(decode(replace({text}, chr(92), repeat(chr(92), 2)), 'escape'), {blob})"
    size = f"coalesce(octet_length({text}), octet_length({blob}))"
    return f"CASE WHEN {size} < 32 THEN {content} ELSE sha256({content}) END"


def as_text(prefix):
    return (
        f"{prefix}string, trim_scale({prefix}number)::text, "
        f"({prefix}date - DATE '2000-01-01')::text"
    )


def readable_in_python(prefix):
    return (
        f"abs({prefix}number) < 1e1000 AND min_scale({prefix}number) <= 1000 "
        f"AND {prefix}date BETWEEN DATE '0001-01-01' AND DATE '9999-12-31'"
    )


STATEMENTS = f"""
CREATE TYPE hyperfile.kind AS ENUM ('string', 'numeric', 'date', 'pointer', 'blob');

CREATE TABLE hyperfile.tuple_types (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" NOT NULL
        CONSTRAINT name_is_an_identifier CHECK (name ~ '^[A-Za-z_][A-Za-z0-9_]{{0,62}}$'),
    key_kind hyperfile.kind NOT NULL CONSTRAINT key_is_no_blob CHECK (key_kind <> 'blob'),
    data_kind hyperfile.kind NOT NULL,
    UNIQUE (id, key_kind, data_kind)
);

CREATE UNIQUE INDEX tuple_types_by_name ON hyperfile.tuple_types (lower(name));

INSERT INTO hyperfile.tuple_types (name, key_kind, data_kind) VALUES
    ('Pointer', 'string', 'pointer'), ('String', 'string', 'string'),
    ('Text', 'string', 'string'), ('Keyword', 'string', 'string'),
    ('Number', 'string', 'numeric'), ('Date', 'string', 'date'), ('Blob', 'string', 'blob');

CREATE TABLE hyperfile.objects (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" UNIQUE
        CONSTRAINT name_has_1_to_2000_bytes CHECK (octet_length(name) BETWEEN 1 AND 2000),
    is_result boolean NOT NULL DEFAULT false
);

CREATE TABLE hyperfile.attributes (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    type integer NOT NULL,
    key_kind hyperfile.kind NOT NULL GENERATED ALWAYS AS (CASE
        WHEN key_string IS NOT NULL THEN 'string'::hyperfile.kind
        WHEN key_number IS NOT NULL THEN 'numeric'::hyperfile.kind
        WHEN key_date IS NOT NULL THEN 'date'::hyperfile.kind
        ELSE 'pointer'::hyperfile.kind END) STORED,
    data_kind hyperfile.kind NOT NULL,
    key_string text COLLATE "C",
    key_number numeric,
    key_date date,
    key_object bigint REFERENCES hyperfile.objects ON DELETE CASCADE,
    fingerprint bytea GENERATED ALWAYS AS (
        {fingerprint(f"coalesce({as_text('key_')}, key_object::text)")}) STORED,
    CONSTRAINT one_key CHECK (num_nonnulls(key_string, key_number, key_date, key_object) = 1),
    CONSTRAINT key_in_range CHECK ({readable_in_python("key_")}),
    CONSTRAINT key_has_the_types_kind FOREIGN KEY (type, key_kind, data_kind)
        REFERENCES hyperfile.tuple_types (id, key_kind, data_kind),
    UNIQUE (type, fingerprint),
    UNIQUE (id, data_kind)
);

CREATE INDEX attributes_by_key_object ON hyperfile.attributes (key_object)
    WHERE key_object IS NOT NULL;

INSERT INTO hyperfile.attributes (type, data_kind, key_string) VALUES (1, 'pointer', 'member');

CREATE TABLE hyperfile.pointer_triples (
    object bigint NOT NULL
        CONSTRAINT object_exists REFERENCES hyperfile.objects ON DELETE CASCADE,
    target bigint NOT NULL
        CONSTRAINT target_exists REFERENCES hyperfile.objects ON DELETE CASCADE,
    attribute integer NOT NULL,
    kind hyperfile.kind NOT NULL DEFAULT 'pointer' CONSTRAINT is_pointer CHECK (kind = 'pointer'),
    CONSTRAINT data_has_the_types_kind FOREIGN KEY (attribute, kind)
        REFERENCES hyperfile.attributes (id, data_kind) ON DELETE CASCADE,
    PRIMARY KEY (object, attribute, target)
);

CREATE INDEX pointer_triples_backwards ON hyperfile.pointer_triples (target, attribute, object);

-- One hub or large set can make ANALYZE conclude that every object owns most of the table, and the
-- planner would then scan all links for each object that a search reaches.
ALTER TABLE hyperfile.pointer_triples
    ALTER object SET (n_distinct = -0.2), ALTER target SET (n_distinct = -0.2);

CREATE TABLE hyperfile.pointer_removals (
    object bigint NOT NULL,
    attribute integer NOT NULL,
    target bigint NOT NULL
);

CREATE INDEX pointer_removals_by_object ON hyperfile.pointer_removals (object);

CREATE TABLE hyperfile.value_triples (
    object bigint NOT NULL
        CONSTRAINT object_exists REFERENCES hyperfile.objects ON DELETE CASCADE,
    attribute integer NOT NULL,
    kind hyperfile.kind NOT NULL GENERATED ALWAYS AS (CASE
        WHEN string IS NOT NULL THEN 'string'::hyperfile.kind
        WHEN number IS NOT NULL THEN 'numeric'::hyperfile.kind
        WHEN date IS NOT NULL THEN 'date'::hyperfile.kind
        ELSE 'blob'::hyperfile.kind END) STORED,
    fingerprint bytea GENERATED ALWAYS AS (
        {fingerprint(f"coalesce({as_text('')})", "blob")}) STORED,
    string text COLLATE "C",
    number numeric,
    date date,
    blob bytea,
    CONSTRAINT one_value CHECK (num_nonnulls(string, number, date, blob) = 1),
    CONSTRAINT value_in_range CHECK ({readable_in_python("")}),
    CONSTRAINT data_has_the_types_kind FOREIGN KEY (attribute, kind)
        REFERENCES hyperfile.attributes (id, data_kind) ON DELETE CASCADE,
    PRIMARY KEY (object, attribute, fingerprint)
);

ALTER TABLE hyperfile.value_triples
    ALTER blob SET STORAGE EXTERNAL, ALTER fingerprint SET STORAGE PLAIN,
    ALTER object SET (n_distinct = -0.3);

CREATE INDEX value_triples_by_value ON hyperfile.value_triples (attribute, fingerprint, object);

CREATE INDEX value_triples_by_number ON hyperfile.value_triples (attribute, number, object)
    WHERE number IS NOT NULL;

CREATE INDEX value_triples_by_date ON hyperfile.value_triples (attribute, date, object)
    WHERE date IS NOT NULL;

CREATE TABLE hyperfile.changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    writer xid8 NOT NULL DEFAULT pg_current_xact_id(),
    objects bigint[]
);

CREATE INDEX changes_by_writer ON hyperfile.changes (writer, id);

CREATE TABLE hyperfile.sources (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE,
    imported_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE hyperfile.source_objects (
    source integer NOT NULL REFERENCES hyperfile.sources ON DELETE CASCADE,
    part integer NOT NULL,
    packed bytea NOT NULL,
    has_unnamed boolean NOT NULL,
    PRIMARY KEY (source, part)
);

CREATE TABLE hyperfile.source_values (
    source integer NOT NULL REFERENCES hyperfile.sources ON DELETE CASCADE,
    attribute integer NOT NULL,
    part integer NOT NULL,
    objects bigint[] NOT NULL,
    fingerprints bytea[] NOT NULL,
    PRIMARY KEY (source, attribute, part)
);

CREATE TABLE hyperfile.source_pointers (
    source integer NOT NULL REFERENCES hyperfile.sources ON DELETE CASCADE,
    attribute integer NOT NULL,
    part integer NOT NULL,
    packed bytea NOT NULL,
    PRIMARY KEY (source, attribute, part)
);

ALTER TABLE hyperfile.source_pointers ALTER packed SET STORAGE EXTERNAL
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError(
        "going below the first revision would drop every object; "
        "if that is what you want, run DROP SCHEMA hyperfile CASCADE"
    )
