"""Computes a plan's sets over any `Graph`."""

import numpy as np

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.carrier import Carrier
from hyperfile_blade.backends.graph import Graph, Marks, Nodes
from hyperfile_blade.backends.search import Sets, run_search
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.checked import RETRIEVED


class Evaluator:
    def __init__(self, graph: Graph, arguments: Arguments) -> None:
        self._graph, self._arguments = graph, arguments
        self._answer = Answer({})
        self._sets: dict[plan.ObjectSet, Nodes] = {}
        self._states: dict[plan.Search, dict[int, Nodes]] = {}

    def answer(self, whole: plan.Plan) -> Answer:
        for part in whole.parts:
            self._graph.deadline.check()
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
        if isinstance(part, plan.Everything):
            return self._graph.everything()
        if isinstance(part, plan.Targets):
            return self._graph.targets(part.triples)
        assert not isinstance(part, plan.Held | plan.Rows), "clauses need a `ClauseEvaluator`"
        return self._merged(part) if isinstance(part, plan.Merged) else self._carried(part)

    def _reached(self, part: plan.Reached) -> Nodes:
        search = part.search
        if search not in self._states:
            start, sets = self._sets[search.start], self.tested_by(search)
            self._states[search] = run_search(self._graph, search, start, sets)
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
