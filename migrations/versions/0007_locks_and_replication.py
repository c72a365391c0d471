"""One scheme of locks, a change log that a cache can prove itself by, and rows that replicate."""

from alembic import op

revision = "0007"
down_revision = "0006"

# The spare room keeps updates on their page, and out of the index.
LOCKS = """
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

# A restore can set the sequence back, so an id alone may come twice.
CHANGE_LOG = """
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

# A subscriber is sent no generated column, so a trigger now fills the fingerprint. Each new key
# takes the place of an index that it begins with. REPLICA IDENTITY FULL would make a subscriber on
# PostgreSQL 15 scan the table for each row.
REPLICA_IDENTITIES = """
ALTER TABLE hyperfile.value_triples ALTER fingerprint DROP EXPRESSION;

ALTER TABLE hyperfile.index_entries
    ADD id bigint GENERATED ALWAYS AS IDENTITY (CACHE 100), ADD PRIMARY KEY (object, region, id);

DROP INDEX hyperfile.index_entries_by_object;

ALTER TABLE hyperfile.pointer_removals
    ADD id bigint GENERATED ALWAYS AS IDENTITY, ADD PRIMARY KEY (object, id);

DROP INDEX hyperfile.pointer_removals_by_object
"""

BUILT_IN = """(1, 'Pointer', 'pointer'::hyperfile.kind), (2, 'String', 'string'),
    (3, 'Text', 'string'), (4, 'Keyword', 'string'), (5, 'Number', 'numeric'),
    (6, 'Date', 'date'), (7, 'Blob', 'blob')"""

# The built-in types become constants of a view. Every id above 7 is an application's, so further
# built-in types count down from -1. site_identity gets no key, because copies of one template have
# the very same row.
TYPES = f"""
ALTER TABLE hyperfile.tuple_types RENAME TO defined_types;

ALTER TABLE hyperfile.defined_types ADD CONSTRAINT name_is_not_built_in CHECK (
    id <= 7
    OR lower(name) NOT IN ('pointer', 'string', 'text', 'keyword', 'number', 'date', 'blob'));

CREATE VIEW hyperfile.tuple_types AS
SELECT id, name COLLATE "C" AS name, 'string'::hyperfile.kind AS key_kind, data_kind
FROM (VALUES {BUILT_IN}) built_in (id, name, data_kind)
UNION ALL
SELECT id, name, key_kind, data_kind FROM hyperfile.defined_types WHERE id > 7;

ALTER TABLE hyperfile.attributes
    DROP CONSTRAINT key_has_the_types_kind,
    ADD defined_type integer GENERATED ALWAYS AS (CASE WHEN type > 7 THEN type END) STORED,
    ADD CONSTRAINT key_has_the_types_kind FOREIGN KEY (defined_type, key_kind, data_kind)
        REFERENCES hyperfile.defined_types (id, key_kind, data_kind),
    ADD CONSTRAINT key_has_the_built_in_types_kind CHECK (type > 7 OR key_string IS NOT NULL
        AND data_kind IS NOT DISTINCT FROM
            ('{{pointer,string,string,string,numeric,date,blob}}'::hyperfile.kind[])[type]);

ALTER TABLE hyperfile.anchored_indexes
    DROP CONSTRAINT anchored_indexes_type_fkey,
    ADD defined_type integer GENERATED ALWAYS AS (CASE WHEN type > 7 THEN type END) STORED
        REFERENCES hyperfile.defined_types;

ALTER TABLE hyperfile.site_identity
    DROP only_row, ADD created timestamptz NOT NULL DEFAULT now(), REPLICA IDENTITY FULL
"""

# Only a new database, which has no views from sql/ yet, loses its rows. In another, users' views
# and foreign keys have followed the renamed table, and still need the built-in types there.
ROWS_AND_RIGHTS = """
DO $$
DECLARE
    statement text;
BEGIN
    IF to_regclass('hyperfile.triples') IS NULL THEN
        DELETE FROM hyperfile.attributes;
        DELETE FROM hyperfile.defined_types;
        DELETE FROM hyperfile.rule_state;
        DELETE FROM hyperfile.locks;
    ELSE
        UPDATE hyperfile.site_identity SET created = '2000-01-01 UTC';
    END IF;
    FOR statement IN
        SELECT concat('GRANT ', privilege_type, ' (' || quote_ident(attname) || ')',
            ' ON hyperfile.tuple_types TO ', coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'),
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
        FROM (
            SELECT oid, NULL::name, relacl FROM pg_class
            UNION ALL SELECT attrelid, attname, attacl FROM pg_attribute WHERE attnum > 0
        ) granted (relation, attname, acl), aclexplode(acl)
        WHERE relation = 'hyperfile.defined_types'::regclass
    LOOP
        EXECUTE statement;
    END LOOP;
END $$
"""


def upgrade():
    for statements in (LOCKS, CHANGE_LOG, REPLICA_IDENTITIES, TYPES):
        for statement in statements.split(";\n"):
            op.execute(statement)
    op.execute(ROWS_AND_RIGHTS)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
