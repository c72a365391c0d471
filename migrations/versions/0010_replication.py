"""A primary key without generated columns for every table, which logical replication needs."""

from alembic import op

revision = "0010"
down_revision = "0009"

# A subscriber is sent no generated column, so a trigger now fills the fingerprint. Each new key
# takes the place of an index that it begins with. REPLICA IDENTITY FULL would make a subscriber on
# PostgreSQL 15 scan the table for each row.
STATEMENTS = """
ALTER TABLE hyperfile.value_triples ALTER fingerprint DROP EXPRESSION;

ALTER TABLE hyperfile.index_entries
    ADD id bigint GENERATED ALWAYS AS IDENTITY (CACHE 100), ADD PRIMARY KEY (object, region, id);

DROP INDEX hyperfile.index_entries_by_object;

ALTER TABLE hyperfile.pointer_removals
    ADD id bigint GENERATED ALWAYS AS IDENTITY, ADD PRIMARY KEY (object, id);

DROP INDEX hyperfile.pointer_removals_by_object
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
