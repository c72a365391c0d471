"""Loads a stream of records in one transaction."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.records import Item, LinkBatch, Notice, Record
from hyperfile_blade.store import claims, upkeep
from hyperfile_blade.store.sources import Source, source_names
from hyperfile_blade.store.staging import Staging
from hyperfile_blade.values import describe

_WORTH_VACUUMING = 5_000
_GATHER_MISSING = """
CREATE TEMPORARY TABLE missing ON COMMIT DROP AS
SELECT * FROM pg_temp.incoming i WHERE target <> 0 AND NOT EXISTS (
    SELECT FROM hyperfile.pointers p
    WHERE (p.object, p.attribute, p.target) = (i.object, i.attribute, i.target))
UNION ALL
SELECT * FROM pg_temp.incoming i WHERE target = 0 AND NOT EXISTS (
    SELECT FROM hyperfile.value_triples v
    WHERE (v.object, v.attribute, v.fingerprint) = (i.object, i.attribute, i.fingerprint))
"""
_ADD_POINTERS = """
INSERT INTO hyperfile.pointer_triples (object, attribute, target)
SELECT object, attribute, target FROM pg_temp.missing WHERE target <> 0 ON CONFLICT DO NOTHING
"""
_ADD_VALUES = """
INSERT INTO hyperfile.value_triples (object, attribute, string, number, date, blob)
SELECT object, attribute, string, number, date, blob FROM pg_temp.missing WHERE target = 0
ORDER BY object
ON CONFLICT DO NOTHING
"""
_DROP_SCRATCH = """
DROP TABLE IF EXISTS
    pg_temp.incoming, pg_temp.missing, pg_temp.claimed, pg_temp.withdrawn, pg_temp.supplied
"""


@dataclass
class ImportReport:
    """What the input held, and what loading it changed."""

    objects: int = 0
    links: int = 0
    broken_links: int = 0
    objects_added: int = 0
    objects_removed: int = 0
    # Gone from the source, but kept for the sake of other triples on or about them.
    objects_kept: int = 0
    triples_added: int = 0
    triples_removed: int = 0
    notices: list[Notice] = field(default_factory=list)

    @property
    def skipped(self) -> int:
        return sum(notice.times for notice in self.notices if notice.skipped)


def load(
    session: Session,
    items: Iterable[Item],
    *,
    source_name: str | None = None,
    merge: bool = False,
    on_storing: Callable[[], None] = lambda: None,
) -> ImportReport:
    """Add the items. With a source's name, also remove what that source no longer supplies."""
    report = ImportReport()
    with session.lock:
        stands_alone = not session.in_transaction
        with session.transaction():
            # Loads take turns, because each decides what to keep from the others' claims.
            session.execute("SELECT pg_advisory_xact_lock(hashtextextended('hyperfile.load', 0))")
            source = None if source_name is None else Source(session, source_name)
            staging = Staging(session, source.handles() if source else {})
            _take_in(items, staging, report)
            if source and report.notices and staging.is_empty:
                source.refuse_emptying(report.notices[0])
            on_storing()
            staging.finish(may_lock=stands_alone)
            _reconcile(session, staging, source, merge, report)
            session.execute(_DROP_SCRATCH)
        if report.objects_added + report.triples_added + report.triples_removed >= _WORTH_VACUUMING:
            upkeep.tidy(session, "hyperfile.attributes", *upkeep.TABLES)
    return report


def remove_source(session: Session, name: str) -> ImportReport:
    """Take back what a source supplied, as if it had become empty."""
    if not isinstance(name, str):
        raise DataError(
            f"a source's name is a string, as `sources()` lists it, not {describe(name)}"
        )
    with session.transaction():
        known = source_names(session)
        if name not in known:
            raise NotFoundError(f"no source is named {name!r}{did_you_mean(name, known)}")
        report = load(session, (), source_name=name)
        session.execute("DELETE FROM hyperfile.sources WHERE name = $1", name)
    return report


def _take_in(items: Iterable[Item], staging: Staging, report: ImportReport) -> None:
    stream = iter(items)
    try:
        for item in stream:
            if isinstance(item, Record):
                staging.add_record(item)
            elif isinstance(item, LinkBatch):
                staging.add_links(item)
            elif isinstance(item, Notice):
                report.notices.append(item)
            else:
                staging.add_type(item)
    finally:
        # A reader that is abandoned half way has files and workers to release.
        getattr(stream, "close", lambda: None)()


def _reconcile(
    session: Session, staging: Staging, source: Source | None, merge: bool, report: ImportReport
) -> None:
    roster = staging.roster
    report.objects, report.objects_added = len(staging.defined), len(roster.created)
    report.links, report.broken_links = staging.links, staging.broken_links
    report.triples_added = staging.stored_directly
    session.execute("ANALYZE pg_temp.incoming (object, attribute, target, fingerprint)")
    claimed = claims.gather(session, source.id) if source else None
    if source and not merge:
        report.notices += source.check_conflicts()
    if staging.waiting:
        session.execute(_GATHER_MISSING)
        report.triples_added += session.execute(_ADD_POINTERS) + session.execute(_ADD_VALUES)
    _mark_results(session, staging)
    if source and claimed:
        direct, waiting = staging.direct_pointers, staging.waiting_pointers
        report.triples_removed = source.withdraw_triples(claimed, waiting)
        claims.replace_values(
            session, source.id, roster.created_ids(), any_waiting=staging.waiting > 0
        )
        claims.replace_pointers(session, source.id, direct, waiting, claimed)
        report.objects_removed, report.objects_kept = source.claim_objects(roster, staging.defined)


def _mark_results(session: Session, staging: Staging) -> None:
    """An object that gets real data stops being a result, so that no query can replace it."""
    created, ids = staging.roster.created, staging.roster.ids
    flags = [(ids[name], is_result) for name, is_result in staging.is_result.items()]
    for is_result in (True, False):
        chosen = [i for i, flag in flags if flag == is_result == (i in created)]
        if chosen:
            session.execute(
                "UPDATE hyperfile.objects SET is_result = $1 "
                "WHERE id = ANY($2::bigint[]) AND is_result <> $1",
                is_result,
                array_text(np.array(chosen)),
            )
