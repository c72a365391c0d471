"""What one run of the evaluator reads: cached entries, all true at the same instant."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace.packed_arrays import Condensed
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.cache_keys import Having, LinksOf, Need, TriplesOf
from hyperfile_blade.backends.memory.entries import Entry, LinkTable, NodeSet, TripleTable
from hyperfile_blade.backends.memory.node_numbers import Nodes, Numbering
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import Condition, Match


@dataclass
class Workspace:
    numbering: Numbering
    entries: Mapping[Need, Entry]
    deadline: Deadline

    def node_set(self, need: Need) -> NodeSet:
        entry = self.entries[need]
        assert isinstance(entry, NodeSet)
        return entry

    def triples(self, match: Match) -> TripleTable:
        entry = self.entries[TriplesOf(match)]
        assert isinstance(entry, TripleTable)
        return entry

    def adjacency(self, links: Links) -> Adjacency:
        return self._links(links).adjacency(self.numbering.count, backward=links.backward)

    def condensed(self, links: Links) -> Condensed | None:
        return None if links.backward else self._links(links).condensed(self.numbering.count)

    def _links(self, links: Links) -> LinkTable:
        entry = self.entries[LinksOf(links.match, links.field)]
        assert isinstance(entry, LinkTable)
        return entry

    def passing(self, condition: Condition, nodes: Nodes) -> Nodes:
        return nodes if condition == conditions.ALWAYS else nodes[self._meets(condition, nodes)]

    def _meets(self, condition: Condition, nodes: Nodes) -> NDArray[np.bool_]:
        if isinstance(condition, Match):
            return self.node_set(Having(condition)).contains(nodes, self.numbering.count)
        needs_all = isinstance(condition, conditions.All)
        meets = np.full(len(nodes), needs_all)
        combine = np.logical_and if needs_all else np.logical_or
        for part in condition.parts:
            combine(meets, self._meets(part, nodes), out=meets)
        return ~meets if isinstance(condition, conditions.Neither) else meets
