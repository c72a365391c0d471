"""Greedy merging: best relative saving first, in rounds with a falling threshold."""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import Reals, inline, kernel, step, wide
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.partition import (
    FIRST_CLUSTER,
    Partition,
    add_links,
    build_partition,
    saving,
    with_room,
)
from hyperfile_blade.ace.search.rows import COUNT
from hyperfile_blade.ace.search.run import Run
from hyperfile_blade.ace.search.similarity import min_hash

# Merging twins saves half of their cost, which is the most that a merge can save as a rule.
_FIRST_THRESHOLD = 0.45
# Above 0, so that a large cluster does not swallow small ones, reading its whole row for each.
_LAST_THRESHOLD = 0.001
_WINDOW = 3
_MERGES_PER_CALL = 4096


class Proposals(NamedTuple):
    """The clusters in MinHash order, and for each the best of the next few to merge with."""

    clusters: Integers
    buckets: Integers  # The side and the first MinHash. Partners come from the same bucket.
    partners: Integers
    merits: Reals


def merge(graph: Graph, clusters: Integers, weight: float, rounds: int, run: Run) -> Integers:
    partition = build_partition(graph, clusters, weight)
    merged_into = np.arange(len(partition.sizes), dtype=np.int64)
    for done in run.paced("merging", rounds):
        threshold = _LAST_THRESHOLD + _FIRST_THRESHOLD * ((1 - done) * rounds / (rounds - 1)) ** 2
        proposals = _find_partners(partition, run)
        good = np.flatnonzero(proposals.merits >= threshold)
        good = good[np.argsort(-proposals.merits[good], kind="stable")]
        queue = np.column_stack((proposals.clusters[good], proposals.partners[good]))
        while len(queue) and not run.is_over():
            partition = with_room(graph, partition)
            queue = queue[_merge_pairs(partition, queue, threshold, merged_into) :]
    while not np.array_equal(further := merged_into[merged_into], merged_into):
        merged_into = further
    return merged_into[clusters]


def _find_partners(partition: Partition, run: Run) -> Proposals:
    clusters = FIRST_CLUSTER + np.flatnonzero(partition.rows.lengths[FIRST_CLUSTER:])
    signatures = np.empty_like(clusters)
    key = run.key()

    def sign(_thread: int, first: int, last: int) -> None:
        min_hash(partition, clusters[first:last], key, signatures[first:last])

    run.in_parallel(sign, _work(partition, clusters) // 8, 0, len(clusters))
    signatures |= partition.sides[clusters].astype(np.int64) << 60
    order = np.argsort(signatures, kind="stable")
    clusters, buckets = clusters[order], signatures[order] >> 40
    proposals = Proposals(clusters, buckets, np.zeros_like(clusters), np.zeros(len(clusters)))

    def propose(_thread: int, first: int, last: int) -> None:
        _propose(partition, proposals, first, last)

    work = _work(partition, clusters)
    for first, last in run.batches(work):
        run.in_parallel(propose, work, first, last)
    return proposals


def _work(partition: Partition, clusters: Integers) -> Integers:
    return np.concatenate(([0], np.cumsum(partition.rows.lengths[clusters] + 4)))


@kernel
def _propose(partition: Partition, proposals: Proposals, first: int, last: int) -> None:
    clusters = proposals.clusters
    for index in range(first, last):
        for later in range(index + 1, min(index + 1 + _WINDOW, len(clusters))):
            if proposals.buckets[index] != proposals.buckets[later]:
                break
            saved, cost = merge_saving(partition, clusters[index], clusters[later])
            if saved / cost > proposals.merits[index]:
                proposals.merits[index] = saved / cost
                proposals.partners[index] = clusters[later]


@step
def merge_saving(partition: Partition, one: int, two: int) -> tuple[float, float]:
    """What merging saves on the two clusters' blocks, and what those blocks cost now."""
    rows, sizes, weight = partition.rows, partition.sizes, partition.weight
    if rows.lengths[one] > rows.lengths[two]:
        one, two = two, one
    size_one, size_two = wide(sizes[one]), wide(sizes[two])
    size = size_one + size_two
    links = between = 0
    before = after = 0.0
    for slot in table.slots(rows, two):
        if slot != 0:
            links += slot & COUNT
            before += saving(slot & COUNT, size_two * sizes[slot >> 33], weight)
            if slot >> 33 != one:
                after += saving(slot & COUNT, size * sizes[slot >> 33], weight)
    for slot in table.slots(rows, one):
        if slot >> 33 == two:
            between += slot & COUNT
        elif slot != 0:
            links += slot & COUNT
            before += saving(slot & COUNT, size_one * sizes[slot >> 33], weight)
            theirs, area = table.count(rows, two, slot >> 32), size * sizes[slot >> 33]
            after += saving(theirs + (slot & COUNT), area, weight) - saving(theirs, area, weight)
    copies = 2 - partition.flip
    inside = partition.inside[one] + partition.inside[two]
    before = copies * before + saving(partition.inside[one], size_one * size_one, weight)
    before += saving(partition.inside[two], size_two * size_two, weight)
    after = copies * after + saving(inside + copies * between, size * size, weight)
    return after - before, max(1.0, copies * links + inside - before)


@kernel
def _merge_pairs(
    partition: Partition, queue: Integers, threshold: float, merged_into: Integers
) -> int:
    """Merges the pairs that are still good enough. Returns how many of the queue it dealt with."""
    for index in range(len(queue)):
        if index == _MERGES_PER_CALL or table.is_crowded(partition.rows):
            return index
        one, two = _survivor(merged_into, queue[index, 0]), _survivor(merged_into, queue[index, 1])
        if one == two:
            continue
        saved, cost = merge_saving(partition, one, two)
        if saved >= threshold * cost:
            if partition.rows.lengths[one] < partition.rows.lengths[two]:
                one, two = two, one
            _absorb(partition, one, two)
            merged_into[two] = one
    return len(queue)


@inline
def _survivor(merged_into: Integers, cluster: int) -> int:
    while merged_into[cluster] != cluster:
        merged_into[cluster] = merged_into[merged_into[cluster]]
        cluster = merged_into[cluster]
    return cluster


@inline
def _absorb(partition: Partition, kept: int, gone: int) -> None:
    """Keeps up only what merging reads: sizes and link counts."""
    for slot in table.slots(partition.rows, gone):
        if slot != 0:
            end, links = slot >> 32, slot & COUNT
            table.add(partition.rows, end >> 1, 2 * gone + ((end & 1) ^ partition.flip), -links)
            if end >> 1 == kept:
                partition.inside[kept] += (2 - partition.flip) * links
            else:
                add_links(partition, kept, end, links)
    table.clear(partition.rows, gone)
    partition.inside[kept] += partition.inside[gone]
    partition.sizes[kept] += partition.sizes[gone]
    partition.inside[gone] = partition.sizes[gone] = 0
