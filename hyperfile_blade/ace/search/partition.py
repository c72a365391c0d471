"""Clusters, the blocks between them, and what those blocks save.

A block with `e` of its `area` possible links costs `min(e, 1 + k * (area - e))`. So a partition
costs its clusters, plus all links, less the `saving` of each block, which is 0 unless it is dense.

Clusters 0 and 1 are *loose*: they hold, for each side, the nodes that gain nothing. They get no
aggregation links, so their blocks, which would be the most numerous, need no counting.
"""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import Indexes, Reals, inline, kernel, step, wide
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.rows import COUNT, Rows

DUMMY = 2  # Always empty: it stands for a new cluster while a move is priced.
FIRST_CLUSTER = 3
TIE = 1e-7  # A fractional weight leaves rounding errors far below this.


class Partition(NamedTuple):
    cluster_of: Indexes
    sizes: Indexes
    sides: Indexes  # Of each cluster that has members.
    inside: Integers  # Links with both ends in the cluster.
    # How the saving of a cluster's blocks with others changes if a node without links joins or
    # leaves it. With these, pricing a move visits the node's neighbours, not the cluster's.
    on_growth: Reals
    on_shrinkage: Reals
    rows: Rows
    cursor: Integers  # One number: where the search for an unused cluster resumes.
    weight: float
    flip: int  # As in Graph. An entry of a row stands for `2 - flip` blocks.


class Tally(NamedTuple):
    """One thread's scratch space: a node's links, counted by cluster and direction."""

    counts: Indexes
    ends: Indexes  # Those whose count is not 0.
    length: Integers  # One number.


def build_partition(graph: Graph, clusters: Integers, weight: float) -> Partition:
    """`clusters` holds a side's loose cluster or a number from FIRST_CLUSTER for each node."""
    # Spare numbers keep an unused one near the cursor.
    capacity = FIRST_CLUSTER + len(clusters) + len(clusters) // 8 + 1
    partition = Partition(
        cluster_of=clusters.astype(np.int32),
        sizes=np.bincount(clusters, minlength=capacity).astype(np.int32),
        sides=np.zeros(capacity, dtype=np.int32),
        inside=np.zeros(capacity, dtype=np.int64),
        on_growth=np.zeros(capacity),
        on_shrinkage=np.zeros(capacity),
        rows=table.empty_rows(capacity, len(graph.ends)),
        cursor=np.full(1, FIRST_CLUSTER, dtype=np.int64),
        weight=float(weight),
        flip=graph.flip,
    )
    partition.sides[clusters] = graph.sides
    _count_blocks(graph, partition, new_tally(partition))
    return partition


def with_room(graph: Graph, partition: Partition) -> Partition:
    """The same partition, able to take more changes. The one passed in must not be used again."""
    if partition.rows.top[0] <= partition.rows.limit:
        return partition
    return partition._replace(rows=table.compact(partition.rows, len(graph.ends)))


def new_tally(partition: Partition) -> Tally:
    counts, ends = np.zeros((2, 2 * len(partition.sizes) + 1), dtype=np.int32)
    # The padding keeps two threads' lengths out of one cache line.
    return Tally(counts, ends, np.zeros(16, dtype=np.int64))


@kernel
def _count_blocks(graph: Graph, partition: Partition, tally: Tally) -> None:
    rows = partition.rows
    for node in range(len(partition.cluster_of)):
        cluster = wide(partition.cluster_of[node])
        if cluster < FIRST_CLUSTER:
            continue
        count_links(graph, partition, node, tally)
        if rows.masks[cluster] == 0:
            table.resize(rows, cluster, tally.length[0])
        partition.inside[cluster] += graph.loops[node] + tally.counts[2 * cluster]
        for end in tally.ends[: tally.length[0]]:
            if end >> 1 != cluster:
                table.add(rows, cluster, wide(end), wide(tally.counts[end]))
    for cluster in range(FIRST_CLUSTER, len(partition.sizes)):
        for slot in table.slots(rows, cluster):
            if slot != 0:
                _note_block(partition, cluster, slot & COUNT, partition.sizes[slot >> 33], 1.0)


@inline
def saving(links: int, area: int, weight: float) -> float:
    """What an aggregation link saves on a block, if anything."""
    return max(0.0, links - 1 - weight * (area - links))


@inline
def saving_if_any(links: int, area: int, weight: float) -> float:
    """The same for a block that may have lost its last row or column but not yet its links."""
    return saving(links, area, weight) if area else 0.0


@step
def count_links(graph: Graph, partition: Partition, node: int, tally: Tally) -> None:
    for end in tally.ends[: tally.length[0]]:
        tally.counts[end] = 0
    length = 0
    for neighbour in graph.ends[graph.starts[node] : graph.starts[node + 1]]:
        end = 2 * partition.cluster_of[neighbour >> 1] + (neighbour & 1)
        counted = end >= 2 * FIRST_CLUSTER
        # No branches: the processor could not predict them.
        tally.ends[length] = end
        length += counted & (tally.counts[end] == 0)
        tally.counts[end] += counted
    tally.length[0] = length


@inline
def _note_block(
    partition: Partition, cluster: int, links: int, other_size: int, sign: float
) -> None:
    area = wide(partition.sizes[cluster]) * other_size
    weight = partition.weight
    now = saving(links, area, weight)
    partition.on_growth[cluster] += sign * (saving(links, area + other_size, weight) - now)
    partition.on_shrinkage[cluster] += sign * (
        saving_if_any(links, area - other_size, weight) - now
    )


@step
def note_blocks(partition: Partition, cluster: int, skipped: int, sign: float) -> None:
    """Adds a cluster's blocks to `on_growth` and `on_shrinkage` at both ends, or takes them out."""
    size = partition.sizes[cluster]
    # A block with fewer links saves nothing, even against one node and after losing a member.
    fewest = int((1 + partition.weight * (size - 1)) / (1 + partition.weight) - TIE) + 1
    for slot in table.slots(partition.rows, cluster):
        if slot & COUNT >= fewest and slot >> 33 != skipped:
            other = slot >> 33
            _note_block(partition, cluster, slot & COUNT, partition.sizes[other], sign)
            _note_block(partition, other, slot & COUNT, size, sign)


@inline
def add_links(partition: Partition, cluster: int, end: int, change: int) -> None:
    """Changes a block's count in the rows of both its clusters."""
    table.add(partition.rows, cluster, end, change)
    table.add(partition.rows, end >> 1, 2 * cluster + ((end & 1) ^ partition.flip), change)


@inline
def unused_cluster(partition: Partition) -> int:
    cluster: int = partition.cursor[0]
    while partition.sizes[cluster]:
        cluster = cluster + 1 if cluster + 1 < len(partition.sizes) else FIRST_CLUSTER
    partition.cursor[0] = cluster
    return cluster
