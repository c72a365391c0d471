"""Computes a plan's sets. The paper's mark table is kept here, and the sites see only frontiers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import limits, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import RETRIEVED
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, among
from hyperfile_blade.sites import carrying
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.identifiers import distinct, somebody, without
from hyperfile_blade.sites.triples import TripleSets

_MOST_MARKS = limits.MAX_MARK_BYTES // NO_IDS.itemsize


class Evaluation:
    def __init__(self, reader: Reader, triples: TripleSets) -> None:
        self._reader = reader
        self._triples = triples
        self._answer = Answer({})
        self._sets: dict[plan.ObjectSet, Ids] = {}
        self._marks: dict[plan.Search, Mapping[int, Ids]] = {}

    def answer(self, whole: plan.Plan) -> Answer:
        for part in whole.parts:
            self._sets[part] = self._compute(part)
        self._answer.sets.update((output, self._sets[output]) for output in whole.outputs)
        return self._answer

    def _compute(self, part: plan.ObjectSet) -> Ids:
        if isinstance(part, plan.Everything):
            return self._reader.everything
        if isinstance(part, plan.Given):
            return somebody(distinct(self._reader.arguments.ids(part.objects)))
        if isinstance(part, plan.Targets):
            return self._triples.targets(part.triples)
        if isinstance(part, plan.Merged):
            return self._merged(part)
        if isinstance(part, plan.Carried):
            return self._carried(part)
        if part.search not in self._marks:
            self._marks[part.search] = self._search(part.search)
        return distinct(*(self._marks[part.search][state] for state in part.states))

    def _merged(self, part: plan.Merged) -> Ids:
        ids = self._sets[part.first]
        for operator, other in part.rest:
            theirs = self._sets[other]
            if operator == "union":
                ids = distinct(ids, theirs)
            else:
                ids = ids[among(ids, theirs) == (operator == "intersect")]
        return ids

    def _carried(self, part: plan.Carried) -> Ids:
        carrier = carrying.Carrier(self._reader, self._triples)
        pairs = carrier.pairs_out(part.places, self._sets[part.start])
        for owner, variables in pairs:
            for name, value in variables:
                retrieved = self._answer.carried.setdefault(owner, {})
                retrieved.setdefault(name.removeprefix(RETRIEVED), set()).add(value)
        return carrying.owners(pairs)

    def _search(self, search: plan.Search) -> Mapping[int, Ids]:
        waiting = {search.automaton.start: self._sets[search.start]}
        reached = dict.fromkeys(search.automaton.finals, NO_IDS)
        for stage in search.stages:
            arrived = {state: waiting.pop(state) for state in stage.states if state in waiting}
            # Ids are handed on at once, so that a long repeat never holds those of all its rounds.
            for state, ids in self._marked(stage.loops, arrived).items():
                self._cross(search.exits.get(state, ()), ids, waiting)
                if state in reached:
                    reached[state] = ids
        return reached

    def _marked(self, loops: Iterable[Edge], arrived: dict[int, Ids]) -> Mapping[int, Ids]:
        leaving: defaultdict[int, list[Edge]] = defaultdict(list)
        for edge in loops:
            leaving[edge.source].append(edge)
        marks: defaultdict[int, Ids] = defaultdict(lambda: NO_IDS)
        count = 0
        while arrived:
            frontier, arrived = arrived, {}
            for state, ids in frontier.items():
                new = without(ids, marks[state])
                marks[state] = distinct(marks[state], new)
                count += len(new)
                if count > _MOST_MARKS and len(marks) > limits.FEW_STEPS:
                    raise QueryError(limits.too_many_marks(_MOST_MARKS))
                self._cross(leaving[state], new, arrived)
        return marks

    def _cross(self, edges: Iterable[Edge], ids: Ids, arrived: dict[int, Ids]) -> None:
        for edge in edges:
            self._reader.deadline.check()
            passing = self._reader.passing(edge.condition, ids)
            if len(passing):
                there = self._reader.follow(edge.links, passing) if edge.links else passing
                arrived[edge.target] = distinct(arrived.get(edge.target, NO_IDS), there)
