"""Writes many pointers at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.arrays import Ids, copy_columns
from hyperfile_blade.postgres.session import Session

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


class Pointers(NamedTuple):
    object: Ids
    attribute: NDArray[np.int32]
    target: Ids

    def where(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Pointers":
        return Pointers(self.object[chosen], self.attribute[chosen], self.target[chosen])


def distinct_pointers(batches: list[Pointers]) -> Pointers:
    """In the order of the table's primary key, so that an object's links lie together."""
    empty = Pointers(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
    pointers = Pointers(*(np.concatenate(column) for column in zip(empty, *batches, strict=True)))
    if not len(pointers.object):
        return pointers
    spans = [int(np.ptp(column)) + 1 for column in pointers]
    if spans[0] * spans[1] * spans[2] < 2**63:
        # One packed sort key is several times quicker than lexsort.
        lows = [int(column.min()) for column in pointers]
        key = (pointers.object - lows[0]) * spans[1] + (pointers.attribute - lows[1])
        key = np.sort(key * spans[2] + (pointers.target - lows[2]))
        rest, targets = np.divmod(key[np.concatenate([[True], key[1:] != key[:-1]])], spans[2])
        objects, attributes = np.divmod(rest, spans[1])
        return Pointers(
            objects + lows[0], (attributes + lows[1]).astype(np.int32), targets + lows[2]
        )
    pointers = pointers.where(np.lexsort(pointers[::-1]))
    differs = np.any([column[1:] != column[:-1] for column in pointers], axis=0)
    return pointers.where(np.concatenate([[True], differs]))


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
