"""The values of many rows at once, in arrays."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]
Data = NDArray[Any]
NO_ROWS: Rows = np.empty(0, np.int64)

# An array's type says what it holds. Python's objects serve for everything else, and for mixtures.
NODE, INTEGER, FLOAT, BOOLEAN, ANY = map(np.dtype, (np.int32, np.int64, np.float64, bool, object))
# A link is its source's node in the high half, and its target's in the low one.
LINK = np.dtype(np.uint64)
_NATIVE = {int: INTEGER, float: FLOAT, bool: BOOLEAN}


class Column(NamedTuple):
    """Each value with its row, in the order of the rows. A row that has no value is null."""

    rows: Rows
    data: Data

    @property
    def is_single(self) -> bool:
        """Whether no row has two values."""
        return len(self.rows) < 2 or not (self.rows[1:] == self.rows[:-1]).any()

    def where(self, chosen: Data) -> "Column":
        return Column(self.rows[chosen], self.data[chosen])

    def starts(self) -> Rows:
        """Where the values of each row that has any begin."""
        return np.flatnonzero(firsts(self.rows))

    def groups(self) -> Iterator[tuple[int, list[Any]]]:
        starts, values = self.starts(), self.data.tolist()
        pieces = (values[a:b] for a, b in pairwise([*starts.tolist(), len(values)]))
        return zip(self.rows[starts].tolist(), pieces, strict=True)

    def take(self, rows: Rows) -> "Column":
        """The column for a table whose rows are these of the present one."""
        owners, places = spans(self.rows.searchsorted(rows), self.rows.searchsorted(rows, "right"))
        return Column(owners, self.data[places])

    def spread(self, count: int, missing: Any) -> Data:
        """A single column's data with an item for every row."""
        if len(self.rows) == count:
            return self.data
        data = np.full(count, missing, self.data.dtype)
        data[self.rows] = self.data
        return data


NULL = Column(NO_ROWS, np.empty(0, NODE))


def full(data: Data) -> Column:
    """One value for each row."""
    return Column(np.arange(len(data)), data)


def repeated(data: Data, count: int) -> Column:
    """All of these values for each of `count` rows."""
    if count == 1:
        return Column(np.zeros(len(data), np.int64), data)
    return Column(np.arange(count).repeat(len(data)), np.tile(data, count))


def boxed(values: Sequence[Any]) -> Data:
    return np.fromiter(values, ANY, len(values))


def array_of(values: Sequence[Any]) -> Data:
    """The values in a machine's own type, if they all have the same one."""
    if values and (first := type(values[0])) in _NATIVE and set(map(type, values)) == {first}:
        try:
            return np.array(values, _NATIVE[first])
        except OverflowError:
            pass
    return boxed(values)


def without_nulls(rows: Rows, values: list[Any]) -> Column:
    present = [value for value in values if value is not None]
    if len(present) < len(values):
        rows = rows[[value is not None for value in values]]
    return Column(rows, array_of(present))


def firsts(ordered: Data) -> NDArray[np.bool_]:
    """Which items differ from the one before."""
    is_first = np.empty(len(ordered), bool)
    is_first[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return is_first


def unique(numbers: Data) -> Data:
    """Sorted. NumPy's own takes many times as long, on few numbers and on many."""
    if len(numbers) < 2:
        return numbers
    ordered = np.sort(numbers)
    return ordered[firsts(ordered)]


def spans(starts: Rows, ends: Rows) -> tuple[Rows, Rows]:
    """Every position in these ranges, after the number of its range."""
    lengths = ends - starts
    owners = np.arange(len(starts)).repeat(lengths)
    return owners, np.arange(len(owners)) + (ends - lengths.cumsum())[owners]


def paired(rows: Data, nodes: Data) -> Rows:
    """Each row and node as one number, which sorts by row."""
    pairs: Rows = rows.astype(np.int64, copy=False) << 32 | nodes
    return pairs


def unpaired(pairs: Rows) -> Column:
    return Column(pairs >> 32, pairs.astype(np.int32))
