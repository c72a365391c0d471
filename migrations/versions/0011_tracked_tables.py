"""The application's tables that are kept as objects and links."""

from alembic import op

revision = "0011"
down_revision = "0010"

# No column holds an oid, which a restore would change. A table is found by its triggers.
TRACKED_TABLES = """
CREATE TABLE hyperfile.tracked_tables (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    label text COLLATE "C" NOT NULL UNIQUE,
    schema_name text NOT NULL,
    table_name text NOT NULL,
    chosen text[],
    excluded text[] NOT NULL DEFAULT '{}',
    declared jsonb NOT NULL DEFAULT '{}',
    is_forced boolean NOT NULL DEFAULT false,
    key_columns text[] NOT NULL DEFAULT '{}',
    targets integer[] NOT NULL DEFAULT '{}',
    prefix text COLLATE "C",
    keyword integer,
    link integer,
    attributes integer[] NOT NULL DEFAULT '{}',
    mapping jsonb NOT NULL DEFAULT '[]'
)
"""


def upgrade():
    op.execute(TRACKED_TABLES)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
