"""An entry's recent patches, by which a reader with another snapshot can undo them."""

from collections import deque

import numpy as np

from hyperfile_blade.postgres.arrays import NO_IDS, Ids
from hyperfile_blade.store.changes import Position

_MAX_STEPS = 64
_MAX_OBJECTS = 50_000
_BYTES_PER_STEP = 300


class Trail:
    """Each step has the position at which the entry was read, and the objects that this patched.

    So the entry is true at any step's position, but for the objects of the steps after it.
    """

    def __init__(self) -> None:
        self._steps: deque[tuple[Position, Ids]] = deque()
        self._objects = 0

    @property
    def nbytes(self) -> int:
        return len(self._steps) * _BYTES_PER_STEP + self._objects * NO_IDS.itemsize

    def add(self, position: Position, patched: Ids) -> None:
        if not len(patched) and self._steps and self._steps[-1][0] == position:
            return
        self._steps.append((position, patched))
        self._objects += len(patched)
        while len(self._steps) > _MAX_STEPS or self._objects > _MAX_OBJECTS:
            self._objects -= len(self._steps.popleft()[1])

    def start_for(self, reader: Position, newest: Position) -> tuple[Position, Ids]:
        """Where the reader can catch up from, and the objects to read besides the log's."""
        if not reader.follows(newest):
            later = [NO_IDS]
            for position, patched in reversed(self._steps):
                if reader.follows(position):
                    return position, np.unique(np.concatenate(later))
                later.append(patched)
        return newest, NO_IDS
