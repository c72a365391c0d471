"""Computes a plan's sets from the cache."""

from collections.abc import Mapping

import numpy as np

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory import bitmaps
from hyperfile_blade.backends.memory.cache import Cache
from hyperfile_blade.backends.memory.cache_keys import AllObjects, Key, MembersOf, Need
from hyperfile_blade.backends.memory.carried import CarriedRun
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.search import joined, run_search
from hyperfile_blade.backends.memory.workspace import Workspace
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.checked import RETRIEVED


def evaluate(
    cache: Cache,
    whole: plan.Plan,
    keys: Mapping[Need, Key],
    arguments: Arguments,
    deadline: Deadline,
) -> Answer:
    try:
        space = Workspace(cache.numbering, cache.entries(keys, arguments), deadline)
        run = _Run(space, arguments)
        for part in whole.parts:
            deadline.check()
            run.sets[part] = run.compute(part)
        run.answer.sets.update((out, space.numbering.ids(run.sets[out])) for out in whole.outputs)
        return run.answer
    finally:
        cache.settle(keys)


class _Run:
    def __init__(self, space: Workspace, arguments: Arguments) -> None:
        self.sets: dict[plan.ObjectSet, Nodes] = {}
        self.answer = Answer({})
        self._space = space
        self._arguments = arguments
        self._states: dict[plan.Search, dict[int, Nodes]] = {}

    def compute(self, part: plan.ObjectSet) -> Nodes:
        if isinstance(part, plan.Given):
            return self._space.numbering.nodes(self._arguments.ids(part.objects))
        if isinstance(part, plan.Reached):
            return self._reached(part)
        if isinstance(part, plan.Everything):
            return self._space.node_set(AllObjects()).nodes()
        if isinstance(part, plan.Targets):
            return self._space.node_set(MembersOf(part.triples)).nodes()
        return self._merged(part) if isinstance(part, plan.Merged) else self._carried(part)

    def _reached(self, part: plan.Reached) -> Nodes:
        search = part.search
        if search not in self._states:
            self._states[search] = run_search(self._space, search, self.sets[search.start])
        pieces = [self._states[search][state] for state in part.states]
        return pieces[0] if len(pieces) == 1 else self._distinct(joined(pieces))

    def _merged(self, part: plan.Merged) -> Nodes:
        nodes = self.sets[part.first]
        for operator, other in part.rest:
            if operator == "union":
                nodes = self._distinct(joined([nodes, self.sets[other]]))
            else:
                theirs = bitmaps.of(self.sets[other], self._space.numbering.count)
                nodes = nodes[bitmaps.contains(theirs, nodes) == (operator == "intersect")]
        return nodes

    def _carried(self, part: plan.Carried) -> Nodes:
        pairs = CarriedRun(self._space, part.places).pairs_out(self.sets[part.start])
        nodes = np.array([node for node, _ in pairs], np.int32)
        for object_id, (_, variables) in zip(self._space.numbering.ids(nodes), pairs, strict=True):
            for name, _, value in variables:
                values = self.answer.carried.setdefault(int(object_id), {})
                values.setdefault(name.removeprefix(RETRIEVED), set()).add(value)
        return self._distinct(nodes)

    def _distinct(self, nodes: Nodes) -> Nodes:
        return bitmaps.mark_new(nodes, bitmaps.empty(self._space.numbering.count))
