"""Many pointers as three arrays, with the operations of a set."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.postgres.arrays import Ids, among


class Pointers(NamedTuple):
    object: Ids
    attribute: NDArray[np.int32]
    target: Ids

    def where(self, chosen: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Pointers":
        return Pointers(self.object[chosen], self.attribute[chosen], self.target[chosen])

    def order(self) -> NDArray[np.intp]:
        """The positions that sort these, of which there is at least one."""
        packing = _Packing(self)
        return np.argsort(packing.pack(self)) if packing.fits else np.lexsort(self[::-1])

    def among(self, *others: "Pointers") -> NDArray[np.bool_]:
        """For each pointer, whether any of the others has it too."""
        count, everyone = len(self.object), joined([self, *others])
        if count in (0, len(everyone.object)):
            return np.zeros(count, bool)
        packing = _Packing(everyone)
        keys = packing.pack(everyone) if packing.fits else _as_records(everyone)
        return among(keys[:count], np.sort(keys[count:]))


NO_POINTERS = Pointers(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))


def joined(batches: list[Pointers]) -> Pointers:
    return Pointers(*(np.concatenate(column) for column in zip(NO_POINTERS, *batches, strict=True)))


def distinct_pointers(batches: list[Pointers]) -> Pointers:
    """In the order of the table's primary key, so that an object's links lie together."""
    pointers = joined(batches)
    if not len(pointers.object):
        return pointers
    packing = _Packing(pointers)
    if packing.fits:
        keys = np.sort(packing.pack(pointers))
        return packing.unpack(keys[np.concatenate([[True], keys[1:] != keys[:-1]])])
    pointers = pointers.where(np.lexsort(pointers[::-1]))
    differs = np.any([column[1:] != column[:-1] for column in pointers], axis=0)
    return pointers.where(np.concatenate([[True], differs]))


class _Packing:
    """One integer for each pointer, which sorts several times quicker than three columns."""

    def __init__(self, pointers: Pointers) -> None:
        self._lows = [int(column.min()) for column in pointers]
        self._spans = [int(np.ptp(column)) + 1 for column in pointers]
        self.fits = self._spans[0] * self._spans[1] * self._spans[2] < 2**63

    def pack(self, pointers: Pointers) -> Ids:
        lows, spans = self._lows, self._spans
        keys = (pointers.object - lows[0]) * spans[1] + (pointers.attribute - lows[1])
        return keys * spans[2] + (pointers.target - lows[2])

    def unpack(self, keys: Ids) -> Pointers:
        lows, spans = self._lows, self._spans
        rest, targets = np.divmod(keys, spans[2])
        objects, attributes = np.divmod(rest, spans[1])
        return Pointers(
            objects + lows[0], (attributes + lows[1]).astype(np.int32), targets + lows[2]
        )


def _as_records(pointers: Pointers) -> NDArray[Any]:
    return np.column_stack(pointers).view("i8,i8,i8").ravel()
