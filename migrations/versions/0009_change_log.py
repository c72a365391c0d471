"""What lets a cache prove that it is current."""

from alembic import op

revision = "0009"
down_revision = "0008"

# A restore can set the sequence back, so an id alone may come twice.
STATEMENTS = """
TRUNCATE hyperfile.changes;

DROP INDEX hyperfile.changes_by_writer;

ALTER TABLE hyperfile.changes
    DROP CONSTRAINT changes_pkey,
    ADD PRIMARY KEY (writer, id),
    ADD pruned_ids bigint[],
    ADD pruned_writers xid8[];

CREATE INDEX changes_by_id ON hyperfile.changes (id);

CREATE SEQUENCE hyperfile.last_pruner MINVALUE 0
"""


def upgrade():
    for statement in STATEMENTS.split(";"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
