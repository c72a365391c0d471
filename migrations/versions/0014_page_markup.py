"""The markup of imported pages, for reading them."""

from alembic import op

revision = "0014"
down_revision = "0013"

# The importer compresses, on all its cores.
STATEMENTS = """
CREATE TABLE hyperfile.page_markup (
    object bigint PRIMARY KEY REFERENCES hyperfile.objects ON DELETE CASCADE,
    fingerprint bytea NOT NULL,
    packed bytea NOT NULL
);

ALTER TABLE hyperfile.page_markup ALTER packed SET STORAGE EXTERNAL
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
