"""Runs an automaton a stage at a time, with a bitmap of marks and a frontier for each state."""

from collections import Counter, defaultdict

import numpy as np

from hyperfile_blade.engines.memory import bitmaps, kernels
from hyperfile_blade.engines.memory.adjacency import Adjacency
from hyperfile_blade.engines.memory.bitmaps import Bitmap
from hyperfile_blade.engines.memory.numbering import NO_NODES, Nodes
from hyperfile_blade.engines.memory.workspace import Workspace
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS
from hyperfile_blade.hil.stages import Stage


def run_search(space: Workspace, search: plan.Search, start: Nodes) -> dict[int, Nodes]:
    """The nodes that reach each final state."""
    automaton = search.automaton
    reached: dict[int, Nodes] = {}
    readers = Counter(edge.source for stage in search.stages for edge in stage.entries)
    for stage in search.stages:
        run = _StageRun(space, stage)
        if automaton.start in stage.states:
            run.admit(automaton.start, start)
        for edge in stage.entries:
            run.cross(edge, reached[edge.source])
            readers[edge.source] -= 1
            if not readers[edge.source] and edge.source not in automaton.finals:
                del reached[edge.source]
        reached |= run.finish()
    return reached


def joined(pieces: list[Nodes]) -> Nodes:
    return pieces[0] if len(pieces) == 1 else np.concatenate([NO_NODES, *pieces])


class _StageRun:
    def __init__(self, space: Workspace, stage: Stage) -> None:
        self._space = space
        self._stage = stage
        self._marks: defaultdict[int, Bitmap] = defaultdict(
            lambda: bitmaps.empty(space.numbering.count)
        )
        self._waiting: dict[int, list[Nodes]] = {}

    def admit(self, state: int, nodes: Nodes) -> None:
        self._enqueue(state, bitmaps.mark_new(nodes, self._marks[state]))

    def cross(self, edge: Edge, nodes: Nodes) -> None:
        self._space.deadline.check()
        nodes = self._space.passing(edge.condition, nodes)
        if edge.links is None:
            self.admit(edge.target, nodes)
        else:
            rows = self._space.adjacency(edge.links)
            marks = self._marks[edge.target]
            self._enqueue(edge.target, kernels.step(rows.bounds, rows.neighbours, nodes, marks))

    def finish(self) -> dict[int, Nodes]:
        """Go round the stage's loops until nothing new turns up."""
        leaving: defaultdict[int, list[Edge]] = defaultdict(list)
        closures: dict[int, Links] = {}
        for edge in self._stage.loops:
            is_closure = edge.source == edge.target and edge.condition == ALWAYS
            if edge.links and is_closure and edge.source not in closures:
                closures[edge.source] = edge.links
            else:
                leaving[edge.source].append(edge)
        found: dict[int, list[Nodes]] = {state: [] for state in self._stage.states}
        while self._waiting:
            state = next(iter(self._waiting))
            frontier = joined(self._waiting.pop(state))
            if state in closures:
                frontier = self._close(closures[state], frontier, self._marks[state])
            found[state].append(frontier)
            for edge in leaving[state]:
                self.cross(edge, frontier)
        return {state: joined(pieces) for state, pieces in found.items()}

    def _enqueue(self, state: int, nodes: Nodes) -> None:
        if len(nodes):
            self._waiting.setdefault(state, []).append(nodes)

    def _close(self, links: Links, frontier: Nodes, marks: Bitmap) -> Nodes:
        """The frontier and every unmarked node that it leads to."""
        condensed = self._space.condensed(links) if len(self._stage.loops) == 1 else None
        if condensed is None:
            return self._search(self._space.adjacency(links), frontier, marks)
        # The stage ends with this closure, so its own marks are not needed again.
        rows, shift = condensed
        shifted_marks = np.concatenate([np.zeros(shift >> 3, np.uint8), marks])
        reached = self._search(rows, frontier + shift, shifted_marks)
        return reached[reached >= shift] - shift

    def _search(self, rows: Adjacency, frontier: Nodes, marks: Bitmap) -> Nodes:
        queue = np.empty(len(rows.bounds) + 1, np.int32)
        head, tail = 0, len(frontier)
        queue[:tail] = frontier
        while head < tail:
            self._space.deadline.check()
            head, tail = kernels.close(rows.bounds, rows.neighbours, queue, head, tail, marks)
        return queue[:tail].copy() if tail < len(queue) // 2 else queue[:tail]
