"""Builds and refreshes summaries. The search holds no lock; only storing its result does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace import (
    catalogue,
    catch_up,
    pairs,
    summary_locks,
    summary_reader,
    summary_writer,
    tables,
)
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.overview import cluster_labels
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import DataError, RetryError, ServerError
from hyperfile_blade.postgres.arrays import array_text, packed, unpack
from hyperfile_blade.postgres.session import Session

Progress = Callable[[str, int, int | None], None]

_DELETED = f"""
SELECT {packed("id")} FROM unnest($1::bigint[]) AS node (id)
WHERE NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = node.id)
"""
_COST = "SELECT cost FROM hyperfile.summary_rows WHERE id = $1"
_MARK_BUILT = f"""
UPDATE hyperfile.summaries SET built_at = now(), built_cost = ({_COST}), covered_links = $2
WHERE id = $1
"""


@dataclass(frozen=True)
class Search:
    method: str | None
    effort: str
    seed: int
    seconds: float | None
    progress: Progress | None

    def report(self, stage: str, done: float | None = None) -> None:
        if self.progress:
            self.progress(stage, int(100 * (done or 0)), None if done is None else 100)


class _Found(NamedTuple):
    summary: Summary
    labels: list[list[str]]


def summarise_links(session: Session, entry: Entry, search: Search, *, is_new: bool) -> Integers:
    """Returns the links that the stored summary stands for, as `summarise_table` does."""
    summary_locks.refuse_fixed_snapshot(session)
    search.report("Reading links")
    links = summary_reader.links(session, entry.attribute)
    if is_new and entry.two_sided:
        _require_two_sides(session, entry, links)
    summary, labels = _find(session, entry, links, search)
    with summary_locks.without_writers(session):
        if is_new:
            catalogue.add(session, entry)
        entry = _still(session, entry)
        deleted = unpack(session.value(_DELETED, array_text(summary.nodes)))
        latest = summary_reader.links(session, entry.attribute)
        if len(deleted) or not np.array_equal(latest, links):
            summary = catch_up.for_links(summary, latest, deleted)
        # The search starts from the home clusters alone, so it may find worse guests than it had.
        if is_new or not entry.overlap or summary.cost <= session.value(_COST, entry.id):
            summary_writer.save(session, entry, summary, labels, is_new=is_new)
        if entry.packed and not np.array_equal(
            summary_reader.links(session, entry.attribute), latest
        ):
            raise ServerError("the new clusters do not give the same links, so nothing was changed")
        session.execute(_MARK_BUILT, entry.id, len(latest) - len(summary.inclusive))
    summary_writer.tidy(session)
    return latest


def summarise_table(session: Session, entry: Entry, search: Search, *, is_new: bool) -> Integers:
    with summary_locks.seeing_commits(session):
        if is_new:
            catalogue.add(session, entry)
        session.execute("SELECT FROM hyperfile.summaries WHERE id = $1 FOR UPDATE", entry.id)
        _still(session, entry)
        search.report("Reading the table")
        links = tables.take_snapshot(session, entry, is_new=is_new)
        summary, labels = _find(session, entry, links, search)
        summary_writer.save(session, entry, summary, labels, is_new=is_new)
        session.execute(_MARK_BUILT, entry.id, len(links) - len(summary.inclusive))
    summary_writer.tidy(session)
    return links


def _still(session: Session, entry: Entry) -> Entry:
    """The entry as it is now: it may have been packed or unpacked meanwhile."""
    now = catalogue.entries(session).get(entry.name)
    if now is None or now.id != entry.id:
        raise RetryError(f"the summary {entry.name!r} was dropped meanwhile; build it again")
    return now


def _require_two_sides(session: Session, entry: Entry, links: Integers) -> None:
    both = links[:, 0][np.isin(links[:, 0], links[:, 1])]
    if len(both):
        name = summary_reader.names(session, entry, both[:1])[0]
        raise DataError(
            f"these links are not two-sided: {name!r} is both a source and a target; "
            "build the summary one-sided"
        )


def _find(session: Session, entry: Entry, links: Integers, search: Search) -> _Found:
    from hyperfile_blade.ace.search import summarise  # Loads Numba.

    nodes = pairs.distinct(links)
    sides = np.isin(nodes, links[:, 0], invert=True) * int(entry.two_sided)
    start = _start(summary_reader.homes(session, entry.id), nodes)
    summary = summarise(
        links[:, 0],
        links[:, 1],
        nodes=nodes,
        sides=sides,
        # A node may have changed sides since, and then cannot stay with its cluster.
        start=None if start is None else np.where(start < 0, -1, 2 * start + sides),
        method=search.method,
        effort=search.effort,
        seed=search.seed,
        seconds=search.seconds,
        exclusive_weight=entry.exclusive_weight,
        overlap=entry.overlap,
        levels=entry.most_levels,
        progress=search.report,
    )
    if start is not None:
        summary = catch_up.keeping_numbers(summary, start)
    search.report("Storing the summary")
    names = summary_reader.names(session, entry, nodes)
    levels = range(len(summary.levels))
    return _Found(summary, [cluster_labels(summary, names, level=level) for level in levels])


def _start(homes: Integers, nodes: Integers) -> Integers | None:
    """Each node's present cluster, or -1. None if no node has one."""
    homes = homes[pairs.contains(nodes, homes[:, 0])]
    if not len(homes):
        return None
    start = np.full(len(nodes), -1)
    start[np.searchsorted(nodes, homes[:, 0])] = homes[:, 1]
    return start
