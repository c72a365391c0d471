"""The largest strongly connected component as one node, with all that it reaches.

A closure that touches it takes the rest from a bitmap, and walks only what lies outside.
"""

from dataclasses import dataclass

import numpy as np

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory import bitmaps, components, kernels
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.bitmaps import Bitmap
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes

# A closure returns to Python this often, in links, so that timeouts and Ctrl-C are noticed.
_SLICE = 20_000_000
_FIRST_SLICE = 64
_LONG_WALK = 2_000
# Finding the component costs about as much as this many walks through it.
_WALKS_TO_PAY = 4
_MOST_WALKS = 256


@dataclass
class _Kept:
    members: Bitmap
    reach: Bitmap
    uses: int = 0


class Giant:
    """For one direction of a table's links. Searches may run at once, but not beside a patch."""

    def __init__(self) -> None:
        self._kept: _Kept | None = None
        self._walks, self._patience = 0, _WALKS_TO_PAY

    @property
    def nbytes(self) -> int:
        return kept.members.nbytes + kept.reach.nbytes if (kept := self._kept) else 0

    def close(self, rows: Adjacency, frontier: Nodes, marks: Bitmap, deadline: Deadline) -> Nodes:
        if self._walks >= self._patience and self._kept is None:
            self._walks = 0
            self._kept = _find(rows, deadline)
        kept = self._kept
        reached = close(rows, frontier, marks, deadline, kept)
        if kept is None and len(reached) > max(_LONG_WALK, len(rows.bounds) >> 3):
            self._walks += 1
        return reached

    def patch(self, rows: Adjacency, gone: Nodes, sources: Nodes, targets: Nodes) -> None:
        """`rows` have lost links from the nodes `gone`, and have gained these links."""
        if (kept := self._kept) is None:
            return
        if bitmaps.contains(kept.reach, gone).any():
            # Under steady removals it is found ever more seldom, since it would not pay.
            has_paid = kept.uses >= _WALKS_TO_PAY
            self._patience = _WALKS_TO_PAY if has_paid else min(4 * self._patience, _MOST_WALKS)
            self._kept = None
        elif len(further := targets[bitmaps.contains(kept.reach, sources)]):
            # The members still reach each other, whether or not others have joined them.
            reach = bitmaps.empty(len(rows.bounds))
            reach[: len(kept.reach)] = kept.reach
            close(rows, bitmaps.mark_new(further, reach), reach, Deadline(None))
            kept.reach = reach


def close(
    rows: Adjacency, frontier: Nodes, marks: Bitmap, deadline: Deadline, kept: _Kept | None = None
) -> Nodes:
    """The marked frontier, and the unmarked nodes that it reaches, which are then marked."""
    bounds = rows.bounds  # Another thread may replace them by longer ones.
    queue = np.empty(len(bounds) + 1, np.int32)
    head, tail, checked = 0, len(frontier), 0
    queue[:tail] = frontier
    taken, work = NO_NODES, _FIRST_SLICE if kept else _SLICE
    while head < tail:
        deadline.check()
        if kept and bitmaps.contains(kept.members, queue[checked:tail]).any():
            size = min(len(marks), len(kept.reach))
            taken = bitmaps.nodes_in(kept.reach[:size] & ~marks[:size])
            marks[:size] |= kept.reach[:size]
            kept.uses += 1
            kept, work = None, _SLICE
        checked = tail
        head, tail = kernels.close(bounds, rows.neighbours, queue, head, tail, marks, work)
        work = min(4 * work, _SLICE)
    if len(taken) or tail < len(queue) // 2:
        return np.concatenate([queue[:tail], taken])
    return queue[:tail]


def _find(rows: Adjacency, deadline: Deadline) -> _Kept:
    count = len(rows.bounds)
    labels = components.strong(rows, count, deadline)
    members = np.flatnonzero(labels == np.bincount(labels).argmax()).astype(np.int32)
    reach = bitmaps.of(members, count)
    close(rows, members, reach, deadline)
    return _Kept(bitmaps.of(members, count), reach)
