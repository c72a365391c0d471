"""Finding nodes and clusters that have the same neighbours, or nearly."""

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import kernel, wide
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.partition import FIRST_CLUSTER, Partition
from hyperfile_blade.ace.search.random_keys import draw
from hyperfile_blade.ace.search.rows import COUNT

_HASH = (1 << 20) - 1


def twin_clusters(graph: Graph) -> Integers:
    """A cluster for each set of nodes that are on one side and have just the same neighbours."""
    fingerprints = np.empty(len(graph.sides), dtype=np.int64)
    _fingerprint(graph, fingerprints)
    _, first, inverse = np.unique(fingerprints, return_index=True, return_inverse=True)
    # Numbering by first member keeps clusters near each other in memory if their nodes are.
    return FIRST_CLUSTER + first[inverse]


@kernel
def _fingerprint(graph: Graph, fingerprints: Integers) -> None:
    # A collision would cost a little space, but neither lose a link nor mix the sides.
    for node in range(len(fingerprints)):
        total = wide(graph.loops[node])
        for end in graph.ends[graph.starts[node] : graph.starts[node + 1]]:
            total += draw(1, end)
        fingerprints[node] = 2 * total + graph.sides[node]


@kernel
def min_hash(partition: Partition, clusters: Integers, key: int, signatures: Integers) -> None:
    """Three MinHashes of each cluster's neighbours in one number: sorting brings like together."""
    for index in range(len(clusters)):
        cluster = clusters[index]
        first = second = third = _HASH
        for slot in table.slots(partition.rows, cluster):
            # A neighbour that few members share says little about the cluster.
            if 3 * (slot & COUNT) >= partition.sizes[cluster]:
                bits = draw(key, slot >> 32)
                first = min(first, bits & _HASH)
                second = min(second, (bits >> 20) & _HASH)
                third = min(third, (bits >> 40) & _HASH)
        signatures[index] = (first << 40) | (second << 20) | third
