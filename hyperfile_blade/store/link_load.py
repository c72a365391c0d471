"""Writes many pointers at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.arrays import copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.pointers import Pointers

_TABLE = "hyperfile.pointer_triples"
_WORTH_REBUILDING = 20_000
_MAY_REBUILD = f"""
SELECT pg_has_role(relowner, 'USAGE') AND NOT hyperfile.has_derived_data()
    AND NOT EXISTS (SELECT FROM {_TABLE} OFFSET $1::bigint)
    AND NOT EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = 'hyperfile')
FROM pg_class WHERE oid = '{_TABLE}'::regclass
"""
_DROP_AND_RESTORE = f"""
SELECT format('ALTER TABLE {_TABLE} DROP CONSTRAINT %I', conname),
    format('ALTER TABLE {_TABLE} ADD CONSTRAINT %I %s', conname, pg_get_constraintdef(oid))
FROM pg_constraint WHERE conrelid = '{_TABLE}'::regclass AND contype IN ('p', 'f')
UNION ALL
SELECT format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
FROM pg_index WHERE indexrelid = 'hyperfile.pointer_triples_backwards'::regclass
"""


def copy_new_pointers(session: Session, pointers: Pointers, *, may_lock: bool) -> None:
    """Store pointers that are known not to exist yet."""
    count = len(pointers.object)
    if count:
        with _constraints_set_aside(session, count if may_lock else 0):
            copy_columns(session, _TABLE, **pointers._asdict())


@contextmanager
def _constraints_set_aside(session: Session, count: int) -> Iterator[None]:
    """Checking keys and filling indexes once at the end is far quicker than row by row.

    It blocks readers until the commit, so it is only for a load that dwarfs what is there.
    """
    restore: list[str] = []
    if count >= _WORTH_REBUILDING and session.value(_MAY_REBUILD, count // 4):
        restore = _drop_constraints(session)
    yield
    for statement in restore:
        session.execute(statement)


def _drop_constraints(session: Session) -> list[str]:
    patience = session.value("SELECT current_setting('lock_timeout')")
    try:
        with session.transaction():
            # Just over deadlock_timeout, after which autovacuum gives way.
            session.execute("SET LOCAL lock_timeout = '1200ms'")
            session.execute(f"LOCK hyperfile.objects, hyperfile.attributes, {_TABLE}")
            statements = session.rows(_DROP_AND_RESTORE)
            for drop, _ in statements:
                session.execute(drop)
            session.execute("SELECT set_config('lock_timeout', $1, true)", patience)
    except HyperFileError:
        return []  # Others are using the tables, so the load goes row by row.
    return [restore for _, restore in statements]
