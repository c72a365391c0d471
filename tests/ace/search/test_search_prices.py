"""Incremental changes in cost equal a recount."""

import numpy as np
import pytest
from ace_graphs import planted, recount
from numba import njit

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.search import greedy_merge, moves, rows
from hyperfile_blade.ace.search.graph import build_graph
from hyperfile_blade.ace.search.partition import (
    FIRST_CLUSTER,
    build_partition,
    count_links,
    new_tally,
)

NODES = 14
cases = pytest.mark.parametrize("seed", range(6))
weights = pytest.mark.parametrize("weight", [1, 0.3, 2.5])
directions = pytest.mark.parametrize("undirected", [False, True])


@njit
def priced_move(graph, partition, tally, node, cluster):
    count_links(graph, partition, node, tally)
    price = moves.price_of_leaving(graph, partition, tally, node)
    price += moves.price_of_joining(graph, partition, tally, node, cluster)
    moves.move(graph, partition, tally, node, cluster)
    return price


@njit
def merge_saving(partition, one, two):
    return greedy_merge.merge_saving(partition, one, two)[0]


def random_partition(seed, weight, undirected):
    links = planted(seed, NODES, groups=3, noise=0.15, density=0.5, undirected=undirected)
    graph = build_graph(pairs.pack(*links.T), np.zeros(NODES, dtype=np.int64))
    clusters = FIRST_CLUSTER + np.random.default_rng(seed).integers(7, size=NODES)
    return links, graph, build_partition(graph, clusters, weight)


@cases
@weights
@directions
def test_price_of_a_move_equals_a_recount(seed, weight, undirected):
    links, graph, partition = random_partition(seed, weight, undirected)
    chance, tally = np.random.default_rng(seed), new_tally(partition)
    cost = recount(links, partition.cluster_of, weight)
    for _ in range(150):
        node = int(chance.integers(NODES))
        cluster = int(
            chance.choice([c for c in (0, *range(3, 11)) if c != partition.cluster_of[node]])
        )
        partition = partition._replace(rows=rows.compact(partition.rows, len(graph.ends)))
        cost += priced_move(graph, partition, tally, node, cluster)
        assert cost == pytest.approx(recount(links, partition.cluster_of, weight, loose={0}))


@cases
@weights
@directions
def test_saving_of_a_merge_equals_a_recount_after_earlier_merges(seed, weight, undirected):
    links, _, partition = random_partition(seed, weight, undirected)
    clusters, merged_into = partition.cluster_of.copy(), np.arange(len(partition.sizes))
    while len(alive := np.unique(clusters).tolist()) > 1:
        before, saved = recount(links, clusters, weight), merge_saving(partition, *alive[:2])
        greedy_merge._merge_pairs(partition, np.array([alive[:2]]), -1e9, merged_into)
        clusters = merged_into[clusters]
        assert before - recount(links, clusters, weight) == pytest.approx(saved + 1)
