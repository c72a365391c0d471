"""Cached entries as a `Graph`, with bitmaps for marks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory import bitmaps, cache_keys, giant, kernels
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.cache_keys import Having, Need
from hyperfile_blade.backends.memory.entries import Entry, LinkTable, NodeSet, TripleTable
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes, Numbering
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import conditions, limits
from hyperfile_blade.hil.checked import Expression, Links, Selector
from hyperfile_blade.hil.conditions import Condition, Match
from hyperfile_blade.values import Triple

_Entry = TypeVar("_Entry", bound=Entry)


class CachedGraph:
    def __init__(
        self, numbering: Numbering, entries: Mapping[Need, Entry], deadline: Deadline
    ) -> None:
        self.numbering, self._entries, self.deadline = numbering, entries, deadline
        self.nodes, self.ids = numbering.nodes, numbering.ids
        self._having: dict[Match, dict[int, Sequence[Triple]]] = {}

    def everything(self) -> Nodes:
        return self.entry(cache_keys.AllObjects(), NodeSet).nodes()

    def few_having(self, matches: Iterable[Match]) -> list[Nodes]:
        sets = (self.entry(Having(match), NodeSet) for match in matches)
        return [it.nodes() for it in sets if it.nbytes < self.numbering.count >> 3]

    def targets(self, triples: Expression) -> Nodes:
        return self.entry(cache_keys.MembersOf(triples), NodeSet).nodes()

    def passing(self, condition: Condition, nodes: Nodes) -> Nodes:
        return nodes if condition == conditions.ALWAYS else nodes[self.meets(condition, nodes)]

    def follow(self, links: Links, nodes: Nodes) -> Nodes:
        _, targets = self.adjacency(links).links_from(nodes)
        return np.unique(targets) if len(nodes) > 1 else targets

    def marks(self) -> "_BitmapMarks":
        return _BitmapMarks(self)

    def joined(self, pieces: list[Nodes]) -> Nodes:
        return pieces[0] if len(pieces) == 1 else np.concatenate([NO_NODES, *pieces])

    def fitting(self, selector: Selector, nodes: Iterable[int]) -> Mapping[int, Sequence[Triple]]:
        match = selector.match
        if selector.reads or selector.binds:
            return self.entry(cache_keys.TriplesOf(match), TripleTable).by_node
        if match not in self._having:
            having = self.entry(Having(match), NodeSet).nodes()
            self._having[match] = dict.fromkeys(having.tolist(), ())
        return self._having[match]

    def require_room(self, states: int, marked: int, kept: int) -> None:
        if kept * NO_NODES.itemsize + states * (self.numbering.count >> 3) > limits.MAX_MARK_BYTES:
            raise QueryError(
                f"a loop of more than {limits.FEW_STEPS} steps may take "
                f"{limits.MAX_MARK_BYTES >> 20} MB to mark the objects that it has visited; "
                "lower the repeat counts inside it"
            )

    def adjacency(self, links: Links) -> Adjacency:
        return self.link_table(links).adjacency(self.numbering.count, backward=links.backward)

    def link_table(self, links: Links) -> LinkTable:
        return self.entry(cache_keys.LinksOf(links.match, links.field), LinkTable)

    def entry(self, need: Need, form: type[_Entry]) -> _Entry:
        entry = self._entries[need]
        assert isinstance(entry, form)
        return entry

    def meets(self, condition: Condition, nodes: Nodes) -> NDArray[np.bool_]:
        if isinstance(condition, Match):
            return self.entry(Having(condition), NodeSet).contains(nodes, self.numbering.count)
        needs_all = isinstance(condition, conditions.All)
        meets = np.full(len(nodes), needs_all)
        combine = np.logical_and if needs_all else np.logical_or
        for part in condition.parts:
            combine(meets, self.meets(part, nodes), out=meets)
        return ~meets if isinstance(condition, conditions.Neither) else meets


class _BitmapMarks:
    def __init__(self, graph: CachedGraph) -> None:
        self._graph, self._bits = graph, bitmaps.empty(graph.numbering.count)

    def add(self, nodes: Nodes) -> Nodes:
        return bitmaps.mark_new(nodes, self._bits)

    def step(self, links: Links, sources: Nodes) -> Nodes:
        rows = self._graph.adjacency(links)
        return kernels.step(rows.bounds, rows.neighbours, sources, self._bits)

    def contains(self, nodes: Nodes) -> NDArray[np.bool_]:
        # Of a pair, this looks at the low half, which is its node.
        return bitmaps.contains(self._bits, nodes.astype(np.int32, copy=False))

    def close(self, links: Links, frontier: Nodes, *, is_last: bool) -> Nodes:
        table, count = self._graph.link_table(links), self._graph.numbering.count
        condensed = table.condensed(count) if is_last and not links.backward else None
        deadline = self._graph.deadline
        if condensed is None:
            rows = self._graph.adjacency(links)
            return table.giants[links.backward].close(rows, frontier, self._bits, deadline)
        rows, shift = condensed
        shifted_marks = np.concatenate([np.zeros(shift >> 3, np.uint8), self._bits])
        reached = giant.close(rows, frontier + shift, shifted_marks, deadline)
        return reached[reached >= shift] - shift
