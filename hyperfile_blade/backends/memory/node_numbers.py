"""Dense 32-bit numbers for object ids, so that arrays can be indexed by object."""

import threading

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.postgres.arrays import Ids

Nodes = NDArray[np.int32]
NO_NODES: Nodes = np.empty(0, np.int32)
_EMPTY = -1


class Numbering:
    """Numbers are given out as ids are first seen, and never change."""

    def __init__(self) -> None:
        self.count = 0
        self._lock = threading.Lock()
        self._ids: Ids = np.empty(512, np.int64)
        self._slots: Nodes = np.full(1024, _EMPTY, np.int32)

    @property
    def nbytes(self) -> int:
        return self._ids.nbytes + self._slots.nbytes

    def nodes(self, ids: Ids) -> Nodes:
        nodes = np.empty(len(ids), np.int32)
        done = 0
        with self._lock:
            while True:
                done, self.count = _number(ids, nodes, done, self._slots, self._ids, self.count)
                if done == len(ids):
                    return nodes
                self._grow()

    def ids(self, nodes: Nodes) -> Ids:
        return self._ids.take(nodes)

    def _grow(self) -> None:
        known = self._ids[: self.count]
        ids = np.empty(2 * len(self._ids), np.int64)
        slots = np.full(2 * len(self._slots), _EMPTY, np.int32)
        _number(known, np.empty(len(known), np.int32), 0, slots, ids, 0)
        self._ids, self._slots = ids, slots


@kernel
def _number(
    wanted: Ids, nodes: Nodes, done: int, slots: Nodes, ids: Ids, count: int
) -> tuple[int, int]:
    """Fill `nodes` from a hash table until `ids` is full. Returns the new `done` and `count`."""
    mask = len(slots) - 1
    while done < len(wanted):
        object_id = wanted[done]
        # Ids come from a sequence, so their low bits seldom collide and keep neighbours together.
        slot = object_id & mask
        stride = ((object_id * 2654435761) >> 13) | 1
        while slots[slot] != _EMPTY and ids[slots[slot]] != object_id:
            slot = (slot + stride) & mask
        if slots[slot] == _EMPTY:
            if count == len(ids):
                break
            slots[slot], ids[count] = count, object_id
            count += 1
        nodes[done] = slots[slot]
        done += 1
    return done, count
