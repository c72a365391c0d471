"""The forms in which parts of the store are cached. Each can be patched for a few objects."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory import bitmaps
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.derived import Derivable
from hyperfile_blade.backends.memory.giant import Giant
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.score_table import ScoreTable
from hyperfile_blade.backends.memory.value_table import ValueTable
from hyperfile_blade.store.blobs import Blob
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
        return bitmaps.nodes_in(self._held) if self._is_bitmap else self._held

    def contains(self, nodes: Nodes, count: int) -> NDArray[np.bool_]:
        bitmap = self._held if self._is_bitmap else bitmaps.of(self._held, count)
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
        self._held: NDArray[Any] = bitmap if self._is_bitmap else distinct.copy()


class Condensed(NamedTuple):
    """A smaller graph with the same forward closures, whose extra nodes come first."""

    rows: Adjacency
    shift: int  # What is added to an object's number. A multiple of 8, so that bitmaps line up.


LinkArrays = tuple[Nodes, Nodes, Condensed | None]  # Sources and targets come first.


class LinkTable(Derivable):
    """Links by source and, once somebody follows them backwards, by target."""

    def __init__(
        self, sources: Nodes, targets: Nodes, count: int, condensed: Condensed | None = None
    ) -> None:
        super().__init__()
        self._lock = threading.Lock()  # For what searches add, which may run at once.
        self._condensed = condensed
        self._forward = Adjacency(sources, targets, count)
        self._backward: Adjacency | None = None
        self.giants = Giant(), Giant()  # Forwards and backwards.

    @property
    def nbytes(self) -> int:
        held = self._forward, self._backward, self._condensed and self._condensed.rows
        return sum(rows.nbytes for rows in (*held, *self.giants) if rows) + self.derived_bytes

    def condensed(self, count: int) -> Condensed | None:
        if self._condensed:
            with self._lock:
                self._condensed.rows.cover(count + self._condensed.shift)
        return self._condensed

    def adjacency(self, count: int, *, backward: bool) -> Adjacency:
        chosen = self._forward
        with self._lock:
            if backward:
                if self._backward is None:
                    sources, targets = self._forward.links()
                    self._backward = Adjacency(targets, sources, count)
                chosen = self._backward
            chosen.cover(count)
        return chosen

    def patch(self, changed: Nodes, sources: Nodes, targets: Nodes, count: int) -> None:
        forward = self.adjacency(count, backward=False)
        before = codes(*forward.links_from(changed))
        differing = np.setxor1d(before, codes(sources, targets))
        if len(differing):
            self.forget_derived()
        if self._backward is not None:
            backward = self.adjacency(count, backward=True)
            # The targets of links that came or went. A hub that is merely linked still is left.
            touched = np.unique(differing.astype(np.int32))
            ends, origins = backward.links_from(touched)
            kept = ~np.isin(origins, changed)
            added = np.isin(targets, touched)
            backward.replace_rows(
                touched,
                np.concatenate([ends[kept], targets[added]]),
                np.concatenate([origins[kept], sources[added]]),
            )
        forward.replace_rows(changed, sources, targets)
        if len(differing):
            went = np.isin(differing, before)
            near, far = (differing >> 32).astype(np.int32), differing.astype(np.int32)
            self.giants[0].patch(forward, near[went], near[~went], far[~went])
            if self._backward is not None:
                self.giants[1].patch(self._backward, far[went], far[~went], near[~went])
        if condensed := self.condensed(count):
            rows, shift = condensed
            rows.replace_rows(changed + shift, sources + shift, targets + shift)


def codes(sources: Nodes, targets: Nodes) -> NDArray[np.int64]:
    """Each link as one number, whose low half is its target."""
    return sources.astype(np.int64) << 32 | targets


class TripleTable:
    """Whole triples by node, for variables whose values must be carried."""

    def __init__(self, rows: Iterable[tuple[int, Triple]]) -> None:
        self.by_node: defaultdict[int, list[Triple]] = defaultdict(list)
        self.nbytes = 0
        self.has_blobs = False
        self.patch([], rows)

    def patch(self, changed: Iterable[int], rows: Iterable[tuple[int, Triple]]) -> None:
        for node in changed:
            self.nbytes -= sum(map(_size, self.by_node.pop(node, [])))
        for node, triple in rows:
            self.by_node[node].append(triple)
            self.nbytes += _size(triple)
            self.has_blobs |= isinstance(triple.data, Blob)


def _size(triple: Triple) -> int:
    return _BYTES_PER_PYTHON_TRIPLE + (len(triple.data) if isinstance(triple.data, str) else 0)


Entry = NodeSet | LinkTable | TripleTable | ValueTable | ScoreTable
