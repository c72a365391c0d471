"""Simulated annealing by moving single nodes. At temperature 0 it is descent that takes ties."""

import math
from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import Indexes, Reals, inline, kernel, wide
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.moves import move, price_of_joining, price_of_leaving
from hyperfile_blade.ace.search.partition import (
    DUMMY,
    FIRST_CLUSTER,
    TIE,
    Partition,
    Tally,
    build_partition,
    count_links,
    new_tally,
    unused_cluster,
    with_room,
)
from hyperfile_blade.ace.search.random_keys import below, draw, exponential
from hyperfile_blade.ace.search.run import Run

_STAY = -1
_WALKS = 6
_COLDEST = 0.25  # As a part of the first temperature.
_DESCENT = 0.08  # The last part of the schedule, at temperature 0.
_LONG_ROWS = 16
_WORK_PER_NODE = 8  # Besides its links.


class Proposals(NamedTuple):
    """For each node: where it would go, and the highest price at which it still would."""

    targets: Indexes
    ceilings: Reals


def anneal(
    graph: Graph, clusters: Integers, weight: float, sweeps: int, heat: float, run: Run
) -> Integers:
    """Offers every node a move `sweeps` times, cooling from the temperature `heat`."""
    partition = build_partition(graph, clusters, weight)
    tallies = [new_tally(partition) for _ in range(run.threads)]
    proposals = Proposals(np.empty(len(clusters), dtype=np.int32), np.empty(len(clusters)))
    work = graph.starts + _WORK_PER_NODE * np.arange(len(clusters) + 1)
    # Where links go both ways, every price is doubled.
    heat *= 2 - graph.flip
    key, temperature = 0, 0.0

    def propose(thread: int, first: int, last: int) -> None:
        _propose(graph, partition, tallies[thread], proposals, key, temperature, first, last)

    for done in run.paced("annealing", sweeps):
        key, temperature = run.key(), _temperature(heat, done)
        for first, last in run.batches(work):
            run.in_parallel(propose, work, first, last)
            while first < last:
                partition = with_room(graph, partition)
                first = _apply(graph, partition, tallies[0], proposals, first, last)
    return partition.cluster_of.astype(np.int64)


def _temperature(heat: float, done: float) -> float:
    return 0.0 if done > 1 - _DESCENT else heat * (1 - (1 - _COLDEST) * done / (1 - _DESCENT))


@inline
def _similar_node(graph: Graph, node: int, bits: int) -> int:
    """A random node that shares a neighbour with this one, which must have one."""
    first, degree = graph.starts[node], graph.starts[node + 1] - graph.starts[node]
    end = graph.ends[first + below(bits, degree)]
    other = graph.ends[first + below(bits >> 31, degree)]
    # Sharing a hub says less than sharing a rare neighbour.
    if _degree(graph, other >> 1) < _degree(graph, end >> 1) and bits & 3:
        end = other
    first, degree = graph.starts[end >> 1], _degree(graph, end >> 1)
    back = wide(end)
    for attempt in range(4):
        back = graph.ends[first + below(draw(bits, attempt), degree)]
        if back & 1 == (end & 1) ^ graph.flip and back >> 1 != node:
            return wide(back >> 1)
    # Members of a clique resemble their neighbours.
    return wide(end >> 1)


@inline
def _degree(graph: Graph, node: int) -> int:
    return wide(graph.starts[node + 1] - graph.starts[node])


@inline
def _candidate(graph: Graph, partition: Partition, node: int, bits: int, turn: int) -> int:
    """The loose cluster, then a new one, then the clusters of similar nodes."""
    if turn == 0:
        return wide(graph.sides[node])
    if turn == 1:
        return DUMMY if partition.sizes[partition.cluster_of[node]] > 1 else _STAY
    if _degree(graph, node) == 0:
        return _STAY
    other = _similar_node(graph, node, bits)
    if graph.sides[other] != graph.sides[node] or partition.cluster_of[other] < FIRST_CLUSTER:
        return _STAY
    return wide(partition.cluster_of[other])


@inline
def _is_laborious(partition: Partition, tally: Tally, node: int, target: int) -> bool:
    """A move reads both clusters' rows. Where they dwarf the node's, only a gain is worth that."""
    entries = partition.rows.lengths[partition.cluster_of[node]] + partition.rows.lengths[target]
    return bool(entries > _LONG_ROWS * (tally.length[0] + _WORK_PER_NODE))


@kernel
def _propose(
    graph: Graph,
    partition: Partition,
    tally: Tally,
    proposals: Proposals,
    key: int,
    temperature: float,
    first: int,
    last: int,
) -> None:
    for node in range(first, last):
        node_key = draw(key, node)
        count_links(graph, partition, node, tally)
        target, lowest = _STAY, math.inf
        seen = 0  # A Bloom filter in one word: a rare false match only skips a candidate.
        # A node with few links has few kinds of neighbour to resemble.
        for turn in range(2 + min(_WALKS, 1 + _degree(graph, node))):
            bits = draw(node_key, turn)
            cluster = _candidate(graph, partition, node, bits, turn)
            mark = 1 << (draw(node_key, cluster) & 63)
            if cluster == _STAY or cluster == partition.cluster_of[node] or seen & mark:
                continue
            seen |= mark
            price = price_of_joining(graph, partition, tally, node, cluster)
            if price <= lowest:
                target, lowest = cluster, price
        # Metropolis's rule, as a ceiling that can be checked again when the move is applied.
        ceiling = temperature * exponential(node_key) + TIE
        if target != _STAY and _is_laborious(partition, tally, node, target):
            ceiling = -TIE
        if target != _STAY and lowest + price_of_leaving(graph, partition, tally, node) > ceiling:
            target = _STAY
        proposals.targets[node] = target
        proposals.ceilings[node] = ceiling


@kernel
def _apply(
    graph: Graph, partition: Partition, tally: Tally, proposals: Proposals, first: int, last: int
) -> int:
    """Makes the moves that earlier ones have not spoilt. Returns the node to go on from."""
    for node in range(first, last):
        cluster = wide(proposals.targets[node])
        if cluster == _STAY or (cluster >= FIRST_CLUSTER and partition.sizes[cluster] == 0):
            continue
        if table.is_crowded(partition.rows):
            return node
        if cluster == DUMMY:
            cluster = unused_cluster(partition)
        elif cluster >= FIRST_CLUSTER and partition.sides[cluster] != graph.sides[node]:
            # The cluster has emptied since, and the other side has taken its number.
            continue
        count_links(graph, partition, node, tally)
        price = price_of_leaving(graph, partition, tally, node)
        price += price_of_joining(graph, partition, tally, node, cluster)
        if price <= proposals.ceilings[node]:
            move(graph, partition, tally, node, cluster)
    return last
