"""Writes many pointers at once."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.arrays import Ids, array_text, copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import constraints
from hyperfile_blade.store.pointers import Pointers

_TABLE = "hyperfile.pointer_triples"
_OF_LINKS = "hyperfile.link_values"
_WORTH_REBUILDING = 20_000
_MAY_REBUILD = """
SELECT pg_has_role(relowner, 'USAGE') AND NOT hyperfile.has_derived_data()
    AND NOT EXISTS (SELECT FROM {table} OFFSET $1::bigint)
    AND NOT EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = 'hyperfile')
FROM pg_class WHERE oid = '{table}'::regclass
"""
_ATTRIBUTES_STAY = f"""
SELECT {constraints.MAY_SKIP} AND count(*) = cardinality($1::integer[])
FROM (SELECT FROM hyperfile.attributes WHERE id = ANY($1) FOR KEY SHARE) locked
"""


def copy_new_pointers(
    session: Session, pointers: Pointers, created: Ids, *, may_lock: bool
) -> None:
    """Store pointers from objects that this transaction has created, so none exists yet."""
    count = len(pointers.object)
    if count:
        rebuilds = may_lock and _is_worth_rebuilding(session, _TABLE, count)
        with _constraints_set_aside(session, pointers, created) if rebuilds else nullcontext():
            copy_columns(session, _TABLE, **pointers._asdict())


@contextmanager
def without_link_value_index(session: Session, count: int) -> Iterator[None]:
    """For copying so many link triples, which are new and distinct and have their fingerprints."""
    rebuilds = _is_worth_rebuilding(session, _OF_LINKS, count)
    restore = _drop_constraints(session, _OF_LINKS, foreign_keys_too=False) if rebuilds else []
    if restore:
        # Even a trigger that never fires makes COPY write its rows one by one.
        session.execute(f"ALTER TABLE {_OF_LINKS} DISABLE TRIGGER fingerprint")
        restore.append(f"ALTER TABLE {_OF_LINKS} ENABLE TRIGGER fingerprint")
    yield
    for statement in restore:
        session.execute(statement)


def _is_worth_rebuilding(session: Session, table: str, count: int) -> bool:
    may_rebuild = _MAY_REBUILD.format(table=table)
    return count >= _WORTH_REBUILDING and bool(session.value(may_rebuild, count // 4))


@contextmanager
def _constraints_set_aside(session: Session, pointers: Pointers, created: Ids) -> Iterator[None]:
    """Checking keys and filling indexes once at the end is far quicker than row by row.

    It blocks readers until the commit, so it is only for a load that dwarfs what is there.
    """
    # Nobody else can see the new objects, let alone delete them, so their keys need no check.
    are_keys_sound = bool(np.isin(pointers.target, created).all()) and session.value(
        _ATTRIBUTES_STAY, array_text(np.unique(pointers.attribute))
    )
    restore = _drop_constraints(session, _TABLE, foreign_keys_too=not are_keys_sound)
    with constraints.unchecked(session) if restore and are_keys_sound else nullcontext():
        yield
    for statement in restore:
        session.execute(statement)


def _drop_constraints(session: Session, table: str, *, foreign_keys_too: bool) -> list[str]:
    patience = session.value("SELECT current_setting('lock_timeout')")
    try:
        with session.transaction():
            # Just over deadlock_timeout, after which autovacuum gives way.
            session.execute("SET LOCAL lock_timeout = '1200ms'")
            session.execute(f"LOCK hyperfile.objects, hyperfile.attributes, {table}")
            restore = constraints.drop(
                session, table, "pointer_triples_backwards", foreign_keys_too=foreign_keys_too
            )
            session.execute("SELECT set_config('lock_timeout', $1, true)", patience)
    except HyperFileError:
        return []  # Others are using the tables, so the load goes row by row.
    return restore
