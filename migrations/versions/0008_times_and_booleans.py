"""Two more kinds of value."""

from alembic import op

revision = "0008"
down_revision = "0007"

# PostgreSQL refuses a new value of an enum until its transaction has committed. So nothing here or
# in sql/ has these two as constants: kinds are compared as text, and cast only for a row in hand.
KINDS = """
ALTER TYPE hyperfile.kind ADD VALUE 'time';

ALTER TYPE hyperfile.kind ADD VALUE 'boolean'
"""


def readable_in_python(prefix):
    return (
        f"abs({prefix}number) < 1e1000 AND min_scale({prefix}number) <= 1000 "
        f"AND {prefix}date BETWEEN DATE '0001-01-01' AND DATE '9999-12-31' "
        f"AND {prefix}time BETWEEN '0001-01-01 00:00+00' AND '9999-12-31 23:59:59.999999+00'"
    )


# Triggers take over from the generated columns, whose expressions could be changed only by
# rewriting the tables and dropping users' views of them.
COLUMNS = f"""
ALTER TABLE hyperfile.attributes
    ALTER key_kind DROP EXPRESSION, ALTER fingerprint DROP EXPRESSION,
    ADD key_time timestamptz, ADD key_boolean boolean,
    DROP CONSTRAINT one_key, DROP CONSTRAINT key_in_range,
    DROP CONSTRAINT key_has_the_built_in_types_kind;

ALTER TABLE hyperfile.attributes
    ADD CONSTRAINT one_key CHECK (
        num_nonnulls(key_string, key_number, key_date, key_object, key_time, key_boolean) = 1),
    ADD CONSTRAINT key_in_range CHECK ({readable_in_python("key_")}),
    ADD CONSTRAINT key_has_the_built_in_types_kind CHECK (type > 7 OR key_string IS NOT NULL
        AND data_kind::text IS NOT DISTINCT FROM (
            '[-2:7]={{boolean,time,NULL,pointer,string,string,string,numeric,date,blob}}'::text[]
        )[type]);

ALTER TABLE hyperfile.value_triples
    ALTER kind DROP EXPRESSION, ADD time timestamptz, ADD boolean boolean,
    DROP CONSTRAINT one_value, DROP CONSTRAINT value_in_range;

ALTER TABLE hyperfile.value_triples
    ADD CONSTRAINT one_value CHECK (num_nonnulls(string, number, date, blob, time, boolean) = 1),
    ADD CONSTRAINT value_in_range CHECK ({readable_in_python("")});

CREATE INDEX value_triples_by_time ON hyperfile.value_triples (attribute, time, object)
    WHERE time IS NOT NULL;

ALTER TABLE hyperfile.index_entries ADD time timestamptz, ADD boolean boolean;

DROP INDEX hyperfile.index_entries_by_region, hyperfile.index_entries_by_value;

CREATE INDEX index_entries_by_region ON hyperfile.index_entries
    (region, attribute, string, number, date, target, time, boolean, object)
    WHERE multi_index IS NULL;

CREATE INDEX index_entries_by_value ON hyperfile.index_entries
    (multi_index, attribute, string, number, date, target, time, boolean, region, object)
    WHERE multi_index IS NOT NULL
"""

# An application's type hides the new built-in one of its name, so name_is_not_built_in stays.
TYPES = """
CREATE OR REPLACE VIEW hyperfile.tuple_types AS
SELECT id, name COLLATE "C" AS name, 'string'::hyperfile.kind AS key_kind, data_kind
FROM (VALUES (1, 'Pointer', 'pointer'::hyperfile.kind), (2, 'String', 'string'),
    (3, 'Text', 'string'), (4, 'Keyword', 'string'), (5, 'Number', 'numeric'),
    (6, 'Date', 'date'), (7, 'Blob', 'blob')) built_in (id, name, data_kind)
UNION ALL
SELECT id, name COLLATE "C", 'string', kind::hyperfile.kind
FROM (VALUES (-1, 'Time', 'time'), (-2, 'Boolean', 'boolean')) later (id, name, kind)
WHERE NOT EXISTS (SELECT FROM hyperfile.defined_types d WHERE lower(d.name) = later.kind OFFSET 0)
UNION ALL
SELECT id, name, key_kind, data_kind FROM hyperfile.defined_types WHERE id > 7
"""

# These gain arguments. One that a user's view calls steps aside instead, and goes on serving it.
FUNCTIONS = """
DO $$
DECLARE
    old record;
BEGIN
    FOR old IN
        SELECT oid::regprocedure AS signature, proname FROM pg_proc
        WHERE pronamespace = 'hyperfile'::regnamespace
            AND proname IN ('fingerprint', 'find_attribute', 'intern_attribute')
    LOOP
        BEGIN
            EXECUTE format('DROP FUNCTION %s', old.signature);
        EXCEPTION WHEN dependent_objects_still_exist THEN
            EXECUTE format('ALTER FUNCTION %s RENAME TO %I', old.signature, old.proname || '_0007');
        END;
    END LOOP;
END $$
"""


def upgrade():
    for statements in (KINDS, COLUMNS, TYPES):
        for statement in statements.split(";\n"):
            op.execute(statement)
    op.execute(FUNCTIONS)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
