"""Attached sites, and what tells this site from the others."""

from alembic import op

revision = "0006"
down_revision = "0005"

STATEMENTS = """
CREATE TABLE hyperfile.sites (
    id smallint GENERATED ALWAYS AS IDENTITY (CYCLE) PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE
        CONSTRAINT name_is_plain CHECK (name ~ '^[a-z][a-z0-9_-]{0,39}$'),
    identity text COLLATE "C" NOT NULL UNIQUE
);

CREATE TABLE hyperfile.site_identity (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    token uuid NOT NULL DEFAULT gen_random_uuid()
);

INSERT INTO hyperfile.site_identity DEFAULT VALUES
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("going below this revision would drop the attached sites")
