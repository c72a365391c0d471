"""From a partition to the relations of a summary. Nodes appear by position here."""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search.partition import FIRST_CLUSTER, TIE


class Scored(NamedTuple):
    clusters: Integers
    cost: float


def dense_blocks(links: Integers, clusters: Integers, weight: float) -> tuple[Integers, float]:
    """The pairs of clusters that deserve an aggregation link, and what those save in all."""
    keys = pairs.pack(clusters[links >> 32], clusters[links & 0xFFFFFFFF])
    keys, counts = np.unique(keys, return_counts=True)
    blocks = pairs.unpack(keys)
    sizes = np.bincount(clusters)
    savings = counts - 1 - weight * (sizes[blocks[:, 0]] * sizes[blocks[:, 1]] - counts)
    return blocks[savings > TIE], float(savings[savings > TIE].sum())


def score(links: Integers, clusters: Integers, sides: Integers, weight: float) -> Scored:
    """Recounts a partition's cost, once all clusters without an aggregation link are made loose."""
    blocks, saved = dense_blocks(links, clusters, weight)
    is_linked = np.zeros(clusters.max() + 1, dtype=bool)
    is_linked[blocks] = True
    clusters = np.where(is_linked[clusters], FIRST_CLUSTER + renumber(clusters), sides)
    return Scored(clusters, np.count_nonzero(np.bincount(clusters)) + len(links) - saved)


def renumber(clusters: Integers) -> Integers:
    """Numbers the clusters from 0, in the order of their first members."""
    _, first, inverse = np.unique(clusters, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def exceptions(
    links: Integers, membership: Integers, aggregation: Integers
) -> tuple[Integers, Integers]:
    """The inclusive links and the exclusive links."""
    covered = pairs.covered(membership, aggregation)
    inclusive = links[~pairs.contains(covered, links)]
    exclusive = covered[~pairs.contains(links, covered)]
    return pairs.unpack(inclusive), pairs.unpack(exclusive)
