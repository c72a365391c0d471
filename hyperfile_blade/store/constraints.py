"""Sets keys, indexes and their checks aside for a large write, and brings them back."""

from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.postgres.session import Session

MAY_SKIP = "current_setting('is_superuser')::boolean"
_CHECKS = f"""
SELECT quote_ident(tgname) FROM pg_trigger
WHERE tgrelid = $1::regclass AND tgenabled = 'O'
    AND tgfoid = 'pg_catalog."RI_FKey_check_ins"'::regproc AND {MAY_SKIP}
"""
_FINGERPRINT_TRIGGER = """
SELECT CASE tgenabled WHEN 'O' THEN 'ENABLE' WHEN 'A' THEN 'ENABLE ALWAYS' END
FROM pg_trigger WHERE tgrelid = $1::regclass AND tgname = 'fingerprint'
"""
_FOREIGN_KEYS = """
SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname), ARRAY[
    format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname,
        pg_get_constraintdef(c.oid)),
    format('COMMENT ON CONSTRAINT %I ON %s IS %L', conname, conrelid::regclass,
        obj_description(c.oid, 'pg_constraint'))]
FROM pg_constraint c WHERE conrelid = $1::regclass AND contype = 'f'
    -- Its triggers would come back in their default state.
    AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid AND tgenabled <> 'O')
"""
_INDEXES = """
SELECT CASE WHEN indisprimary THEN format('ALTER TABLE %s DROP CONSTRAINT %I', owner, conname)
    ELSE format('DROP INDEX %s', index) END, array_remove(ARRAY[
    format('SET LOCAL default_tablespace = %L', coalesce(spcname, '')),
    pg_get_indexdef(index),
    format('SET LOCAL default_tablespace = %L', current_setting('default_tablespace')),
    format('COMMENT ON INDEX %s IS %L', index, obj_description(index, 'pg_class')),
    CASE WHEN indisprimary THEN format(
        'ALTER TABLE %1$s ADD CONSTRAINT %2$I PRIMARY KEY USING INDEX %2$I; '
        'COMMENT ON CONSTRAINT %2$I ON %1$s IS %3$L',
        owner, conname, obj_description(k.oid, 'pg_constraint')) END,
    CASE WHEN indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', owner, relname) END,
    CASE WHEN indisreplident
        THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', owner, relname) END], NULL)
FROM pg_index
CROSS JOIN LATERAL (SELECT indrelid::regclass, indexrelid::regclass) names (owner, index)
JOIN pg_class c ON c.oid = indexrelid
LEFT JOIN pg_tablespace t ON t.oid = reltablespace
LEFT JOIN pg_constraint k ON (conindid, contype) = (indexrelid, 'p')
WHERE indrelid = $1::regclass AND CASE WHEN indisprimary THEN $2::boolean
    -- The store's own indexes alone. A user's is left as it is.
    ELSE relname ~ '^(pointer_triples_backwards|value_triples_by_(value|number|date|time))$' END
"""


def drop(session: Session, table: str, *, primary_key: bool, foreign_keys: bool) -> list[str]:
    """Drops the table's indexes, and returns the statements that undo that."""
    definitions = session.rows(_INDEXES, table, primary_key)
    if foreign_keys:
        definitions += session.rows(_FOREIGN_KEYS, table)
    for statement, _ in definitions:
        session.execute(statement)
    return [statement for _, statements in definitions for statement in statements]


@contextmanager
def unchecked(session: Session, table: str = "hyperfile.pointer_triples") -> Iterator[None]:
    """Skips the foreign keys of new rows, for callers that know every end to exist.

    It needs a transaction, whose rollback also restores the checks, and keeps writers waiting.
    Only a superuser may switch these triggers off, so for anyone else the checks stay on.
    """
    checks = session.rows(_CHECKS, table)
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE {table} DISABLE TRIGGER {trigger}")
    yield
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE {table} ENABLE TRIGGER {trigger}")


def without_fingerprints(session: Session, table: str) -> list[str]:
    """Even a trigger that never fires makes COPY write its rows one by one. Returns the undoing."""
    enabled = session.value(_FINGERPRINT_TRIGGER, table)
    if enabled:
        session.execute(f"ALTER TABLE {table} DISABLE TRIGGER fingerprint")
    return [f"ALTER TABLE {table} {enabled} TRIGGER fingerprint"] if enabled else []
