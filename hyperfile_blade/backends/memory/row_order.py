"""`order by`. A key is computed only for the rows whose place it can still decide."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.aggregates import ranks, sortable
from hyperfile_blade.backends.memory.columns import ANY, FLOAT, Column, Data, Rows
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.hil import clauses
from hyperfile_blade.hil.clauses import Order

OneValue = Callable[[clauses.Column, Frame], Column]

# Sorting this many rows takes no longer than first picking some of them.
_FEW_ROWS = 64


def leading(
    frame: Frame, order: Sequence[Order], wanted: int, one: OneValue, reader: ValueReader
) -> Frame:
    """Some of the rows, among which are the first `wanted` ones."""
    if frame.count <= 2 * wanted + _FEW_ROWS:
        return frame
    chosen, tied, contest = [columns.NO_ROWS], np.arange(frame.count), frame
    for column, descending in order:
        if len(tied) <= wanted + _FEW_ROWS or not wanted:
            break
        rows, data = one(column, contest)
        if len(rows) < wanted:
            before, level = rows, np.setdiff1d(np.arange(len(tied)), rows, assume_unique=True)
        else:
            before, level = (rows[at] for at in _split(data, wanted, descending, reader))
        chosen.append(tied[before])
        tied, contest, wanted = tied[level], contest.take(level), wanted - len(before)
    return frame.take(np.concatenate([*chosen, tied if wanted else columns.NO_ROWS]))


def _split(data: Data, wanted: int, descending: bool, reader: ValueReader) -> tuple[Rows, Rows]:
    """Which values come before the one in the place `wanted`, and which tie with it."""
    if data.dtype == ANY:
        listed = sortable(data)
        last = (heapq.nlargest if descending else heapq.nsmallest)(wanted, listed)[-1]
        keys, bound = columns.boxed(listed), columns.boxed([last])
    else:
        keys = ranks(data, reader)
        place = len(keys) - wanted if descending else wanted - 1
        bound = np.partition(keys, place)[place]
    before = keys > bound if descending else keys < bound
    return np.flatnonzero(before), np.flatnonzero(keys == bound)


def sorted_rows(frame: Frame, order: Sequence[Order], one: OneValue, reader: ValueReader) -> Rows:
    rows = np.arange(frame.count)
    tied, runs = rows.copy(), np.zeros(frame.count, np.int64)  # Places, and which ones are level.
    for position, (column, descending) in enumerate(order):
        if len(tied) < 2:
            break
        reader.deadline.check()
        having, data = one(column, frame.take(rows[tied]) if position else frame)
        keys = ranks(data, reader)
        if descending:
            keys = -keys if keys.dtype == FLOAT else ~keys
        runs = 2 * runs + 1  # Null comes last.
        runs[having] -= 1
        keys = Column(having, keys).spread(len(tied), 0)
        is_one_run = not position and len(having) == len(tied)
        arranged = np.argsort(keys) if is_one_run else np.lexsort((keys, runs))
        rows[tied] = rows[tied[arranged]]
        starts = columns.firsts(runs[arranged]) | columns.firsts(keys[arranged])
        is_tied = ~starts
        is_tied[:-1] |= ~starts[1:]
        tied, runs = tied[is_tied], starts.cumsum()[is_tied]
    return rows
