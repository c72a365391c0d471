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
            starts, ends = key.rows.searchsorted(members), key.rows.searchsorted(members, "right")
            kept, place = columns.spans(starts, np.maximum(ends, starts + 1))
            place[(starts == ends)[kept]] = -1
            members, places = members[kept], [*(earlier[kept] for earlier in places), place]
            codes = np.append(_dense(ranks(key.data, reader, in_order=False)) + 1, 0)
            numbers = _dense(numbers[kept] * len(codes) + codes[place])
        order = np.argsort(numbers, kind="stable")
        inside, numbers = self.take(members[order]), numbers[order]
        firsts = order[columns.firsts(numbers)]

        def inherit(slot: Slot) -> Column:
            rows, data = inside[slot]
            return distinct(Column(numbers[rows], data), reader)

        groups = Frame(len(firsts) if keys else 1, inherit)
        for (slot, key), place in zip(keys, places, strict=True):
            having = np.flatnonzero(place[firsts] >= 0)
            groups.held[slot] = Column(having, key.data[place[firsts[having]]])
        return groups


def _dense(numbers: Rows) -> Rows:
    """Numbers from 0 that are equal where these are."""
    return np.unique(numbers, return_inverse=True)[1]
