"""The inner loops of a search: one step from a frontier, and a whole closure."""

import numpy as np

from hyperfile_blade.backends.memory.adjacency import Bounds, degree_sum
from hyperfile_blade.backends.memory.bitmaps import Bitmap
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes


@kernel
def _expand(
    bounds: Bounds, neighbours: Nodes, frontier: Nodes, marks: Bitmap, out: Nodes, count: int
) -> tuple[int, int]:
    """Append unmarked neighbours to `out`. Returns its new count, and the links looked at."""
    work = 0
    for node in frontier:
        start, end = bounds[np.uint32(node), 0], bounds[np.uint32(node), 1]
        work += end
        work -= start
        for position in range(start, end):
            # No branch on "is it new?", which the processor could not predict. Unsigned indexes
            # spare Numba's check for negative ones.
            target = np.uint32(neighbours[position])
            byte = marks[target >> np.uint32(3)]
            bit = np.uint8(1) << (target & np.uint32(7))
            out[np.uint32(count)] = target
            count += (byte & bit) == 0
            marks[target >> np.uint32(3)] = byte | bit
    return count, work


@kernel
def step(bounds: Bounds, neighbours: Nodes, frontier: Nodes, marks: Bitmap) -> Nodes:
    """Mark the frontier's neighbours, and return those that were not marked before."""
    out = np.empty(min(degree_sum(bounds, frontier), len(bounds)) + 1, np.int32)
    count, _ = _expand(bounds, neighbours, frontier, marks, out, 0)
    return out[:count]


@kernel
def _sort_level(level: Nodes, node_count: int) -> None:
    present = np.zeros(node_count, np.uint8)
    for node in level:
        present[np.uint32(node)] = 1
    index = 0
    for node in range(node_count):
        level[np.uint32(index)] = node
        index += present[node]
        if index == len(level):
            break


@kernel
def close(
    bounds: Bounds, neighbours: Nodes, queue: Nodes, head: int, tail: int, marks: Bitmap, most: int
) -> tuple[int, int]:
    """Continue a breadth-first search for about `most` links. Returns the new head and tail."""
    work = 0
    while head < tail and work < most:
        level = queue[head:tail]
        if len(level) > len(bounds) >> 6:
            # Rows are then read in the order in which they lie in memory.
            _sort_level(level, len(bounds))
        head = tail
        tail, links = _expand(bounds, neighbours, level, marks, queue, tail)
        work += links + 1
    return head, tail
