"""For each cluster, a hash table from an end (another cluster and a direction) to a link count.

The tables use linear probing and share one pool. A slot holds `end << 32 | count`, or 0 if it is
free. A table that changes size moves to the top of the pool, and `compact` reclaims the gaps.
"""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search.compiler import Indexes, inline, kernel, step, view, wide

COUNT = 0xFFFFFFFF
# Tables are at least a quarter full when they grow, and each earlier copy is half the next.
_SLOTS_PER_ENTRY = 8


class Rows(NamedTuple):
    pool: Integers
    offsets: Integers
    masks: Indexes  # A table's number of slots, less one.
    lengths: Indexes
    top: Integers  # One number: the first unused slot. Slot 0 is every empty row's table.
    limit: int  # Past this, only the room for one more change is left.


def empty_rows(row_count: int, most_entries: int) -> Rows:
    # Pages of the pool that are never reached take no memory.
    room = _room(row_count, most_entries)
    limit = room // 4
    pool = np.empty(limit + room, dtype=np.int64)
    pool[0] = 0
    masks, lengths = np.zeros((2, row_count), dtype=np.int32)
    offsets = np.zeros(row_count, dtype=np.int64)
    return Rows(pool, offsets, masks, lengths, np.ones(1, dtype=np.int64), limit)


def compact(rows: Rows, most_entries: int) -> Rows:
    row_count = len(rows.offsets)
    limit = 3 * (int(rows.masks.sum()) + row_count) + 4096
    pool = np.empty(limit + _room(row_count, most_entries), dtype=np.int64)
    _copy_tables(rows, pool)
    return rows._replace(pool=pool, limit=limit)


def _room(row_count: int, most_entries: int) -> int:
    """The most slots that filling all tables, or any one move or merge, can claim."""
    return 2 * _SLOTS_PER_ENTRY * (most_entries + row_count)


@kernel
def _copy_tables(rows: Rows, pool: Integers) -> None:
    pool[0] = 0
    top = 1
    for row in range(len(rows.offsets)):
        if rows.masks[row]:
            for index in range(rows.masks[row] + 1):
                pool[top + index] = rows.pool[rows.offsets[row] + index]
            rows.offsets[row] = top
            top += rows.masks[row] + 1
    rows.top[0] = top


@inline
def is_crowded(rows: Rows) -> bool:
    return bool(rows.top[0] > rows.limit)


@view
def slots(rows: Rows, row: int) -> Integers:
    return rows.pool[rows.offsets[row] : rows.offsets[row] + rows.masks[row] + 1]


@inline
def _first_choice(end: int, mask: int) -> int:
    return ((end * 0x9E3779B97F4A7C1) >> 32) & mask


@inline
def _find(pool: Integers, offset: int, mask: int, end: int) -> int:
    """The place in the pool that holds this end, or else the free place where it belongs."""
    index = _first_choice(end, mask)
    while pool[offset + index] >> 32 != end and pool[offset + index] != 0:
        index = (index + 1) & mask
    return offset + index


@inline
def count(rows: Rows, row: int, end: int) -> int:
    return wide(rows.pool[_find(rows.pool, rows.offsets[row], rows.masks[row], end)] & COUNT)


@step
def add(rows: Rows, row: int, end: int, change: int) -> None:
    place = _find(rows.pool, rows.offsets[row], rows.masks[row], end)
    if rows.pool[place] == 0:
        if 2 * rows.lengths[row] >= rows.masks[row]:
            resize(rows, row, rows.lengths[row] + 1)
            place = _find(rows.pool, rows.offsets[row], rows.masks[row], end)
        rows.pool[place] = end << 32
        rows.lengths[row] += 1
    rows.pool[place] += change
    if rows.pool[place] & COUNT == 0:
        _close_gap(slots(rows, row), place - rows.offsets[row])
        rows.lengths[row] -= 1
        if 16 * (rows.lengths[row] + 1) < rows.masks[row]:
            resize(rows, row, 2 * rows.lengths[row])


@inline
def _close_gap(table: Integers, gap: int) -> None:
    """Frees a slot, and pulls back the entries that had probed past it."""
    mask = len(table) - 1
    index = (gap + 1) & mask
    while table[index] != 0:
        if (index - _first_choice(table[index] >> 32, mask)) & mask >= (index - gap) & mask:
            table[gap] = table[index]
            gap = index
        index = (index + 1) & mask
    table[gap] = 0


@step
def resize(rows: Rows, row: int, entries: int) -> None:
    """Moves a row to a table that this many entries fill at most half."""
    capacity = 4
    while capacity < 2 * entries:
        capacity *= 2
    offset = rows.top[0]
    rows.top[0] += capacity
    for place in range(offset, offset + capacity):
        rows.pool[place] = 0
    for slot in slots(rows, row):
        if slot != 0:
            rows.pool[_find(rows.pool, offset, capacity - 1, slot >> 32)] = slot
    rows.offsets[row] = offset
    rows.masks[row] = capacity - 1


@inline
def clear(rows: Rows, row: int) -> None:
    rows.offsets[row] = 0
    rows.masks[row] = 0
    rows.lengths[row] = 0
