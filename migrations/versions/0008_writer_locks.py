"""The one scheme that orders writers."""

from alembic import op

revision = "0008"
down_revision = "0007"

# The spare room keeps updates on their page, and out of the index.
STATEMENTS = """
CREATE TABLE hyperfile.locks (
    name text COLLATE "C" NOT NULL,
    key bigint NOT NULL DEFAULT 0,
    slot integer NOT NULL DEFAULT 0,
    holder xid8,
    PRIMARY KEY (name, key, slot)
) WITH (fillfactor = 20);

INSERT INTO hyperfile.locks (name)
VALUES ('index definitions'), ('rule definitions'), ('summary definitions');

DROP TABLE hyperfile.index_locks, hyperfile.rule_writers, hyperfile.summary_epoch;

ALTER TABLE hyperfile.subgraph_turns RENAME TO subgraph_roots;

ALTER INDEX hyperfile.subgraph_turns_pkey RENAME TO subgraph_roots_pkey;

DROP FUNCTION IF EXISTS
    hyperfile.index_take_turn, hyperfile.hold_off_rules, hyperfile.ace_snapshot_is_fixed
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
