"""Compressed sparse rows that can be patched in place."""

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes

# For each node, where its row starts and ends among the neighbours.
Bounds = NDArray[np.uint32]


class Adjacency:
    """A changed row is written afresh at the end, so a patch costs only that row's length."""

    bounds: Bounds
    neighbours: Nodes

    def __init__(self, sources: Nodes, targets: Nodes, count: int) -> None:
        self._build(sources, targets, count)

    @property
    def nbytes(self) -> int:
        return self.bounds.nbytes + self.neighbours.nbytes

    def cover(self, count: int) -> None:
        """Give nodes that were numbered since the build an empty row."""
        if count > len(self.bounds):
            more = np.zeros((_with_room(count) - len(self.bounds), 2), np.uint32)
            self.bounds = np.concatenate([self.bounds, more])

    def degrees(self, nodes: Nodes | slice) -> NDArray[np.int64]:
        return (self.bounds[:, 1][nodes] - self.bounds[:, 0][nodes]).astype(np.int64)

    def links_from(self, nodes: Nodes) -> tuple[Nodes, Nodes]:
        return _links_from(self.bounds, self.neighbours, nodes)

    def links(self) -> tuple[Nodes, Nodes]:
        return self.links_from(np.arange(len(self.bounds), dtype=np.int32))

    def replace_rows(self, nodes: Nodes, sources: Nodes, targets: Nodes) -> None:
        """Make these the only links from the distinct `nodes`, among which are all `sources`."""
        self.size += len(sources) - int(self.degrees(nodes).sum())
        self.bounds[nodes] = 0
        if self._used + len(sources) > len(self.neighbours):
            kept_sources, kept_targets = self.links()
            sources = np.concatenate([kept_sources, sources])
            self._build(sources, np.concatenate([kept_targets, targets]), len(self.bounds))
        else:
            _fill(self.bounds, self.neighbours, self._used, nodes, sources, targets)
            self._used += len(sources)

    def _build(self, sources: Nodes, targets: Nodes, count: int) -> None:
        self.size = self._used = len(sources)
        self.bounds = np.zeros((count, 2), np.uint32)
        self.neighbours = np.empty(_with_room(len(sources)), np.int32)
        _fill(self.bounds, self.neighbours, 0, np.arange(count, dtype=np.int32), sources, targets)


def _with_room(size: int) -> int:
    return size + size // 16 + 64


@kernel
def _fill(
    bounds: Bounds, neighbours: Nodes, start: int, nodes: Nodes, sources: Nodes, targets: Nodes
) -> None:
    """A counting sort of the links into the empty rows of `nodes`, from `start` onwards."""
    for source in sources:
        bounds[source, 1] += 1
    for node in nodes:
        degree = bounds[node, 1]
        bounds[node, 0] = start
        bounds[node, 1] = start
        start += degree
    for link, source in enumerate(sources):
        neighbours[bounds[source, 1]] = targets[link]
        bounds[source, 1] += 1


@kernel
def degree_sum(bounds: Bounds, nodes: Nodes) -> int:
    total = 0
    for node in nodes:
        total += bounds[node, 1]
        total -= bounds[node, 0]
    return total


@kernel
def _links_from(bounds: Bounds, neighbours: Nodes, nodes: Nodes) -> tuple[Nodes, Nodes]:
    total = degree_sum(bounds, nodes)
    sources, targets = np.empty(total, np.int32), np.empty(total, np.int32)
    link = 0
    for node in nodes:
        for position in range(bounds[node, 0], bounds[node, 1]):
            sources[link], targets[link] = node, neighbours[position]
            link += 1
    return sources, targets
