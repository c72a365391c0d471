"""Anchored indexes catch up as their writers commit."""

from alembic import op

revision = "0013"
down_revision = "0012"

# A row never outlives its transaction, so neither compressing it nor shortening the file would pay.
STATEMENTS = """
CREATE TABLE hyperfile.index_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    what text NOT NULL CHECK (what IN ('came', 'went', 'values', 'objects', 'regions')),
    objects bigint[] NOT NULL,
    attributes integer[],
    targets bigint[],
    previous tid
) WITH (vacuum_truncate = false);

ALTER TABLE hyperfile.index_changes
    ALTER objects SET STORAGE EXTERNAL,
    ALTER attributes SET STORAGE EXTERNAL,
    ALTER targets SET STORAGE EXTERNAL;

DROP FUNCTION IF EXISTS hyperfile.index_grow, hyperfile.index_shrink, hyperfile.index_links_changed
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
