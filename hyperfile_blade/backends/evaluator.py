"""Computes a plan's sets over any `Graph`."""

import numpy as np

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.carrier import Carrier
from hyperfile_blade.backends.graph import Graph, Marks, Nodes
from hyperfile_blade.backends.search import Sets, run_search
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.checked import RETRIEVED
from hyperfile_blade.hil.conditions import All, Match


class _Sets(dict[plan.ObjectSet, Nodes]):
    """Root is listed only if it is needed."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __missing__(self, part: plan.ObjectSet) -> Nodes:
        assert isinstance(part, plan.Everything)
        return self.setdefault(part, self._graph.everything())


class Evaluator:
    def __init__(self, graph: Graph, arguments: Arguments) -> None:
        self._graph, self._arguments = graph, arguments
        self._answer = Answer({})
        self._sets = _Sets(graph)
        self._states: dict[plan.Search, dict[int, Nodes]] = {}

    def answer(self, whole: plan.Plan) -> Answer:
        for part in whole.parts:
            self._graph.deadline.check()
            if not isinstance(part, plan.Everything):
                self._sets[part] = self._compute(part)
        self._answer.sets.update((out, self._graph.ids(self._sets[out])) for out in whole.outputs)
        return self._answer

    def nodes(self, part: plan.ObjectSet) -> Nodes:
        return self._sets[part]

    def marked(self, part: plan.ObjectSet) -> Marks:
        marks = self._graph.marks()
        marks.add(self._sets[part])
        return marks

    def tested_by(self, search: plan.Search | plan.Carried) -> Sets:
        return {test: self.marked(objects) for test, objects in search.within.items()}

    def _compute(self, part: plan.ObjectSet) -> Nodes:
        if isinstance(part, plan.Given):
            return self._graph.nodes(self._arguments.ids(part.objects))
        if isinstance(part, plan.Reached):
            return self._reached(part)
        if isinstance(part, plan.Targets):
            return self._graph.targets(part.triples)
        assert not isinstance(part, plan.Everything | plan.Held | plan.Rows), (
            "clauses need a `ClauseEvaluator`"
        )
        return self._merged(part) if isinstance(part, plan.Merged) else self._carried(part)

    def _reached(self, part: plan.Reached) -> Nodes:
        search = part.search
        if search not in self._states:
            is_root = isinstance(search.start, plan.Everything)
            few = self._graph.few_having(_first_tests(search)) if is_root else []
            start = min(few, key=len) if few else self._sets[search.start]
            self._states[search] = run_search(self._graph, search, start, self.tested_by(search))
        return self._union([self._states[search][state] for state in part.states])

    def _merged(self, part: plan.Merged) -> Nodes:
        nodes = self._sets[part.first]
        for operator, other in part.rest:
            if operator == "union":
                nodes = self._union([nodes, self._sets[other]])
            else:
                nodes = nodes[self.marked(other).contains(nodes) == (operator == "intersect")]
        return nodes

    def _carried(self, part: plan.Carried) -> Nodes:
        start = self._sets[part.start]
        pairs = list(Carrier(self._graph, start, self.tested_by(part)).pairs_out(part.places))
        nodes = np.array([node for node, _ in pairs], start.dtype)
        for owner, (_, variables) in zip(self._graph.ids(nodes).tolist(), pairs, strict=True):
            for name, _, value in variables:
                self._answer.add(name.removeprefix(RETRIEVED), owner, value)
        return np.unique(nodes)

    def _union(self, sets: list[Nodes]) -> Nodes:
        return sets[0] if len(sets) == 1 else self._graph.marks().add(self._graph.joined(sets))


def _first_tests(search: plan.Search) -> list[Match]:
    """What an object at the start must have, to go anywhere."""
    machine = search.automaton
    first = [edge for edge in machine.edges if edge.source == machine.start]
    if len(first) != 1 or machine.start in machine.finals:
        return []
    test = first[0].condition
    return [
        it for it in (test.parts if isinstance(test, All) else (test,)) if isinstance(it, Match)
    ]
