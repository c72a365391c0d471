"""Writes many pointers at once."""

from collections.abc import Iterator

import numpy as np

from hyperfile_blade.postgres.arrays import Ids, array_text, copy_columns, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.large_writes import LargeWrites
from hyperfile_blade.store.pointers import NO_POINTERS, Pointers, distinct_pointers, joined

_TABLE = "hyperfile.pointer_triples"
_PART = 250_000
_COLUMNS = ", ".join(packed(f"{name}::bigint") for name in Pointers._fields)
_GIVEN = "$1::bigint[], $2::integer[], $3::bigint[]"
_IN_RANGE = f"""
SELECT {_COLUMNS}, hyperfile.may_have_rowless_links() OR count(*) = $3::bigint
FROM (SELECT * FROM {_TABLE} WHERE object BETWEEN $1::bigint AND $2::bigint LIMIT $3) stored
"""
_MISSING = f"""
SELECT {_COLUMNS} FROM unnest({_GIVEN}) given (object, attribute, target) WHERE NOT EXISTS (
    SELECT FROM hyperfile.pointers p
    WHERE (p.object, p.attribute, p.target) = (given.object, given.attribute, given.target))
"""
_ADD = f"SELECT {_COLUMNS} FROM hyperfile.add_pointers({_GIVEN})"


def by_age(pointers: Pointers, created: Ids) -> tuple[Pointers, Pointers]:
    """Those from objects that this transaction has created, and those from older ones."""
    is_new = np.isin(pointers.object, created)
    if is_new.all():
        return pointers, NO_POINTERS
    return pointers.where(is_new), pointers.where(~is_new)


def store(session: Session, writes: LargeWrites, direct: Pointers, waiting: Pointers) -> Pointers:
    """The direct ones cannot exist yet. Returns those of the waiting that this call added."""
    missing = _missing(session, waiting)
    with writes.to(_TABLE, len(direct.object) + len(missing.object)) as is_alone:
        if is_alone and len(missing.object):
            missing = _missing(session, missing)  # A writer may have come before the lock.
            direct = distinct_pointers([direct, missing])
        if len(direct.object):
            copy_columns(session, _TABLE, **direct._asdict())
    return missing if is_alone else joined([_ask(session, _ADD, it) for it in _parts(missing)])


def _missing(session: Session, pointers: Pointers) -> Pointers:
    """From sorted pointers. Reading their objects' links is quickest, unless those are many."""
    missing = []
    for part in _parts(pointers):
        ends = int(part.object[0]), int(part.object[-1])
        *stored, is_partial = session.rows(_IN_RANGE, *ends, 2 * len(part.object), prepare=False)[0]
        if is_partial:
            missing.append(distinct_pointers([_ask(session, _MISSING, part)]))
        else:
            missing.append(part.where(~part.among(_unpacked(*stored))))
    return joined(missing)


def _parts(pointers: Pointers) -> Iterator[Pointers]:
    for start in range(0, len(pointers.object), _PART):
        yield pointers.where(slice(start, start + _PART))


def _ask(session: Session, sql: str, pointers: Pointers) -> Pointers:
    given = array_text(pointers.object), array_text(pointers.attribute), array_text(pointers.target)
    return _unpacked(*session.rows(sql, *given, prepare=False)[0])


def _unpacked(objects: bytes, attributes: bytes, targets: bytes) -> Pointers:
    return Pointers(unpack(objects), unpack(attributes).astype(np.int32), unpack(targets))
