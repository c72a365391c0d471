"""Full-text indexes, and each key's language."""

from alembic import op

revision = "0010"
down_revision = "0009"

# A language is kept by its name, because a column of regconfig would stop pg_upgrade.
# sql/indexes/text_entries.sql describes the other tables. They have no foreign keys, which would
# make every writer lock the index's one row.
STATEMENTS = """
CREATE TABLE hyperfile.text_languages (
    key text COLLATE "C" PRIMARY KEY,
    language text COLLATE "C" NOT NULL
);

CREATE TABLE hyperfile.text_indexes (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    key text COLLATE "C" NOT NULL UNIQUE,
    language text COLLATE "C" NOT NULL
);

CREATE TABLE hyperfile.text_entries (
    object bigint NOT NULL,
    index integer NOT NULL,
    attribute integer,
    length integer,
    words tsvector,
    counts jsonb,
    PRIMARY KEY (object, index)
);

ALTER TABLE hyperfile.text_entries
    ALTER words SET STORAGE MAIN, ALTER words SET STATISTICS 0, ALTER counts SET STATISTICS 0,
    SET (toast_tuple_target = 8160);

CREATE INDEX text_entries_by_count ON hyperfile.text_entries USING gin (counts)
    WITH (gin_pending_list_limit = 256) WHERE counts IS NOT NULL;

CREATE TABLE hyperfile.text_totals (
    index integer NOT NULL,
    id bigint GENERATED ALWAYS AS IDENTITY,
    objects bigint NOT NULL,
    length bigint NOT NULL,
    PRIMARY KEY (index, id)
)
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
