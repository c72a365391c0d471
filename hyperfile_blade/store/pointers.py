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
    """In the order of the table's primary key, so that an object's links lie together.

    It empties the list as it goes, since these arrays are most of a large load's memory.
    """
    batches[:] = [batch for batch in batches if len(batch.object)]
    if not batches:
        return NO_POINTERS
    packing = _Packing(*batches)
    if packing.fits:
        keys = np.concatenate([packing.pack(batches.pop()) for _ in range(len(batches))])
        keys.sort()
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
        return packing.unpack(keys)
    pointers = joined(batches)
    batches.clear()
    pointers = pointers.where(np.lexsort(pointers[::-1]))
    differs = np.any([column[1:] != column[:-1] for column in pointers], axis=0)
    return pointers.where(np.concatenate([[True], differs]))


class _Packing:
    """One integer for each pointer, which sorts several times quicker than three columns."""

    def __init__(self, *batches: Pointers) -> None:
        columns = list(zip(*batches, strict=True))
        self._lows = [min(int(part.min()) for part in parts) for parts in columns]
        highs = [max(int(part.max()) for part in parts) for parts in columns]
        self._spans = [high - low + 1 for low, high in zip(self._lows, highs, strict=True)]
        self.fits = self._spans[0] * self._spans[1] * self._spans[2] < 2**63

    def pack(self, pointers: Pointers) -> Ids:
        lows, spans = self._lows, self._spans
        keys = (pointers.object - lows[0]) * spans[1] + (pointers.attribute - lows[1])
        return keys * spans[2] + (pointers.target - lows[2])

    def unpack(self, keys: Ids) -> Pointers:
        """The keys' array is used up."""
        lows, spans = self._lows, self._spans
        targets = np.divmod(keys, spans[2], out=(keys, np.empty_like(keys)))[1]
        attributes = np.empty(len(keys), np.int32)
        np.divmod(keys, spans[1], out=(keys, attributes), casting="unsafe")
        keys += lows[0]
        attributes += lows[1]
        targets += lows[2]
        return Pointers(keys, attributes, targets)


def _as_records(pointers: Pointers) -> NDArray[Any]:
    return np.column_stack(pointers).view("i8,i8,i8").ravel()
