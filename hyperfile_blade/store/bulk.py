"""Loads a stream of records in one transaction."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.arrays import among, array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import claims, link_load, locks, upkeep
from hyperfile_blade.store.batch_loader import Staging
from hyperfile_blade.store.large_writes import LargeWrites
from hyperfile_blade.store.page_markup import MarkupLoad
from hyperfile_blade.store.records import Item, LinkBatch, Notice, Recognised, Record
from hyperfile_blade.store.sources import Source, source_names
from hyperfile_blade.values import describe

_WORTH_VACUUMING = 5_000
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
        """How many parts of the input were left out. `notices` says which."""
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
            with closing(staging.values), closing(MarkupLoad()) as markup:
                _take_in(items, staging, markup, report)
                if source and report.notices and staging.is_empty:
                    source.refuse_emptying(report.notices[0])
                report.notices += merged
                on_storing()
                staging.finish()
                changes = _reconcile(session, staging, source, merge, report, may_lock=stands_alone)
                markup.store(session, after_removals=report.triples_removed > 0)
            session.execute(_DROP_SCRATCH)
        if report.objects_added + report.triples_added + report.triples_removed >= _WORTH_VACUUMING:
            changed = [f"hyperfile.{table}" for table, count in changes.items() if count]
            upkeep.tidy(session, "hyperfile.attributes", *changed)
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


def _take_in(
    items: Iterable[Item], staging: Staging, markup: MarkupLoad, report: ImportReport
) -> None:
    stream = iter(items)
    try:
        for item in stream:
            if isinstance(item, Record):
                staging.add_record(item)
                if item.markup:
                    markup.add(str(item.name), item.markup)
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
) -> dict[str, int]:
    """Stores what was staged. Returns how many rows of each table may have changed."""
    roster, created = staging.roster, staging.roster.created_ids()
    direct, waiting, values = staging.direct_pointers, staging.waiting_pointers, staging.values
    report.objects, report.objects_added = len(staging.defined), len(created)
    report.links, report.broken_links = staging.links, staging.broken_links
    session.execute("ANALYZE pg_temp.incoming (object, attribute, fingerprint)")
    claimed = claims.gather(session, source.id, waiting) if source else None
    of_links, source_id = staging.link_values, source.id if source else None
    of_links.gather(created, source_id)
    if source and not merge:
        report.notices += source.check_conflicts(on_links=of_links.is_gathered)
    writes = LargeWrites(session, staging.referred, may_lock=may_lock)
    added = link_load.store(session, writes, direct, waiting)
    counts = {"pointer_triples": len(direct.object) + len(added.object)}
    counts["value_triples"] = values.store(writes, lists_added=source is not None)
    _mark_results(session, staging)
    if source:
        report.triples_removed = of_links.withdraw(source.id)
    counts["link_values"] = of_links.store(writes, created, source_id)
    report.triples_added = sum(counts.values())
    if source and claimed:
        removed, kept = source.withdraw_triples(claimed, waiting)
        report.triples_removed += removed
        if count := len(kept.object):
            reason = "a link that has gone from it was kept, for the triples that others gave it"
            report.notices.append(Notice(source.name, reason, times=count))
        claims.replace_values(session, source.id, created, any_waiting=values.waiting > 0)
        claims.replace_pointers(session, source.id, [direct, kept, added], waiting, claimed)
        report.objects_removed, report.objects_kept = source.claim_objects(roster, staging.defined)
    counts["objects"] = len(created) + report.objects_removed
    return {table: count + report.triples_removed for table, count in counts.items()}


def _mark_results(session: Session, staging: Staging) -> None:
    """An object that gets real data stops being a result, so that no query can replace it."""
    ids = np.fromiter(map(staging.roster.ids.__getitem__, staging.is_result), np.int64)
    flags = np.fromiter(staging.is_result.values(), bool)
    is_new = among(ids, staging.roster.created_ids())
    for is_result in (True, False):
        chosen = ids[(flags == is_result) & (is_new == is_result)]
        if len(chosen):
            session.execute(
                "UPDATE hyperfile.objects SET is_result = $1 "
                "WHERE id = ANY($2::bigint[]) AND is_result <> $1",
                is_result,
                array_text(chosen),
            )
