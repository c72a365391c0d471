"""Makes a summary the only copy of its links, and back."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from hyperfile_blade.ace import (
    catalogue,
    pointers_view,
    summary_locks,
    summary_reader,
    summary_writer,
    tables,
)
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.errors import DataError, HyperFileError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import constraints, upkeep

_REWRITE_PATIENCE = "3s"
# A row of pointer_triples with its index entries takes about 130 bytes; a tiny table, 9 pages.
_MOST_BYTES = "200 * count(*) + 16 * current_setting('block_size')::integer"
# Each is one statement, so that `pointers` never shows other triggers a link twice or not at all.
_REBUILT = """
SELECT source, target FROM hyperfile.summary_covered WHERE summary = $1
UNION ALL SELECT source, target FROM hyperfile.summary_inclusive WHERE summary = $1
"""
_PACK = """
WITH marked AS (UPDATE hyperfile.summaries SET packed = true WHERE id = $1),
    second_copy AS (DELETE FROM hyperfile.summary_inclusive WHERE summary = $1)
DELETE FROM hyperfile.pointer_triples p WHERE attribute = $2 AND NOT EXISTS (
    SELECT FROM hyperfile.summary_inclusive i
    WHERE (i.source, i.summary, i.target) = (p.object, $1, p.target))
"""
_BYTES = """
SELECT sum(own_bytes + row_bytes)::bigint, sum(row_bytes)::bigint
FROM hyperfile.summaries s, LATERAL (
    SELECT * FROM hyperfile.summary_rows r WHERE r.id = s.id OFFSET 0) own
WHERE $1 IN (s.id, s.base)
"""
_UNPACK = """
WITH marked AS (UPDATE hyperfile.summaries SET packed = false WHERE id = $1),
    second_copy AS (
        INSERT INTO hyperfile.summary_inclusive (source, target, summary)
        SELECT object, target, $1 FROM hyperfile.pointer_triples WHERE attribute = $2)
INSERT INTO hyperfile.pointer_triples (object, attribute, target)
SELECT source, $2, target FROM hyperfile.summary_covered WHERE summary = $1 ORDER BY 1, 3
"""
# Every covered link joins two members, so one look at each member vouches for all their links.
_ALL_MEMBERS_EXIST = """
SELECT NOT EXISTS (
    SELECT FROM hyperfile.summary_members m
    WHERE summary = $1 AND NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = m.object))
"""


@dataclass(frozen=True)
class PackReport:
    """Bytes on disk, with indexes. `plain_bytes` is None if the summary was packed already."""

    plain_bytes: int | None
    packed_bytes: int
    warnings: tuple[str, ...]


def pack(session: Session, name: str) -> PackReport:
    entry = _packable(session, name)
    summary_locks.refuse_fixed_snapshot(session)
    plain_bytes = None
    if not entry.packed:
        plain_bytes = session.rows(_BYTES, entry.id)[0][1]
        try:
            # On its own first, so that readers wait for this moment alone.
            pointers_view.read_packed_links(session)
            with summary_locks.without_writers(session):
                _delete_covered_rows(session, _packable(session, name))
        except HyperFileError:
            pointers_view.simplify(session)
            raise
    warning = _give_space_back(session)
    packed_bytes = session.rows(_BYTES, entry.id)[0][0]
    if not warning and plain_bytes is not None and packed_bytes >= plain_bytes:
        warning = (
            f"packing saves no space here: the summary takes {packed_bytes:,} bytes, and the plain "
            f"links took {plain_bytes:,}; unpack or drop it"
        )
    return PackReport(plain_bytes, packed_bytes, (warning,) if warning else ())


def unpack(session: Session, name: str) -> None:
    if catalogue.get(session, name).packed:
        with summary_locks.without_writers(session):
            _restore_rows(session, catalogue.get(session, name))
        _tidy(session)
    pointers_view.simplify(session)


def drop(session: Session, name: str) -> None:
    entry = catalogue.get(session, name)
    of_links = entry.attribute is not None
    with (summary_locks.without_writers if of_links else summary_locks.seeing_commits)(session):
        entry = catalogue.get(session, name)
        _restore_rows(session, entry)
        session.execute("DELETE FROM hyperfile.summaries WHERE id = $1", entry.id)
        if entry.source_table:
            tables.drop_relations(session, entry)
    _tidy(session)
    pointers_view.simplify(session)


def _packable(session: Session, name: str) -> Entry:
    entry = catalogue.get(session, name)
    if entry.attribute is None:
        raise DataError(f"{name!r} is a snapshot of a table; only a summary of links can be packed")
    for other in catalogue.entries(session).values():
        if other.packed and other.attribute == entry.attribute and other.id != entry.id:
            raise DataError(f"these links are packed into {other.name!r}; unpack that first")
    return entry


def _delete_covered_rows(session: Session, entry: Entry) -> None:
    if entry.packed:
        return
    # Reading the view also locks its definition until the commit.
    links = summary_reader.links(session, entry.attribute)
    pointers_view.read_packed_links(session)
    if np.array_equal(summary_reader.read_pairs(session, _REBUILT, entry.id), links):
        with summary_locks.rewriting(session, entry.attribute):
            session.execute(_PACK, entry.id, entry.attribute)
        if np.array_equal(summary_reader.links(session, entry.attribute), links):
            return
    raise DataError(
        f"the summary {entry.name!r} does not give the stored links, so nothing was packed; "
        "run `hyperfile check --repair`"
    )


def _tidy(session: Session) -> None:
    upkeep.tidy(session, "hyperfile.pointer_triples")
    summary_writer.tidy(session)


def _give_space_back(session: Session) -> str | None:
    """Rewrites the tables, which stops their readers for that long. Says why if it could not."""
    again = "the space is not given back yet, because {}; pack again later"
    if session.in_transaction:
        _tidy(session)
        return again.format("this transaction is still open")
    every = ", ".join(("hyperfile.pointer_triples", *summary_writer.TABLES))
    if session.is_behind_pooler:
        # VACUUM runs outside a transaction, so its lock timeout would stay on a shared connection.
        _tidy(session)
        return again.format("this connection goes through a pooler, and a direct one is needed")
    with session.lock:
        own = session.value("SELECT current_setting('lock_timeout')")
        session.execute("SELECT set_config('lock_timeout', $1, false)", _REWRITE_PATIENCE)
        try:
            # Unlike a plain VACUUM, a rewrite takes rows from a standby's snapshots unannounced.
            pointers_view.retire_old_snapshots(session)
            session.execute(f"VACUUM (FULL) {every}")
        except HyperFileError as error:
            return again.format(f"the tables could not be rewritten ({error})")
        finally:
            session.execute("SELECT set_config('lock_timeout', $1, false)", own)
            _tidy(session)
    table = "hyperfile.pointer_triples"
    if session.value(f"SELECT pg_total_relation_size('{table}') > {_MOST_BYTES} FROM {table}"):
        return again.format("an older transaction can still see the rows")
    return None


def _restore_rows(session: Session, entry: Entry) -> None:
    """Writers are locked out already.

    Checking the foreign keys row by row would be most of the work, and dropping them would stop
    readers.
    """
    if not entry.packed:
        return
    is_sound = session.value(_ALL_MEMBERS_EXIST, entry.id)
    checks = constraints.unchecked(session) if is_sound else nullcontext()
    with checks, summary_locks.rewriting(session, entry.attribute):
        session.execute(_UNPACK, entry.id, entry.attribute)
