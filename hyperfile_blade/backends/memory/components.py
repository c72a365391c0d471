"""Connected components. Each node is labelled with some node of its component."""

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory.adjacency import Adjacency, Bounds
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes

_SLICE = 5_000_000
UNKNOWN = -1
_DONE = np.iinfo(np.int32).max


def weak(rows: Adjacency, count: int, deadline: Deadline) -> Nodes:
    labels, node = np.arange(count, dtype=np.int32), 0
    while node < count:
        deadline.check()
        node = _unite(rows.bounds, rows.neighbours, labels, node)
    return labels


def strong(rows: Adjacency, count: int, deadline: Deadline) -> Nodes:
    labels, lows = np.empty(count, np.int32), np.zeros(count, np.int32)
    calls, stack = np.empty((count, 3), np.int64), np.empty(count, np.int32)
    progress = np.zeros(4, np.int64)
    while progress[0] < count:
        deadline.check()
        _tarjan(rows.bounds, rows.neighbours, labels, lows, calls, stack, progress)
    return labels


@kernel
def lacking(labels: Nodes, least: Nodes, nodes: Nodes) -> Nodes:
    """All the members of those of the nodes' components whose least one is unknown."""
    is_wanted, is_any = np.zeros(len(labels), np.bool_), False
    for node in nodes:
        if node < len(labels) and least[labels[node]] == UNKNOWN:
            is_wanted[labels[node]] = is_any = True
    members, count = np.empty(len(labels) * is_any, np.int32), 0
    for node in range(len(members)):
        members[count] = node
        count += is_wanted[labels[node]]
    return members[:count]


@kernel
def choose(labels: Nodes, least: Nodes, members: Nodes, ranks: NDArray[np.int64]) -> None:
    best = np.empty(len(labels), np.int64)
    for index, node in enumerate(members):
        label = labels[node]
        if least[label] == UNKNOWN or ranks[index] < best[label]:
            least[label], best[label] = node, ranks[index]


@kernel
def chosen(labels: Nodes, least: Nodes, nodes: Nodes) -> Nodes:
    found = np.empty(len(nodes), np.int32)
    for index, node in enumerate(nodes):
        # A node that was numbered after the labelling has no links.
        found[index] = least[labels[node]] if node < len(labels) else node
    return found


@kernel
def _root(parents: Nodes, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _unite(bounds: Bounds, neighbours: Nodes, parents: Nodes, first: int) -> int:
    """Union-find from the node `first` on, for a slice of work. Returns the next node."""
    work = 0
    for node in range(first, len(parents)):
        if work > _SLICE:
            return node
        root = _root(parents, node)
        for position in range(bounds[node, 0], bounds[node, 1]):
            work += 1
            other = _root(parents, parents[np.uint32(neighbours[position])])
            if other != root:
                parents[max(root, other)] = min(root, other)
                root = min(root, other)
    for node in range(len(parents)):  # A parent is never above its child.
        parents[node] = parents[parents[node]]
    return len(parents)


@kernel
def _tarjan(
    bounds: Bounds,
    neighbours: Nodes,
    labels: Nodes,
    lows: Nodes,
    calls: NDArray[np.int64],
    stack: Nodes,
    progress: NDArray[np.int64],
) -> None:
    """Tarjan's algorithm, for a slice of work. A call is a node, its next link and its number."""
    start, depth, height, visited = progress[0], progress[1], progress[2], progress[3]
    for _ in range(_SLICE >> 2):
        entered = -1
        if depth == 0:
            if start == len(labels):
                break
            if lows[start]:
                start += 1
            else:
                entered = start
        else:
            node, position = calls[depth - 1, 0], calls[depth - 1, 1]
            low, end = lows[node], np.int64(bounds[node, 1])
            while position < end:
                theirs = lows[np.uint32(neighbours[position])]
                if theirs == 0:
                    break
                low, position = min(low, theirs), position + 1
            lows[node], calls[depth - 1, 1] = low, position
            if position < end:  # The link is looked at again on the way back.
                entered = neighbours[position]
            else:
                depth -= 1
                while low == calls[depth, 2] and lows[node] != _DONE:
                    height -= 1
                    labels[stack[height]], lows[stack[height]] = node, _DONE
        if entered >= 0:
            visited += 1
            lows[entered], stack[height] = visited, entered
            calls[depth, 0], calls[depth, 1], calls[depth, 2] = entered, bounds[entered, 0], visited
            depth, height = depth + 1, height + 1
    progress[0], progress[1], progress[2], progress[3] = start, depth, height, visited
