"""The general working set, for the rare set filter whose pairs must carry their values."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperfile_blade.backends.memory.cache_keys import Having
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.workspace import Workspace
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import COMPARISONS, Match
from hyperfile_blade.hil.places import END, START, Places
from hyperfile_blade.values import Triple, kind_of

# Each item is a variable's name, a kind and a value.
Variables = frozenset[tuple[str, str, Any]]
_NONE: Variables = frozenset()


class CarriedRun:
    def __init__(self, space: Workspace, places: Places) -> None:
        self._space = space
        self._places = places
        self._having: dict[Match, set[int]] = {}

    def pairs_out(self, start: Nodes) -> list[tuple[int, Variables]]:
        marked = {(START, node, _NONE) for node in start.tolist()}
        working_set = list(marked)
        while working_set:
            self._space.deadline.check()
            self._places.require_few(len(marked))
            place, node, variables = working_set.pop()
            for action, target in self._places.arcs[place]:
                live = self._places.live[target]
                for next_node, after in self._outcomes(action, node, variables):
                    kept = frozenset(item for item in after if item[0] in live)
                    pair = target, next_node, kept or _NONE
                    if pair not in marked:
                        marked.add(pair)
                        working_set.append(pair)
        return [(node, variables) for place, node, variables in marked if place == END]

    def _outcomes(
        self, action: checked.Test | checked.Follow, node: int, variables: Variables
    ) -> Iterator[tuple[int, Variables]]:
        if not isinstance(action, checked.Follow):
            after = self._test(action, node, variables)
            if after is not None:
                yield node, after
            return
        if isinstance(action.along, checked.Links):
            _, targets = self._space.adjacency(action.along).links_from(np.array([node], np.int32))
        else:
            ids = [v.id for name, kind, v in variables if (name, kind) == (action.along, "pointer")]
            targets = self._space.numbering.nodes(np.array(ids, np.int64))
        for target in targets.tolist():
            yield target, _NONE

    def _test(self, test: checked.Test, node: int, variables: Variables) -> Variables | None:
        """The variables after the test, or None if it fails."""
        if isinstance(test, checked.Selector):
            return self._select(test, node, variables)
        if isinstance(test, checked.Not):
            return variables if self._test(test.test, node, variables) is None else None
        if isinstance(test, checked.Or):
            outcomes = [self._test(part, node, variables) for part in test.tests]
            passed = [after for after in outcomes if after is not None]
            return _NONE.union(*passed) if passed else None
        for part in test.tests:
            after = self._test(part, node, variables)
            if after is None:
                return None
            variables = after
        return variables

    def _select(self, selector: checked.Selector, node: int, before: Variables) -> Variables | None:
        match = selector.match
        if not (selector.reads or selector.binds):
            if match not in self._having:
                self._having[match] = set(self._space.node_set(Having(match)).nodes().tolist())
            return before if node in self._having[match] else None
        matching = [
            triple
            for triple in self._space.triples(match).by_node.get(node, ())
            if all(_satisfies(triple, read, before) for read in selector.reads)
        ]
        bound = (
            (name, kind_of(getattr(triple, field)), getattr(triple, field))
            for triple in matching
            for field, name in selector.binds
        )
        return before.union(bound) if matching else None


def _satisfies(triple: Triple, read: checked.Read, variables: Variables) -> bool:
    value = getattr(triple, read.field)
    wanted = read.variable, kind_of(value)
    if wanted[1] in ("pointer", "blob") and read.operator not in ("=", "!="):
        return False
    compare = COMPARISONS[read.operator]
    return any(compare(value, other) for name, kind, other in variables if (name, kind) == wanted)
