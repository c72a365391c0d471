"""Runs an automaton a stage at a time, with a bitmap of marks and a frontier for each state."""

from collections import defaultdict
from collections.abc import Container

import numpy as np

from hyperfile_blade.backends.memory import bitmaps, kernels
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.bitmaps import Bitmap
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes
from hyperfile_blade.backends.memory.workspace import Workspace
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import limits, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS
from hyperfile_blade.hil.stages import Stage


def run_search(space: Workspace, search: plan.Search, start: Nodes) -> dict[int, Nodes]:
    """The nodes that reach each final state."""
    automaton = search.automaton
    wanted = {*automaton.finals, *search.exits}
    runs: dict[int, _StageRun] = {}
    for stage in search.stages:
        runs.update(dict.fromkeys(stage.states, _StageRun(space, stage)))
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
        self._found_bytes = 0

    def admit(self, state: int, nodes: Nodes) -> None:
        self._enqueue(state, bitmaps.mark_new(nodes, self._marks[state]))

    def cross(self, edge: Edge, nodes: Nodes) -> None:
        self._space.deadline.check()
        self._require_room()
        nodes = self._space.passing(edge.condition, nodes)
        if edge.links is None:
            self.admit(edge.target, nodes)
        else:
            rows = self._space.adjacency(edge.links)
            marks = self._marks[edge.target]
            self._enqueue(edge.target, kernels.step(rows.bounds, rows.neighbours, nodes, marks))

    def finish(self, wanted: Container[int]) -> dict[int, Nodes]:
        """Go round the stage's loops until nothing new turns up. Gives the wanted states' nodes."""
        leaving: defaultdict[int, list[Edge]] = defaultdict(list)
        closures: dict[int, Links] = {}
        for edge in self._stage.loops:
            is_closure = edge.source == edge.target and edge.condition == ALWAYS
            if edge.links and is_closure and edge.source not in closures:
                closures[edge.source] = edge.links
            else:
                leaving[edge.source].append(edge)
        found: dict[int, list[Nodes]] = {s: [] for s in self._stage.states if s in wanted}
        while self._waiting:
            state = next(iter(self._waiting))
            frontier = joined(self._waiting.pop(state))
            if state in closures:
                frontier = self._close(closures[state], frontier, self._marks[state])
            if state in found:
                found[state].append(frontier)
                self._found_bytes += frontier.nbytes
            for edge in leaving[state]:
                self.cross(edge, frontier)
        return {state: joined(pieces) for state, pieces in found.items()}

    def _require_room(self) -> None:
        held = self._found_bytes + len(self._marks) * (self._space.numbering.count >> 3)
        if held > limits.MAX_MARK_BYTES and len(self._marks) > limits.FEW_STEPS:
            raise QueryError(
                f"a loop of more than {limits.FEW_STEPS} steps may take "
                f"{limits.MAX_MARK_BYTES >> 20} MB to mark the objects that it has visited; "
                "lower the repeat counts inside it"
            )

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
