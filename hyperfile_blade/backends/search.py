"""Runs an automaton a stage at a time, with marks and a frontier for each state."""

from collections import defaultdict
from collections.abc import Container, Mapping

from hyperfile_blade.backends.graph import Graph, Marks, Nodes
from hyperfile_blade.hil import conditions, limits, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.conditions import ALWAYS, Condition, Within
from hyperfile_blade.hil.stages import Stage

Sets = Mapping[Within, Marks]


def passing(graph: Graph, condition: Condition, nodes: Nodes, sets: Sets) -> Nodes:
    """Like `Graph.passing`, which knows nothing of the sets that `in N` tests."""
    if isinstance(condition, conditions.Match) or not (sets and conditions.tests_sets(condition)):
        return graph.passing(condition, nodes)
    if isinstance(condition, Within):
        return nodes[sets[condition].contains(nodes)]
    if isinstance(condition, conditions.All):
        for part in condition.parts:
            nodes = passing(graph, part, nodes, sets)
        return nodes
    passed = graph.marks()
    for part in condition.parts:
        passed.add(passing(graph, part, nodes, sets))
    is_passed = passed.contains(nodes)
    return nodes[is_passed if isinstance(condition, conditions.Some) else ~is_passed]


def run_search(graph: Graph, search: plan.Search, start: Nodes, sets: Sets) -> dict[int, Nodes]:
    """The nodes that reach each final state."""
    automaton = search.automaton
    wanted = {*automaton.finals, *search.exits}
    runs: dict[int, _StageRun] = {}
    for stage in search.stages:
        runs.update(dict.fromkeys(stage.states, _StageRun(graph, stage, sets)))
    runs[automaton.start].admit(automaton.start, start)
    reached: dict[int, Nodes] = {}
    for stage in search.stages:
        # Nodes are handed on at once, so that a long repeat never holds those of all its rounds.
        for state, nodes in runs[stage.states[0]].finish(wanted).items():
            for edge in search.exits.get(state, ()):
                runs[edge.target].cross(edge, nodes)
            if state in automaton.finals:
                reached[state] = nodes
        for state in stage.states:
            del runs[state]
    return reached


class _StageRun:
    def __init__(self, graph: Graph, stage: Stage, sets: Sets) -> None:
        self._graph, self._stage, self._sets = graph, stage, sets
        self._marks: defaultdict[int, Marks] = defaultdict(graph.marks)
        self._waiting: dict[int, list[Nodes]] = {}
        self._marked = self._kept = 0

    def admit(self, state: int, nodes: Nodes) -> None:
        self._enqueue(state, self._marks[state].add(nodes))

    def cross(self, edge: Edge, nodes: Nodes) -> None:
        self._graph.deadline.check()
        if len(self._marks) > limits.FEW_STEPS:
            self._graph.require_room(len(self._marks), self._marked, self._kept)
        nodes = passing(self._graph, edge.condition, nodes, self._sets)
        if edge.links and len(nodes):
            self._enqueue(edge.target, self._marks[edge.target].step(edge.links, nodes))
        else:
            self.admit(edge.target, nodes)

    def finish(self, wanted: Container[int]) -> dict[int, Nodes]:
        """Go round the stage's loops until nothing new turns up. Gives the wanted states' nodes."""
        leaving: defaultdict[int, list[Edge]] = defaultdict(list)
        closures: dict[int, Edge] = {}
        for edge in self._stage.loops:
            is_closure = edge.source == edge.target and edge.condition == ALWAYS
            if edge.links and is_closure and edge.source not in closures:
                closures[edge.source] = edge
            else:
                leaving[edge.source].append(edge)
        found: dict[int, list[Nodes]] = {s: [] for s in self._stage.states if s in wanted}
        while self._waiting:
            level, self._waiting = self._waiting, {}
            for state, pieces in level.items():
                frontier = self._graph.joined(pieces)
                if state in closures:
                    frontier = self._close(closures[state], frontier)
                if state in found:
                    found[state].append(frontier)
                    self._kept += len(frontier)
                for edge in leaving[state]:
                    self.cross(edge, frontier)
        return {state: self._graph.joined(pieces) for state, pieces in found.items()}

    def _close(self, loop: Edge, frontier: Nodes) -> Nodes:
        assert loop.links
        is_last = len(self._stage.loops) == 1
        closed = self._marks[loop.source].close(loop.links, frontier, is_last=is_last)
        if closed is None:
            self.cross(loop, frontier)
        return frontier if closed is None else closed

    def _enqueue(self, state: int, nodes: Nodes) -> None:
        if len(nodes):
            self._marked += len(nodes)
            self._waiting.setdefault(state, []).append(nodes)
