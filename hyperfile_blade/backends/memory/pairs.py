"""A graph whose nodes are pairs of a row and an object, so that one search serves all rows."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.graph import Graph, Marks
from hyperfile_blade.backends.memory.adjacency import Bounds, degree_sum
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.columns import NO_ROWS
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.search import run_search
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS, Condition, Within
from hyperfile_blade.postgres.arrays import among

Pairs = NDArray[np.int64]

# Beyond this many pairs, the rows are taken in several batches.
MAX_PAIRS = 4_000_000
_NODE_BITS = (1 << 32) - 1
_EMPTY = -1


class TooManyPairsError(Exception):
    """Try again with fewer rows."""


def require_few(pairs: int, rows: int) -> None:
    if pairs > MAX_PAIRS and rows > 1:
        raise TooManyPairsError


class Filter(NamedTuple):
    """A search's automaton, with the sets that its `in N` test."""

    search: plan.Search
    sets: Mapping[Within, Marks]


class PairGraph:
    """With `one_row_each`, an object goes on with only the first row that brings it to a state."""

    def __init__(self, graph: CachedGraph, rows: int, *, one_row_each: bool = False) -> None:
        self.graph, self.deadline = graph, graph.deadline
        self.mask = _NODE_BITS if one_row_each else -1
        self.rows = 1 if one_row_each else rows

    def run(self, steps: Filter, start: Pairs) -> Pairs:
        """The pairs that come out. One that reaches two final states comes twice."""
        # Marks of nodes answer for pairs too, and a search asks no more of a graph than this has.
        found = run_search(cast(Graph, self), steps.search, start, steps.sets)
        return self.joined(list(found.values()))

    def passing(self, condition: Condition, pairs: Pairs) -> Pairs:
        if condition == ALWAYS:
            return pairs
        return pairs[self.graph.meets(condition, pairs.astype(np.int32))]

    def marks(self) -> "_HashMarks":
        return _HashMarks(self)

    def joined(self, pieces: list[Pairs]) -> Pairs:
        return pieces[0] if len(pieces) == 1 else np.concatenate([NO_ROWS, *pieces])

    def require_room(self, states: int, marked: int, kept: int) -> None:
        require_few(marked, self.rows)
        self.graph.require_room(0, marked, 6 * marked)


class _HashMarks:
    def __init__(self, owner: PairGraph) -> None:
        self._owner, self._slots, self._count = owner, NO_ROWS, 0

    def add(self, pairs: Pairs) -> Pairs:
        if 2 * (self._count + len(pairs)) > len(self._slots):
            require_few(self._count + len(pairs), self._owner.rows)
            old = self._slots
            self._slots = np.full(2 << (self._count + len(pairs)).bit_length(), _EMPTY)
            if self._count:
                _insert(self._slots, old[old != _EMPTY], -1)
        new = _insert(self._slots, pairs, self._owner.mask)
        self._count += len(new)
        return new

    def step(self, links: Links, sources: Pairs) -> Pairs:
        rows = self._owner.graph.adjacency(links)
        nodes = sources.astype(np.int32)
        require_few(total := degree_sum(rows.bounds, nodes), self._owner.rows)
        return self.add(_followed(rows.bounds, rows.neighbours, sources, total))

    def contains(self, pairs: Pairs) -> NDArray[np.bool_]:
        return among(pairs & self._owner.mask, np.sort(self._slots))

    def close(self, links: Links, frontier: Pairs, *, is_last: bool) -> None:
        return None


@kernel
def _insert(slots: Pairs, pairs: Pairs, mask: int) -> Pairs:
    """Put the pairs' masked bits into a hash table that has room. Returns those that were new."""
    new, count, last = np.empty(len(pairs), np.int64), 0, len(slots) - 1
    for pair in pairs:
        key = pair & mask
        mixed = (key ^ (key >> 29)) * 0x2545F4914F6CDD1D
        slot = (mixed ^ (mixed >> 32)) & last
        while slots[slot] != _EMPTY and slots[slot] != key:
            slot = (slot + 1) & last
        if slots[slot] == _EMPTY:
            slots[slot], new[count] = key, pair
            count += 1
    return new[:count]


@kernel
def _followed(bounds: Bounds, neighbours: Nodes, pairs: Pairs, total: int) -> Pairs:
    out, count = np.empty(total, np.int64), 0
    for pair in pairs:
        node = pair & _NODE_BITS
        for position in range(bounds[node, 0], bounds[node, 1]):
            out[count] = pair - node + neighbours[position]
            count += 1
    return out
