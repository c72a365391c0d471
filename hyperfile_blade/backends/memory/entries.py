"""The forms in which parts of the store are cached. Each can be patched for a few objects."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace.packed_arrays import Condensed, PackedSummary
from hyperfile_blade.backends.memory import bitmaps
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.values import Triple

_BYTES_PER_PYTHON_TRIPLE = 300


class NodeSet:
    """A list of nodes or a bitmap, whichever is smaller."""

    def __init__(self, nodes: Nodes, count: int) -> None:
        self._store(nodes, count)

    @property
    def nbytes(self) -> int:
        return self._held.nbytes

    def nodes(self) -> Nodes:
        return bitmaps.nodes_in(self._bitmap) if self._is_bitmap else self._list

    def contains(self, nodes: Nodes, count: int) -> NDArray[np.bool_]:
        bitmap = self._bitmap if self._is_bitmap else bitmaps.of(self._list, count)
        return bitmaps.contains(bitmap, nodes)

    def patch(self, changed: Nodes, present: Nodes, count: int) -> None:
        was = self.contains(changed, count)
        if np.array_equal(np.sort(changed[was]), np.unique(present)):
            return
        old = self.nodes()
        kept = old[~bitmaps.contains(bitmaps.of(changed, count), old)]
        self._store(np.concatenate([kept, present]), count)

    def _store(self, nodes: Nodes, count: int) -> None:
        bitmap = bitmaps.empty(count)
        distinct = bitmaps.mark_new(nodes, bitmap)
        self._is_bitmap = distinct.nbytes > bitmap.nbytes
        self._bitmap = bitmap if self._is_bitmap else bitmaps.empty(0)
        self._list = distinct[:0].copy() if self._is_bitmap else distinct.copy()

    @property
    def _held(self) -> NDArray[np.generic]:
        return self._bitmap if self._is_bitmap else self._list


class LinkTable:
    """Links by source and, once somebody follows them backwards, by target."""

    def __init__(
        self, sources: Nodes, targets: Nodes, count: int, summary: PackedSummary | None = None
    ) -> None:
        self._condensed: Condensed | None = None
        if summary is not None:
            covered = summary.links()
            self._condensed = summary.condensed(sources, targets, len(sources) + len(covered[0]))
            sources, targets = map(np.concatenate, zip((sources, targets), covered, strict=True))
        self._forward = Adjacency(sources, targets, count)
        self._backward: Adjacency | None = None

    @property
    def nbytes(self) -> int:
        held = self._forward, self._backward, self._condensed and self._condensed.rows
        return sum(rows.nbytes for rows in held if rows)

    def condensed(self, count: int) -> Condensed | None:
        """A smaller graph with the same forward closures, if a packed summary gives one."""
        if self._condensed:
            self._condensed.rows.cover(count + self._condensed.shift)
        return self._condensed

    def adjacency(self, count: int, *, backward: bool) -> Adjacency:
        chosen = self._forward
        if backward:
            if self._backward is None:
                sources, targets = self._forward.links()
                self._backward = Adjacency(targets, sources, count)
            chosen = self._backward
        chosen.cover(count)
        return chosen

    def patch(self, changed: Nodes, sources: Nodes, targets: Nodes, count: int) -> None:
        forward = self.adjacency(count, backward=False)
        if self._backward is not None:
            backward = self.adjacency(count, backward=True)
            touched = _touched_targets(*forward.links_from(changed), sources, targets)
            ends, origins = backward.links_from(touched)
            kept = ~np.isin(origins, changed)
            added = np.isin(targets, touched)
            backward.replace_rows(
                touched,
                np.concatenate([ends[kept], targets[added]]),
                np.concatenate([origins[kept], sources[added]]),
            )
        forward.replace_rows(changed, sources, targets)
        if condensed := self.condensed(count):
            rows, shift = condensed
            rows.replace_rows(changed + shift, sources + shift, targets + shift)


def _touched_targets(
    old_sources: Nodes, old_targets: Nodes, sources: Nodes, targets: Nodes
) -> Nodes:
    """The targets of links that came or went. A hub that is merely linked still stays as it is."""
    old = old_sources.astype(np.int64) << 32 | old_targets
    new = sources.astype(np.int64) << 32 | targets
    return np.unique(np.setxor1d(old, new).astype(np.int32))


class TripleTable:
    """Whole triples by node, for variables whose values must be carried."""

    def __init__(self, rows: Iterable[tuple[int, Triple]]) -> None:
        self.by_node: defaultdict[int, list[Triple]] = defaultdict(list)
        self.nbytes = 0
        self.patch([], rows)

    def patch(self, changed: Iterable[int], rows: Iterable[tuple[int, Triple]]) -> None:
        for node in changed:
            self.nbytes -= sum(map(_size, self.by_node.pop(node, [])))
        for node, triple in rows:
            self.by_node[node].append(triple)
            self.nbytes += _size(triple)


def _size(triple: Triple) -> int:
    return _BYTES_PER_PYTHON_TRIPLE + (len(triple.data) if isinstance(triple.data, str) else 0)


Entry = NodeSet | LinkTable | TripleTable
