"""Searches that start at a row's own objects, run for all rows at once."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.carrier import Carrier
from hyperfile_blade.backends.graph import Marks
from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.clause_needs import Survey
from hyperfile_blade.backends.memory.columns import NO_ROWS, Column
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.pairs import Filter, PairGraph, Pairs, require_few
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.backends.search import Sets
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.clauses import Argument
from hyperfile_blade.hil.conditions import ALWAYS
from hyperfile_blade.postgres.arrays import among


class SetEvaluator(Protocol):
    """What columns need of the evaluator of their plan."""

    graph: CachedGraph
    arguments: Arguments
    survey: Survey
    reader: ValueReader

    def nodes(self, part: plan.ObjectSet) -> Nodes: ...

    def marked(self, part: plan.ObjectSet) -> Marks: ...

    def tested_by(self, search: plan.Search | plan.Carried) -> Sets: ...

    def inner_rows(self, part: plan.Rows, start: Column, outer: Frame) -> Pairs: ...


class RowSearches:
    def __init__(
        self, evaluator: SetEvaluator, objects: Callable[[Argument, Frame], Column]
    ) -> None:
        self._evaluator, self._graph, self._objects = evaluator, evaluator.graph, objects
        self._varies = evaluator.survey.plan.slots

    def members(self, part: plan.ObjectSet, frame: Frame) -> Column:
        return columns.unpaired(self._pairs(part, frame))

    def count(self, part: plan.ObjectSet, frame: Frame) -> Column | None:
        """The number of members, if that is just the number of one object's links."""
        if not isinstance(part, plan.Reached) or not isinstance(part.search.start, plan.Held):
            return None
        automaton = part.search.automaton
        if len(automaton.edges) != 1 or automaton.start in automaton.finals:
            return None
        source, target, condition, links = automaton.edges[0]
        if not links or condition != ALWAYS or source == target or target not in automaton.finals:
            return None
        # With several keys, two links may lead to the same object.
        has_one_key = links.match.type and any(check.operator == "=" for check in links.match.key)
        if not has_one_key or links.field != "data" or links.match.bindings:
            return None
        start = self._objects(part.search.start.values, frame)
        if not start.is_single:
            return None
        degrees = self._graph.adjacency(links).degrees(start.data)
        return columns.full(Column(start.rows, degrees).spread(frame.count, 0))

    def _pairs(self, part: plan.ObjectSet, frame: Frame) -> Pairs:
        """Sorted and distinct."""
        evaluator = self._evaluator
        if not self._varies[part]:
            require_few(len(nodes := evaluator.nodes(part)) * frame.count, frame.count)
            return columns.paired(*columns.repeated(np.sort(nodes), frame.count))
        if isinstance(part, plan.Held):
            return columns.unique(columns.paired(*self._objects(part.values, frame)))
        if isinstance(part, plan.Reached):
            start = self._pairs(part.search.start, frame)
            steps = Filter(part.search, evaluator.tested_by(part.search))
            return columns.unique(PairGraph(self._graph, frame.count).run(steps, start))
        if isinstance(part, plan.Merged):
            return self._merged(part, frame)
        if isinstance(part, plan.Rows):
            return evaluator.inner_rows(part, self.members(part.start, frame), frame)
        assert isinstance(part, plan.Carried)
        found, sets = [NO_ROWS], evaluator.tested_by(part)
        for row, starts in self.members(part.start, frame).groups():
            carrier = Carrier(self._graph, np.array(starts, np.int32), sets)
            ends = [node for node, _ in carrier.pairs_out(part.places)]
            found.append(np.array(ends, np.int64) | row << 32)
        return columns.unique(np.concatenate(found))

    def _merged(self, part: plan.Merged, frame: Frame) -> Pairs:
        first, rest = part.first, list(part.rest)
        if not self._varies[first] and rest[0][0] == "intersect":
            first, rest[0] = rest[0][1], ("intersect", first)
        pairs = self._pairs(first, frame)
        for operator, other in rest:
            if operator == "union":
                pairs = columns.unique(np.concatenate([pairs, self._pairs(other, frame)]))
            elif self._varies[other]:
                pairs = pairs[among(pairs, self._pairs(other, frame)) == (operator == "intersect")]
            else:
                inside = self._evaluator.marked(other).contains(pairs)
                pairs = pairs[inside == (operator == "intersect")]
        return pairs
