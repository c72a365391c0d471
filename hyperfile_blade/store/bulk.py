"""Loads a stream of records in one transaction."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.kinds import VALUE_KINDS, each
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import claims, locks, upkeep
from hyperfile_blade.store.batch_loader import Staging
from hyperfile_blade.store.pointers import distinct_pointers
from hyperfile_blade.store.records import Item, LinkBatch, Notice, Recognised, Record
from hyperfile_blade.store.sources import Source, source_names
from hyperfile_blade.values import describe

_WORTH_VACUUMING = 5_000
# `added` holds what this load inserted. What another writer inserts meanwhile is that writer's.
_NOTHING_ADDED = """
CREATE TEMPORARY TABLE added ON COMMIT DROP AS
SELECT object, attribute, target, fingerprint FROM pg_temp.incoming WITH NO DATA
"""
_ADD_POINTERS = """
INSERT INTO pg_temp.added (object, attribute, target)
SELECT new.* FROM (
    SELECT array_agg(object) AS objects, array_agg(attribute) AS keys, array_agg(target) AS targets
    FROM pg_temp.incoming i WHERE target <> 0 AND NOT EXISTS (
        SELECT FROM hyperfile.pointers p
        WHERE (p.object, p.attribute, p.target) = (i.object, i.attribute, i.target))
    GROUP BY object >> 20  -- An array holds 1 GB at most.
) missing, hyperfile.add_pointers(objects, keys, targets) new
"""
_ADD_VALUES = f"""
WITH new AS (
    INSERT INTO hyperfile.value_triples (object, attribute, {each(VALUE_KINDS)})
    SELECT object, attribute, {each(VALUE_KINDS)} FROM pg_temp.incoming i
    WHERE target = 0 AND NOT EXISTS (
        SELECT FROM hyperfile.value_triples v
        WHERE (v.object, v.attribute, v.fingerprint) = (i.object, i.attribute, i.fingerprint))
    ORDER BY object
    ON CONFLICT DO NOTHING RETURNING object, attribute, 0, fingerprint
)
INSERT INTO pg_temp.added TABLE new
"""
_DROP_SCRATCH = """
DROP TABLE IF EXISTS
    pg_temp.incoming, pg_temp.added, pg_temp.claimed, pg_temp.withdrawn, pg_temp.supplied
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
    # What pages were read as, such as "logseq". Several are parted by commas.
    dialect: str | None = None

    @property
    def skipped(self) -> int:
        return sum(notice.times for notice in self.notices if notice.skipped)


def load(
    session: Session,
    items: Iterable[Item],
    *,
    source_name: str | None = None,
    former_name: str | None = None,
    merge: bool = False,
    on_storing: Callable[[], None] = lambda: None,
) -> ImportReport:
    """Add the items. With a source's name, also remove what that source no longer supplies.

    What was imported under `former_name` counts as this source's.
    """
    report = ImportReport()
    with session.lock:
        stands_alone = not session.in_transaction
        with locks.read_committed(session):
            _take_turn(session, as_source=source_name is not None)
            source = None if source_name is None else Source(session, source_name)
            merged = source.take_over(former_name) if source and former_name else []
            staging = Staging(session, source.handles() if source else {})
            _take_in(items, staging, report)
            if source and report.notices and staging.is_empty:
                source.refuse_emptying(report.notices[0])
            report.notices += merged
            on_storing()
            staging.finish(may_lock=stands_alone)
            _reconcile(session, staging, source, merge, report, may_lock=stands_alone)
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
    with locks.read_committed(session):
        _take_turn(session, as_source=True)
        known = source_names(session)
        if name not in known:
            raise NotFoundError(f"no source is named {name!r}{did_you_mean(name, known)}")
        report = load(session, (), source_name=name)
        session.execute("DELETE FROM hyperfile.sources WHERE name = $1", name)
    return report


def _take_turn(session: Session, *, as_source: bool) -> None:
    # Two loads at once would fail on each other's new names. Waiting is enough for that.
    session.execute("SELECT pg_advisory_xact_lock(hashtextextended('hyperfile.load', 0))")
    if as_source:
        session.execute("SELECT hyperfile.lock_sources()")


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
            elif isinstance(item, Recognised):
                report.dialect = item.dialect
            else:
                staging.add_type(item)
    finally:
        # A reader that is abandoned half way has files and workers to release.
        getattr(stream, "close", lambda: None)()


def _reconcile(
    session: Session,
    staging: Staging,
    source: Source | None,
    merge: bool,
    report: ImportReport,
    *,
    may_lock: bool,
) -> None:
    roster = staging.roster
    report.objects, report.objects_added = len(staging.defined), len(roster.created)
    report.links, report.broken_links = staging.links, staging.broken_links
    report.triples_added = staging.stored_directly
    session.execute("ANALYZE pg_temp.incoming (object, attribute, target, fingerprint)")
    claimed = claims.gather(session, source.id) if source else None
    of_links, source_id = staging.link_values, source.id if source else None
    of_links.gather(roster.created_ids(), source_id)
    if source and not merge:
        report.notices += source.check_conflicts(on_links=of_links.is_gathered)
    if staging.waiting:
        session.execute(_NOTHING_ADDED)
        report.triples_added += session.execute(_ADD_POINTERS) + session.execute(_ADD_VALUES)
    _mark_results(session, staging)
    if source:
        report.triples_removed = of_links.withdraw(source.id)
    report.triples_added += of_links.store(roster.created_ids(), source_id, may_lock=may_lock)
    if source and claimed:
        direct, waiting = staging.direct_pointers, staging.waiting_pointers
        removed, kept = source.withdraw_triples(claimed, waiting)
        report.triples_removed += removed
        if count := len(kept.object):
            reason = "a link that has gone from it was kept, for the triples that others gave it"
            report.notices.append(Notice(source.name, reason, times=count))
            direct = distinct_pointers([direct, kept])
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
