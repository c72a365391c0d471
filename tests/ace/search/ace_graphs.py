"""Graphs for the ACE tests, and a slow, plain check of a summary to compare the search with."""

import os
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pytest

HUANG_FIGURE_6 = np.argwhere(
    [
        [1, 0, 0, 1, 0, 0],
        [0, 1, 0, 1, 0, 1],
        [1, 0, 1, 1, 1, 0],
        [1, 0, 1, 1, 0, 0],
        [0, 1, 0, 0, 1, 1],
        [0, 1, 1, 0, 1, 0],
    ]
)


def planted(seed, nodes=40, groups=5, noise=0.05, density=0.3, undirected=False):
    """Random dense blocks between random groups, with some entries flipped."""
    chance = np.random.default_rng(seed)
    group = chance.integers(groups, size=nodes)
    matrix = (chance.random((groups, groups)) < density)[group][:, group]
    matrix ^= chance.random((nodes, nodes)) < noise
    return np.argwhere(matrix | matrix.T if undirected else matrix)


def public_graph(name):
    folder = os.environ.get("HYPERFILE_TEST_DATA")
    if not folder:
        pytest.skip("set HYPERFILE_TEST_DATA to the folder of public graphs")
    names = np.loadtxt(Path(folder) / f"{name}.tsv.gz", dtype=str, comments=None, encoding="utf-8")
    links = np.unique(names, return_inverse=True)[1].reshape(-1, 2)
    if name in ("g124.16", "as-caida", "ego-Facebook"):
        return np.concatenate((links, links[:, ::-1]))
    return links


def as_set(rows):
    return set(map(tuple, np.asarray(rows).tolist()))


def recount(links, clusters, weight=1, loose=()):
    """Equation 4 for a partition. Clusters in `loose` may have no aggregation link."""
    sizes = Counter(clusters.tolist())
    blocks = Counter((clusters[source], clusters[target]) for source, target in as_set(links))
    return len(sizes) + sum(
        count
        if one in loose or two in loose
        else min(count, 1 + weight * (sizes[one] * sizes[two] - count))
        for (one, two), count in blocks.items()
    )


def assert_exact(summary, links):
    """Checks every level against the rule that defines the exceptions."""
    members = defaultdict(list)
    for node, cluster in summary.membership.tolist():
        members[cluster].append(node)
    covered = {
        pair
        for source, target in summary.aggregation.tolist()
        for pair in product(members[source], members[target])
    }
    assert sorted(as_set(links) - covered) == list(map(tuple, summary.inclusive.tolist()))
    assert sorted(covered - as_set(links)) == list(map(tuple, summary.exclusive.tolist()))
    assert sorted(as_set(links)) == list(map(tuple, summary.links().tolist()))
    assert sorted(members) == list(range(summary.cluster_count))
    assert len(as_set(summary.membership)) == len(summary.membership)
    if summary.upper:
        assert_exact(summary.upper, summary.aggregation)
