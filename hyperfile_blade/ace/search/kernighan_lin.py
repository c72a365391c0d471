"""The extended Kernighan-Lin algorithm of the paper's section 5.

A pass adds one empty dummy cluster, moves every node once, always taking the cheapest move left
even if it raises the cost, and then keeps the best prefix of those moves. That takes n * n * k
prices, so a large graph is cut into regions of similar nodes, and each region gets its own pass.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import Reals, inline, kernel
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.moves import move, price_of_joining, price_of_leaving
from hyperfile_blade.ace.search.partition import (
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
from hyperfile_blade.ace.search.random_keys import draw
from hyperfile_blade.ace.search.run import Run
from hyperfile_blade.ace.search.similarity import min_hash, twin_clusters

_WHOLE_GRAPH_NODES = 160
_REGION_NODES = 16
# A single pass that gains nothing says little: the next one breaks its ties differently.
_PASSES_PER_ROUND = 20
_HOPELESS = 6  # A pass that has climbed this far above its best prefix ends early.
_LEAST_GAIN = 0.001  # Of the links: a round that saves less counts as fruitless.


class Pass(NamedTuple):
    nodes: Integers  # Those that have moved come first, in the order of their moves.
    origins: Integers  # The cluster that each of those came from.
    clusters: Integers  # Where nodes may go: the region's clusters, then the dummy.
    totals: Reals  # The change in cost after 0, 1, 2... moves.


def is_one_region(graph: Graph) -> bool:
    return len(graph.sides) <= _WHOLE_GRAPH_NODES


def first_clusters(graph: Graph) -> Integers:
    """The paper starts from one cluster. Regions cannot: none gains while the rest is one lump."""
    if is_one_region(graph):
        return FIRST_CLUSTER + graph.sides.astype(np.int64)
    return twin_clusters(graph)


def kernighan_lin(
    graph: Graph, clusters: Integers, weight: float, patience: int, run: Run
) -> Integers:
    """Repeats rounds of passes until `patience` rounds in a row are fruitless."""
    partition = build_partition(graph, clusters, weight)
    tally = new_tally(partition)
    if is_one_region(graph):
        alone, least_gain, patience = None, TIE, patience * _PASSES_PER_ROUND
    else:
        alone = build_partition(graph, FIRST_CLUSTER + np.arange(len(clusters)), weight)
        least_gain = max(TIE, _LEAST_GAIN * len(graph.ends))
    fruitless = closest = 0
    while fruitless < patience and not run.is_over():
        change = 0.0
        for region in _regions(partition, alone, run):
            if run.is_over():
                break
            partition, price = _make_pass(graph, partition, tally, region, run.key())
            change += price
        fruitless = 0 if change < -least_gain else fruitless + 1
        closest = max(closest, fruitless)
        run.report("kernighan-lin", closest / patience)
    return partition.cluster_of.astype(np.int64)


def _regions(partition: Partition, alone: Partition | None, run: Run) -> list[Integers]:
    nodes = np.arange(len(partition.cluster_of))
    if alone is None:
        return [nodes]
    signatures = np.empty_like(nodes)
    min_hash(alone, FIRST_CLUSTER + nodes, run.key(), signatures)
    order = np.argsort(signatures, kind="stable")
    return np.array_split(order, math.ceil(len(nodes) / _REGION_NODES))


def _make_pass(
    graph: Graph, partition: Partition, tally: Tally, nodes: Integers, key: int
) -> tuple[Partition, float]:
    clusters = np.array([*sorted(set(partition.cluster_of[nodes].tolist())), 0], dtype=np.int64)
    state = Pass(nodes, np.empty_like(nodes), clusters, np.full(len(nodes) + 1, math.inf))
    state.totals[0] = 0
    moved = 0
    while moved < len(nodes):
        partition = with_room(graph, partition)
        moved = _advance(graph, partition, tally, state, key, moved)
    # The longest of the best prefixes: taking ties lets the next pass start somewhere new.
    kept = int(np.flatnonzero(state.totals <= min(0, state.totals.min() + TIE))[-1])
    moved = int(np.isfinite(state.totals).sum()) - 1
    while moved > kept:
        partition = with_room(graph, partition)
        moved = _undo(graph, partition, tally, state, moved, kept)
    return partition, float(state.totals[kept])


@kernel
def _advance(
    graph: Graph, partition: Partition, tally: Tally, state: Pass, key: int, moved: int
) -> int:
    """Goes on with a pass until it ends, or until the rows need compacting."""
    nodes = state.nodes
    lowest = 0.0
    for total in state.totals[: moved + 1]:
        lowest = min(lowest, total)
    if moved == 0:
        state.clusters[-1] = unused_cluster(partition)
    while moved < len(nodes) and not table.is_crowded(partition.rows):
        index, cluster, price = _cheapest_move(graph, partition, tally, state, key, moved)
        if index < 0 or state.totals[moved] + price > lowest + _HOPELESS:
            break
        lowest = min(lowest, state.totals[moved] + price)
        nodes[moved], nodes[index] = nodes[index], nodes[moved]
        state.origins[moved] = partition.cluster_of[nodes[moved]]
        count_links(graph, partition, nodes[moved], tally)
        move(graph, partition, tally, nodes[moved], cluster)
        state.totals[moved + 1] = state.totals[moved] + price
        moved += 1
    return moved if table.is_crowded(partition.rows) else len(nodes)


@inline
def _cheapest_move(
    graph: Graph, partition: Partition, tally: Tally, state: Pass, key: int, moved: int
) -> tuple[int, int, float]:
    best_index, best_cluster, lowest, best_luck = -1, 0, math.inf, 0
    for index in range(moved, len(state.nodes)):
        node = state.nodes[index]
        count_links(graph, partition, node, tally)
        leaving = price_of_leaving(graph, partition, tally, node)
        for cluster in state.clusters:
            if cluster == partition.cluster_of[node] or not _admits(
                graph, partition, cluster, node
            ):
                continue
            price = leaving + price_of_joining(graph, partition, tally, node, cluster)
            luck = draw(key, (node << 32) + cluster)
            if price < lowest - TIE or (price < lowest + TIE and luck > best_luck):
                best_index, best_cluster, lowest, best_luck = index, cluster, price, luck
    return best_index, best_cluster, lowest


@inline
def _admits(graph: Graph, partition: Partition, cluster: int, node: int) -> bool:
    if cluster < FIRST_CLUSTER:
        return bool(cluster == graph.sides[node])
    return bool(partition.sizes[cluster] == 0 or partition.sides[cluster] == graph.sides[node])


@kernel
def _undo(
    graph: Graph, partition: Partition, tally: Tally, state: Pass, moved: int, kept: int
) -> int:
    while moved > kept and not table.is_crowded(partition.rows):
        moved -= 1
        count_links(graph, partition, state.nodes[moved], tally)
        move(graph, partition, tally, state.nodes[moved], state.origins[moved])
    return moved
