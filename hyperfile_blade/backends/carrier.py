"""Runs the rare set filter whose pairs must carry their values, a level at a time.

The graph applies the part of a selector that reads no variable. The triples that fit are compared
here with each pair's own values.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hyperfile_blade.backends.graph import Graph, Nodes
from hyperfile_blade.backends.search import Sets
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import COMPARISONS, Within
from hyperfile_blade.hil.places import END, START, Places
from hyperfile_blade.kinds import KINDS, kind_of
from hyperfile_blade.values import Triple

# Each item is a variable's name, a kind and a value.
Variables = frozenset[tuple[str, str, Any]]
Pair = tuple[int, Variables]
_NONE: Variables = frozenset()


class Carrier:
    def __init__(self, graph: Graph, start: Nodes, sets: Sets) -> None:
        self._graph, self._start, self._sets = graph, start, sets
        # By the selector's identity, since hashing one for each pair is slow.
        self._fitting: dict[int, Mapping[int, Sequence[Triple]]] = {}

    def pairs_out(self, places: Places) -> set[Pair]:
        marked: defaultdict[int, set[Pair]] = defaultdict(set)
        arrived = {START: {(node, _NONE) for node in self._start.tolist()}}
        count = 0
        while frontier := {at: new for at in arrived if (new := arrived[at] - marked[at])}:
            arrived = defaultdict(set)
            for place, pairs in frontier.items():
                places.require_few(count := count + len(pairs))
                marked[place] |= pairs
                for action, target in places.arcs[place]:
                    if isinstance(action, checked.Follow):
                        arrived[target].update(self._followed(action.along, pairs))
                    elif action is checked.PASS and places.live[place] == places.live[target]:
                        arrived[target] |= pairs
                    else:
                        arrived[target].update(self._tested(action, pairs, places.live[target]))
        return marked[END]

    def _followed(self, along: checked.Links | str, pairs: set[Pair]) -> Iterable[Pair]:
        self._graph.deadline.check()
        if isinstance(along, checked.Links):
            sources = np.array(sorted({node for node, _ in pairs}), self._start.dtype)
            targets = self._graph.follow(along, sources)
        else:
            wanted = along, "pointer"
            ids = {v.id for _, held in pairs for name, kind, v in held if (name, kind) == wanted}
            targets = self._graph.nodes(np.array(list(ids), np.int64))
        return ((target, _NONE) for target in targets.tolist())

    def _tested(self, test: checked.Test, pairs: set[Pair], live: frozenset[str]) -> Iterable[Pair]:
        for selector in checked.selectors_in(test):
            self._fitting[id(selector)] = self._graph.fitting(selector, (n for n, _ in pairs))
        for node, variables in pairs:
            self._graph.deadline.check()
            if (after := self._after(test, node, variables)) is not None:
                yield node, (after and frozenset(v for v in after if v[0] in live)) or _NONE

    def _after(self, test: checked.Test, node: int, before: Variables) -> Variables | None:
        """The variables after the test, or None if it fails."""
        if isinstance(test, checked.Selector):
            triples = self._fitting[id(test)].get(node)
            if triples is None or not (test.reads or test.binds):
                return None if triples is None else before
            found = [t for t in triples if all(_holds(read, t, before) for read in test.reads)]
            bound = ((name, getattr(t, field)) for t in found for field, name in test.binds)
            return before.union((name, kind_of(v), v) for name, v in bound) if found else None
        if isinstance(test, Within):
            is_member = self._sets[test].contains(np.array([node], self._start.dtype))[0]
            return before if is_member else None
        if isinstance(test, checked.Not):
            return before if self._after(test.test, node, before) is None else None
        if isinstance(test, checked.Or):
            outcomes = (self._after(part, node, before) for part in test.tests)
            passed = [after for after in outcomes if after is not None]
            return _NONE.union(*passed) if passed else None
        for part in test.tests:
            if (after := self._after(part, node, before)) is None:
                return None
            before = after
        return before


def _holds(read: checked.Read, triple: Triple, variables: Variables) -> bool:
    value = getattr(triple, read.field)
    wanted = read.variable, kind_of(value)
    if not KINDS[wanted[1]].is_ordered and read.operator not in ("=", "!="):
        return False
    compare = COMPARISONS[read.operator]
    return any(compare(value, other) for name, kind, other in variables if (name, kind) == wanted)
