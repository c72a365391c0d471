"""Arithmetic, comparisons and the parts of dates, for whole columns."""

import math
import operator
from collections.abc import Callable
from datetime import date
from decimal import Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.aggregates import EXACT, NUMBERS, magnitude, plain, ranks
from hyperfile_blade.backends.memory.columns import ANY, BOOLEAN, FLOAT, INTEGER, LINK, NODE, Column
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.hil.conditions import COMPARISONS
from hyperfile_blade.kinds import sort_key
from hyperfile_blade.postgres.arrays import among

Truths = NDArray[np.bool_]

_ARITHMETIC: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Decimal]]] = {
    "+": (operator.add, EXACT.add),
    "-": (operator.sub, EXACT.subtract),
    "*": (operator.mul, EXACT.multiply),
    "/": (operator.truediv, Context(prec=34).divide),
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def truths(column: Column, count: int) -> Truths:
    """For each row, whether its one value is true."""
    if column.data.dtype == BOOLEAN:
        return column.spread(count, False)
    data = np.array([value is True for value in column.data.tolist()], bool)
    return Column(column.rows, data).spread(count, False)


def calculate(sign: str, left: Column, right: Column, count: int) -> Column:
    if len(left.rows) < count or len(right.rows) < count:
        left, right = (
            left.where(among(left.rows, right.rows)),
            right.where(among(right.rows, left.rows)),
        )
    (rows, a), b = left, right.data
    if {a.dtype, b.dtype} & {NODE, LINK, BOOLEAN}:
        return columns.NULL
    is_float = sign == "/" or FLOAT in (a.dtype, b.dtype)
    if ANY not in (a.dtype, b.dtype) and is_float:
        with np.errstate(all="ignore"):
            results = _ARITHMETIC[sign][0](a, b)
        return Column(rows, results).where(np.isfinite(results))
    if a.dtype == b.dtype == INTEGER and (magnitude(a) + 1) * (magnitude(b) + 1) < 1 << 63:
        return Column(rows, _ARITHMETIC[sign][0](a, b))
    pairs = zip(a.tolist(), b.tolist(), strict=True)
    return columns.without_nulls(rows, [_calculate(sign, x, y) for x, y in pairs])


def _calculate(sign: str, a: Any, b: Any) -> Any:
    classes = {type(a), type(b)}
    if not classes <= NUMBERS or (sign == "/" and not b):
        return None
    exact = _ARITHMETIC[sign][1](Decimal(a), Decimal(b))
    if sign != "/" and float not in classes:
        return plain(exact)
    return number if math.isfinite(number := float(exact)) else None


def date_part(part: str, column: Column) -> Column:
    parts = [getattr(v, part) if isinstance(v, date) else None for v in column.data.tolist()]
    return columns.without_nulls(column.rows, parts)


def compare(
    sign: str, left: Column, right: Column, count: int, reader: ValueReader, shared: int | None
) -> Truths:
    """For each row, whether it holds for any two values of one kind.

    `shared` is 0 or 1 if the left or the right side has only one row, which stands for all.
    """
    if shared == 0:
        return compare(_MIRRORED.get(sign, sign), right, left, count, reader, 1)
    holds = np.zeros(count, bool)
    if not (len(left.rows) and len(right.rows)):
        return holds
    values, kinds = _comparable(left.data, right.data, reader, in_order=sign in _MIRRORED)
    size = len(left.rows)
    mine, theirs = values[:size], values[size:]
    if shared and len(theirs) == 1:
        same_kind = kinds[:size] == kinds[size]
        holds[left.rows[COMPARISONS[sign](mine, theirs[0]) & same_kind]] = True
        return holds
    rows = np.concatenate([left.rows * (not shared), right.rows])
    if sign == "=":
        codes = columns.paired(rows, np.unique(values, return_inverse=True)[1])
        found = among(codes[:size], np.sort(codes[size:])) & among(
            kinds[:size], np.sort(kinds[size:])
        )
    else:
        # Only the least and the greatest of the other side's values of that kind can matter.
        codes = columns.paired(rows, kinds)
        order = np.lexsort((theirs, codes[size:]))
        groups, theirs = codes[size:][order], theirs[order]
        first, end = (groups.searchsorted(codes[:size], side) for side in ("left", "right"))
        least, greatest = theirs.take(first, mode="clip"), theirs[end - 1]
        test = COMPARISONS[sign]
        found = (first < end) & (test(mine, least) | test(mine, greatest))
    holds[left.rows[found]] = True
    return holds


def _comparable(
    left: columns.Data, right: columns.Data, reader: ValueReader, *, in_order: bool
) -> tuple[columns.Data, columns.Rows]:
    """For both sides: numbers that compare as they do, and numbers for their kinds."""
    kinds = np.zeros(len(left) + len(right), np.int64)
    types = {left.dtype, right.dtype}
    if ANY not in types:
        kinds[len(left) :] = len(types) > 1 and types != {INTEGER, FLOAT}
        if kinds[-1]:
            return kinds, kinds
        return ranks(np.concatenate([left, right]), reader, in_order=in_order), kinds
    values = np.concatenate([reader.boxed(left), reader.boxed(right)])
    samples = {type(value): value for value in values.tolist()}
    if float in samples and Decimal in samples:  # The exact number gives way, as in arithmetic.
        values = columns.boxed([float(v) if type(v) is Decimal else v for v in values.tolist()])
    numbers = {kind: sort_key(sample)[0] for kind, sample in samples.items()}
    if len(set(numbers.values())) > 1:
        kinds = np.array([numbers[type(value)] for value in values.tolist()])
    return ranks(values, reader, in_order=in_order), kinds
