"""Rows, as the values that each slot holds in them. A slot is filled when it is first read."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.aggregates import distinct, ranks
from hyperfile_blade.backends.memory.columns import Column, Rows
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.hil.clauses import Slot

Filler = Callable[["Frame"], Column]


class Frame:
    def __init__(self, count: int, inherit: Callable[[Slot], Column] | None = None) -> None:
        self.count = count
        self.held: dict[Slot, Column] = {}
        # These are computed only for the rows that are left by the time they are read.
        self.fillers: Mapping[Slot, Filler] = {}
        self._inherit = inherit
        # A slot whose one value no two rows share.
        self.identity: Slot | None = None

    def __getitem__(self, slot: Slot) -> Column:
        if slot not in self.held:
            if slot in self.fillers:
                self.held[slot] = self.fillers[slot](self)
            else:
                assert self._inherit, slot
                self.held[slot] = self._inherit(slot)
        return self.held[slot]

    def take(self, rows: Rows) -> "Frame":
        def inherit(slot: Slot) -> Column:
            column = self[slot]
            if len(column.rows) == self.count and column.is_single:
                return columns.full(column.data[rows])
            return column.take(rows)

        taken = Frame(len(rows), inherit)
        taken.fillers = {slot: it for slot, it in self.fillers.items() if slot not in self.held}
        return taken

    def each(self, slot: Slot, values: Column) -> "Frame":
        """A row for each of the values, which is in the slot."""
        expanded = self.take(values.rows)
        expanded.held[slot] = columns.full(values.data)
        return expanded

    def grouped(self, keys: Sequence[tuple[Slot, Column]], reader: ValueReader) -> "Frame":
        """A row for each combination of the keys' values, which are distinct in each row."""
        members, numbers = np.arange(self.count), np.zeros(self.count, np.int64)
        places: list[Rows] = []  # For each key and member, where its value is, or -1 for null.
        for _, key in keys:
            reader.deadline.check()
            codes = _dense(ranks(key.data, reader, in_order=False))
            if len(key.rows) == self.count and key.is_single:
                place = members
            else:
                starts, ends = (key.rows.searchsorted(members, side) for side in ("left", "right"))
                kept, place = columns.spans(starts, np.maximum(ends, starts + 1))
                place[(starts == ends)[kept]] = -1
                members, places = members[kept], [earlier[kept] for earlier in places]
                numbers, codes = numbers[kept], np.append(codes, codes.max(initial=-1) + 1)
            width = codes.max(initial=0) + 1
            numbers = _dense(numbers * width + codes[place]) if places else codes[place]
            places.append(place)
        # NumPy sorts 16-bit numbers in linear time.
        is_few = numbers.max(initial=0) < 1 << 16
        order = np.argsort(numbers.astype(np.uint16) if is_few else numbers, kind="stable")
        is_first = columns.firsts(numbers[order])
        inside, firsts, numbers = self.take(members[order]), order[is_first], is_first.cumsum() - 1

        def inherit(slot: Slot) -> Column:
            rows, data = inside[slot]
            held = Column(numbers[rows], data)
            return held if slot is self.identity else distinct(held, reader)

        groups = Frame(len(firsts) if keys else 1, inherit)
        for (slot, key), place in zip(keys, places, strict=True):
            having = np.flatnonzero(place[firsts] >= 0)
            groups.held[slot] = Column(having, key.data[place[firsts[having]]])
        return groups


def _dense(numbers: Rows) -> Rows:
    """Numbers from 0 that are equal where these are, and below four times their count."""
    is_whole = numbers.dtype == columns.INTEGER and len(numbers)
    if is_whole and numbers.min() >= 0 and numbers.max() < 4 * len(numbers):
        return numbers
    return np.unique(numbers, return_inverse=True)[1]
