"""Overlapping clusters (section 7.1): a node may also be the guest of other clusters.

The aggregation links stay as they are. A guest takes on all of its host's, which turns some of its
inclusive links into covered ones and adds some exclusive links. It joins if that pays for the row.
"""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search.compiler import inline, kernel, step
from hyperfile_blade.ace.search.partition import TIE
from hyperfile_blade.ace.search.run import Run

_NONE = -1
_VOTES_PER_LINK = 64
_HOSTS_PRICED = 32


class Adjacency(NamedTuple):
    """Ends as in Graph, but always in both directions and with self-links."""

    starts: Integers
    ends: Integers


class Cover(NamedTuple):
    """Membership rows, chained by node and by cluster. Row `v` is the home of node `v`."""

    nodes: Integers
    clusters: Integers
    next_of_node: Integers
    next_of_cluster: Integers
    first_of_cluster: Integers
    length: Integers  # One number.


class Marks(NamedTuple):
    """What is known of the node in hand. A mark counts only while it equals its clock."""

    reached: Integers  # By cluster end: one of the node's clusters has this aggregation link.
    linked: Integers  # By node end.
    counted: Integers  # By node end: seen already while pricing this host.
    votes: Integers  # By cluster: how many inclusive links it would cover.
    hosts: Integers  # The clusters that have votes.
    clocks: Integers  # For the node in hand, and for the host in hand.


class Scene(NamedTuple):
    links: Adjacency
    aggregation: Adjacency
    cluster_sides: Integers
    spans: Integers  # By cluster: the pairs that one more member would have covered.
    weight: float


def find_guests(
    links: Integers, home: Integers, sides: Integers, aggregation: Integers, weight: float, run: Run
) -> Integers:
    """Rows of (node, cluster)."""
    sizes = np.bincount(home)
    cluster_sides = np.zeros_like(sizes)
    cluster_sides[home] = sides
    spans = np.bincount(aggregation.ravel(), sizes[aggregation[:, ::-1].ravel()], len(sizes))
    scene = Scene(
        _adjacency(pairs.unpack(links), len(home)),
        _adjacency(aggregation, len(sizes)),
        cluster_sides,
        spans.astype(np.int64),
        float(weight),
    )
    # Each guest covers two links or more that were not covered before.
    cover = _home_cover(home, len(sizes), len(home) + len(links) // 2)
    lengths = (2 * len(sizes), 2 * len(home), 2 * len(home), len(sizes), len(sizes), 2)
    marks = Marks(*(np.zeros(length, dtype=np.int64) for length in lengths))
    for first, last in run.batches(8 * scene.links.starts):
        _invite(scene, cover, marks, first, last)
        run.report("overlapping", last / len(home))
    rows = slice(len(home), int(cover.length[0]))
    return pairs.unpack(np.sort(pairs.pack(cover.nodes[rows], cover.clusters[rows])))


def _adjacency(links: Integers, count: int) -> Adjacency:
    sources, targets = links.T
    entries = np.concatenate(
        (pairs.pack(sources, 2 * targets), pairs.pack(targets, 2 * sources + 1))
    )
    entries.sort()
    return Adjacency(pairs.group_starts(entries >> 32, count), entries & 0xFFFFFFFF)


def _home_cover(home: Integers, cluster_count: int, capacity: int) -> Cover:
    nodes, clusters, next_of_node, next_of_cluster = np.full((4, capacity), _NONE, dtype=np.int64)
    nodes[: len(home)], clusters[: len(home)] = np.arange(len(home)), home
    order = np.argsort(home, kind="stable")
    same = home[order[1:]] == home[order[:-1]]
    next_of_cluster[order[:-1][same]] = order[1:][same]
    first = order[pairs.group_starts(home, cluster_count)[:-1]]
    length = np.full(1, len(home), dtype=np.int64)
    return Cover(nodes, clusters, next_of_node, next_of_cluster, first, length)


@kernel
def _invite(scene: Scene, cover: Cover, marks: Marks, first: int, last: int) -> None:
    for node in range(first, last):
        host = _best_host(scene, cover, marks, node)
        while host != _NONE:
            row = cover.length[0]
            cover.length[0] += 1
            cover.nodes[row], cover.clusters[row] = node, host
            cover.next_of_node[row], cover.next_of_node[node] = cover.next_of_node[node], row
            cover.next_of_cluster[row] = cover.first_of_cluster[host]
            cover.first_of_cluster[host] = row
            host = _best_host(scene, cover, marks, node)


@step
def _best_host(scene: Scene, cover: Cover, marks: Marks, node: int) -> int:
    _mark_reach(scene, cover, marks, node)
    degree = scene.links.starts[node + 1] - scene.links.starts[node]
    best, most, priced = _NONE, 1 + TIE, 0
    for index in range(_collect_votes(scene, cover, marks, node)):
        host = marks.hosts[index]
        hope = marks.votes[host] - scene.weight * max(0, scene.spans[host] - degree)
        marks.votes[host] = 0
        same_side = scene.cluster_sides[host] == scene.cluster_sides[cover.clusters[node]]
        if same_side and hope > most and priced < _HOSTS_PRICED:
            priced += 1
            gain = _gain(scene, cover, marks, node, host)
            if gain > most:
                best, most = host, gain
    return best


@inline
def _mark_reach(scene: Scene, cover: Cover, marks: Marks, node: int) -> None:
    marks.clocks[0] += 1
    starts, ends = scene.aggregation
    row = node
    while row != _NONE:
        for end in ends[starts[cover.clusters[row]] : starts[cover.clusters[row] + 1]]:
            marks.reached[end] = marks.clocks[0]
        row = cover.next_of_node[row]


@inline
def _collect_votes(scene: Scene, cover: Cover, marks: Marks, node: int) -> int:
    """Each inclusive link votes for the clusters that would cover it. Returns their number."""
    starts, ends = scene.aggregation
    length = 0
    for end in scene.links.ends[scene.links.starts[node] : scene.links.starts[node + 1]]:
        marks.linked[end] = marks.clocks[0]
        if _is_covered(cover, marks, end):
            continue
        cluster = cover.clusters[end >> 1]
        last = min(starts[cluster + 1], starts[cluster] + _VOTES_PER_LINK)
        for back in ends[starts[cluster] : last]:
            if back & 1 != end & 1:
                if marks.votes[back >> 1] == 0:
                    marks.hosts[length] = back >> 1
                    length += 1
                marks.votes[back >> 1] += 1
    return length


@inline
def _is_covered(cover: Cover, marks: Marks, end: int) -> bool:
    row = end >> 1
    while row != _NONE:
        if marks.reached[2 * cover.clusters[row] + (end & 1)] == marks.clocks[0]:
            return True
        row = cover.next_of_node[row]
    return False


@step
def _gain(scene: Scene, cover: Cover, marks: Marks, node: int, host: int) -> float:
    """The exact fall in the cost of exceptions if the node joins this host."""
    marks.clocks[1] += 1
    starts, ends = scene.aggregation
    gain = 0.0
    for cluster_end in ends[starts[host] : starts[host + 1]]:
        if cluster_end >> 1 == host:
            gain += _gain_from_pair(scene, cover, marks, 2 * node)
        if marks.reached[cluster_end] == marks.clocks[0]:
            continue
        row = cover.first_of_cluster[cluster_end >> 1]
        while row != _NONE:
            # The node's pair with itself is one pair, whichever way it is reached.
            direction = cluster_end & 1 if cover.nodes[row] != node else 0
            gain += _gain_from_pair(scene, cover, marks, 2 * cover.nodes[row] + direction)
            row = cover.next_of_cluster[row]
    return gain


@inline
def _gain_from_pair(scene: Scene, cover: Cover, marks: Marks, end: int) -> float:
    if marks.counted[end] == marks.clocks[1] or _is_covered(cover, marks, end):
        return 0.0
    marks.counted[end] = marks.clocks[1]
    return 1.0 if marks.linked[end] == marks.clocks[0] else -scene.weight
