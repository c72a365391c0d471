"""The order of values, and the functions that turn a row's values into one."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import MAX_PREC, Context, Decimal
from functools import reduce
from typing import Any

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.columns import ANY, FLOAT, INTEGER, LINK, NODE, Column, Data
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.kinds import sort_key

EXACT = Context(prec=MAX_PREC)
NUMBERS = frozenset({int, Decimal, float})


def sortable(data: Data) -> list[Any]:
    """The values themselves where Python orders them as HIL does, or else their keys."""
    values: list[Any] = data.tolist()
    classes = set(map(type, values))
    is_plain = classes <= NUMBERS or classes in ({str}, {date}, {datetime})
    return values if is_plain else list(map(sort_key, values))


def ranks(data: Data, reader: ValueReader, *, in_order: bool = True) -> Data:
    """Numbers that are equal where the values are and, if asked, sort as they do."""
    if data.dtype == NODE and in_order:
        return reader.name_ranks(data)
    if data.dtype == LINK and in_order:
        data = reader.boxed(data)
    if data.dtype != ANY:
        return data if data.dtype == FLOAT else data.astype(np.int64, copy=False)
    keys = sortable(data)
    reader.deadline.check()
    places = {key: n for n, key in enumerate(sorted(set(keys)) if in_order else set(keys))}
    return np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))


def distinct(column: Column, reader: ValueReader, *, in_order: bool = False) -> Column:
    if column.is_single:
        return column
    if column.data.dtype == NODE and not in_order:
        return columns.unpaired(columns.unique(columns.paired(*column)))
    places = ranks(column.data, reader, in_order=in_order)
    order = np.lexsort((places, column.rows))
    return column.where(order[columns.firsts(column.rows[order]) | columns.firsts(places[order])])


def least(column: Column, reader: ValueReader, *, greatest: bool = False) -> Column:
    if column.is_single:
        return column
    places, starts = ranks(column.data, reader), column.starts()
    best = (np.maximum if greatest else np.minimum).reduceat(places, starts)
    tied = column.where(places == best.repeat(np.diff(starts, append=len(places))))
    return tied.where(tied.starts())


def _count(column: Column, count: int, reader: ValueReader) -> Column:
    return columns.full(np.bincount(column.rows, minlength=count))


def _list(column: Column, count: int, reader: ValueReader) -> Column:
    rows, data = distinct(column, reader, in_order=True)
    lists = dict(Column(rows, reader.boxed(data)).groups())
    return columns.full(columns.boxed([lists.get(row, []) for row in range(count)]))


def _numbers(column: Column) -> Column:
    if column.data.dtype in (INTEGER, FLOAT):
        return column
    if column.data.dtype != ANY:
        return Column(columns.NO_ROWS, columns.NO_ROWS)
    values = [value if type(value) in NUMBERS else None for value in column.data.tolist()]
    return columns.without_nulls(column.rows, values)


def plain(number: Decimal) -> int | Decimal:
    """As the store gives numbers: whole ones as int, and others without zeros at the end."""
    whole = int(number)
    return whole if whole == number else number.normalize(EXACT)


def _total(numbers: list[Any]) -> Any:
    classes = set(map(type, numbers))
    if float in classes:
        return sum(map(float, numbers))
    return plain(reduce(EXACT.add, numbers, Decimal(0))) if Decimal in classes else sum(numbers)


def magnitude(integers: Data) -> int:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def _sum(column: Column, count: int, reader: ValueReader) -> Column:
    rows, data = column = _numbers(column)
    if data.dtype == FLOAT or (data.dtype == INTEGER and magnitude(data) * len(data) < 1 << 63):
        totals = np.zeros(count, data.dtype)
        np.add.at(totals, rows, data)
        return columns.full(totals)
    sums = {row: _total(numbers) for row, numbers in column.groups()}
    return columns.full(columns.array_of([sums.get(row, 0) for row in range(count)]))


def _average(column: Column, count: int, reader: ValueReader) -> Column:
    column = _numbers(column)
    rows, counts = np.unique(column.rows, return_counts=True)
    sums = _sum(column, count, reader).data[rows]
    if sums.dtype == ANY:
        sums = np.array([float(Decimal(total)) for total in sums.tolist()])
    return Column(rows, sums / counts)


AGGREGATES: dict[str, Callable[[Column, int, ValueReader], Column]] = {
    "count": _count,
    "sum": _sum,
    "avg": _average,
    "min": lambda column, _, reader: least(column, reader),
    "max": lambda column, _, reader: least(column, reader, greatest=True),
    "list": _list,
}
