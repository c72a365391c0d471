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
_WORTH_REBUILDING = 20_000
_MAY_REBUILD = f"""
SELECT pg_has_role(relowner, 'USAGE') AND NOT hyperfile.has_derived_data()
    AND NOT EXISTS (SELECT FROM {_TABLE} OFFSET $1::bigint)
    AND NOT EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = 'hyperfile')
FROM pg_class WHERE oid = '{_TABLE}'::regclass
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
        is_large = may_lock and count >= _WORTH_REBUILDING
        rebuilds = is_large and session.value(_MAY_REBUILD, count // 4)
        with _constraints_set_aside(session, pointers, created) if rebuilds else nullcontext():
            copy_columns(session, _TABLE, **pointers._asdict())


@contextmanager
def _constraints_set_aside(session: Session, pointers: Pointers, created: Ids) -> Iterator[None]:
    """Checking keys and filling indexes once at the end is far quicker than row by row.

    It blocks readers until the commit, so it is only for a load that dwarfs what is there.
    """
    # Nobody else can see the new objects, let alone delete them, so their keys need no check.
    are_keys_sound = bool(np.isin(pointers.target, created).all()) and session.value(
        _ATTRIBUTES_STAY, array_text(np.unique(pointers.attribute))
    )
    restore = _drop_constraints(session, foreign_keys_too=not are_keys_sound)
    with constraints.unchecked(session) if restore and are_keys_sound else nullcontext():
        yield
    for statement in restore:
        session.execute(statement)


def _drop_constraints(session: Session, *, foreign_keys_too: bool) -> list[str]:
    patience = session.value("SELECT current_setting('lock_timeout')")
    try:
        with session.transaction():
            # Just over deadlock_timeout, after which autovacuum gives way.
            session.execute("SET LOCAL lock_timeout = '1200ms'")
            session.execute(f"LOCK hyperfile.objects, hyperfile.attributes, {_TABLE}")
            restore = constraints.drop(
                session, _TABLE, "pointer_triples_backwards", foreign_keys_too=foreign_keys_too
            )
            session.execute("SELECT set_config('lock_timeout', $1, true)", patience)
    except HyperFileError:
        return []  # Others are using the tables, so the load goes row by row.
    return restore
