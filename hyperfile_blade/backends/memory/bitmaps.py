"""Sets of nodes with one bit each. Millions of marks then stay in the processor's cache."""

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes

Bitmap = NDArray[np.uint8]


def empty(count: int) -> Bitmap:
    return np.zeros((count >> 3) + 1, np.uint8)


def of(nodes: Nodes, count: int) -> Bitmap:
    bitmap = empty(count)
    mark_new(nodes, bitmap)
    return bitmap


def nodes_in(bitmap: Bitmap) -> Nodes:
    return np.flatnonzero(np.unpackbits(bitmap, bitorder="little").view(bool)).astype(np.int32)


@kernel
def mark_new(nodes: Nodes, marks: Bitmap) -> Nodes:
    """Mark the nodes, and return those that were not marked before."""
    new = np.empty(len(nodes), np.int32)
    count = 0
    for node in nodes:
        new[count] = node
        count += 1 - ((marks[node >> 3] >> (node & 7)) & 1)
        marks[node >> 3] |= 1 << (node & 7)
    return new[:count]


@kernel
def contains(bitmap: Bitmap, nodes: Nodes) -> NDArray[np.bool_]:
    """A bitmap may be older, and so shorter, than the numbering."""
    inside = np.zeros(len(nodes), np.bool_)
    for index, node in enumerate(nodes):
        if node >> 3 < len(bitmap):
            inside[index] = (bitmap[node >> 3] >> (node & 7)) & 1
    return inside
