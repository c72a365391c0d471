"""The inner loops of shortest paths. Each stops after a slice of work, and can be continued."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory.adjacency import Bounds
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes

_SLICE = 5_000_000
# An exact cost is two words, the lower of this many bits, which holds 37 digits in all.
LOW_BITS = 62

# The rows of one side of a search. A depth counts from 1, so that 0 means "not reached".
QUEUE, DEPTH, PARENT = 0, 1, 2
Side = NDArray[np.int32]
# The head and the tail of a side's queue.
Ends = NDArray[np.int64]


@kernel
def _level(bounds: Bounds, neighbours: Nodes, side: Side, ends: Ends) -> int:
    """Expand one whole level, and return the work done."""
    queue, depths, parents = side[QUEUE], side[DEPTH], side[PARENT]
    head, tail, work = ends[0], ends[1], 1
    depth = depths[queue[head]] + 1
    for node in queue[head:tail]:
        for position in range(bounds[node, 0], bounds[node, 1]):
            target = np.uint32(neighbours[position])
            work += 1
            if depths[target] == 0:
                depths[target], parents[target], queue[tail] = depth, node, target
                tail += 1
    ends[0], ends[1] = ends[1], tail
    return work


@kernel
def spread(bounds: Bounds, neighbours: Nodes, side: Side, ends: Ends, most: int) -> bool:
    """Search breadth first for at most `most` levels. Returns whether it has finished."""
    work = 0
    while ends[0] < ends[1] and side[DEPTH, side[QUEUE, ends[0]]] <= most:
        if work > _SLICE:
            return False
        work += _level(bounds, neighbours, side, ends)
    return True


@kernel
def meet(
    forward: tuple[Bounds, Nodes, Side, Ends], backward: tuple[Bounds, Nodes, Side, Ends], most: int
) -> bool:
    """Search from both ends, always at the smaller frontier. Returns whether it has finished.

    The forward side then has a depth and a parent for each node on any shortest path.
    """
    bounds, neighbours, near, near_ends = forward
    far, far_ends = backward[2], backward[3]
    work = 0
    while near_ends[0] < near_ends[1] and far_ends[0] < far_ends[1]:
        if near[DEPTH, near[QUEUE, near_ends[0]]] + far[DEPTH, far[QUEUE, far_ends[0]]] - 1 > most:
            return True
        if work > _SLICE:
            return False
        is_near = near_ends[1] - near_ends[0] <= far_ends[1] - far_ends[0]
        rows, others, side, ends = forward if is_near else backward
        work += _level(rows, others, side, ends)
        other = far if is_near else near
        met = [node for node in side[QUEUE, ends[0] : ends[1]] if other[DEPTH, node]]
        for node in met:  # It grows, as the paths are continued to the far end.
            for position in range(bounds[node, 0], bounds[node, 1]):
                target = neighbours[position]
                if near[DEPTH, target] == 0 and 0 < far[DEPTH, target] == far[DEPTH, node] - 1:
                    near[DEPTH, target], near[PARENT, target] = near[DEPTH, node] + 1, node
                    met.append(target)
        if met:
            return True
    return True


@kernel
def trace(parents: Nodes, node: int) -> Nodes:
    """The way to a node from one whose parent is negative."""
    length, here = 1, node
    while parents[here] >= 0:
        length, here = length + 1, parents[here]
    way = np.empty(length, np.int32)
    for position in range(length - 1, -1, -1):
        way[position], node = node, parents[node]
    return way


@kernel
def cheapest(
    bounds: Bounds,
    links: NDArray[Any],
    costs: NDArray[Any],
    parents: Nodes,
    heap: NDArray[Any],
    wanted: NDArray[np.bool_],
    progress: NDArray[np.int64],
) -> int:
    """Dijkstra's algorithm. Returns 1 when done, 0 to be called again, -1 at a negative cost.

    Rows of `links` and `heap` are a cost's high word, its low word and a node. `costs` has the two
    words by node, and a negative low one until it is reached. `progress` holds the heap's size
    and the number of wanted nodes that are still to be settled.
    """
    size, work = progress[0], 0
    while size and progress[1]:
        if work > _SLICE >> 3:
            progress[0] = size
            return 0
        high, low, node = heap[0, 0], heap[0, 1], heap[0, 2]
        size -= 1
        last_high, last_low, last = heap[size, 0], heap[size, 1], heap[size, 2]
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            a, b = heap[child, 0], heap[child + 1, 0]
            child += int((b < a) | ((b == a) & (heap[child + 1, 1] < heap[child, 1])))
            a, b = heap[child, 0], heap[child, 1]
            if a > last_high or (a == last_high and b >= last_low):
                break
            heap[hole, 0], heap[hole, 1], heap[hole, 2] = a, b, heap[child, 2]
            hole = child
        heap[hole, 0], heap[hole, 1], heap[hole, 2] = last_high, last_low, last
        if low != costs[node, 1] or high != costs[node, 0]:
            continue  # A cheaper way has been found since this one was queued.
        progress[1] -= int(wanted[node])
        for position in range(bounds[node, 0], bounds[node, 1]):
            work += 1
            if links[position, 0] < 0:
                return -1
            b, target = low + links[position, 1], links[position, 2]
            a, b = high + links[position, 0] + (b >> LOW_BITS), b & ((1 << LOW_BITS) - 1)
            was_high, was_low = costs[target, 0], costs[target, 1]
            if was_low < 0 or a < was_high or (a == was_high and b < was_low):
                costs[target, 0], costs[target, 1], parents[target] = a, b, node
                hole, size = size, size + 1
                while hole:
                    above = (hole - 1) >> 1
                    if heap[above, 0] < a or (heap[above, 0] == a and heap[above, 1] <= b):
                        break
                    heap[hole, 0], heap[hole, 1] = heap[above, 0], heap[above, 1]
                    heap[hole, 2], hole = heap[above, 2], above
                heap[hole, 0], heap[hole, 1], heap[hole, 2] = a, b, target
    return 1
