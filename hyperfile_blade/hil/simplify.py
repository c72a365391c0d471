"""Shrinks an automaton, since every state costs an engine one more pass over its objects.

`[ | (Pointer, "ref", ?X) | ^^X ]*` and `[ | ^"ref" ]*` both end as one state with one edge.
"""

from collections import defaultdict
from collections.abc import Callable

from hyperfile_blade.hil.automaton import Automaton, Edge, implied_by
from hyperfile_blade.hil.conditions import ALWAYS, all_of

_MAX_FUSED_SIZE = 20


class _Graph:
    def __init__(self, automaton: Automaton) -> None:
        self.start = automaton.start
        self.finals = dict(automaton.finals)
        # Dictionaries serve as ordered sets, so that the result is the same in every run.
        self.leaving: defaultdict[int, dict[Edge, None]] = defaultdict(dict)
        self.entering: defaultdict[int, dict[Edge, None]] = defaultdict(dict)
        for edge in automaton.edges:
            self.add(edge)

    def add(self, edge: Edge) -> None:
        if edge.links is not None or edge.source != edge.target:
            self.leaving[edge.source][edge] = self.entering[edge.target][edge] = None

    def remove(self, edge: Edge) -> None:
        self.leaving[edge.source].pop(edge, None)
        self.entering[edge.target].pop(edge, None)

    def merge(self, state: int, into: int) -> None:
        for edge in [*self.leaving[state], *self.entering[state]]:
            self.remove(edge)
            source = into if edge.source == state else edge.source
            target = into if edge.target == state else edge.target
            self.add(edge._replace(source=source, target=target))
        if state in self.finals:
            self.finals[into] = self.finals.get(into, frozenset()) | self.finals.pop(state)
        if state == self.start:
            self.start = into

    def only_entry(self, state: int) -> Edge | None:
        entries = self.entering[state]
        return next(iter(entries)) if len(entries) == 1 and state != self.start else None


def _is_free(edge: Edge) -> bool:
    return edge.links is None and edge.condition == ALWAYS


def _drop_dead_end(graph: _Graph, state: int) -> bool:
    if state in graph.finals or graph.leaving[state] or not graph.entering[state]:
        return False
    for edge in list(graph.entering[state]):
        graph.remove(edge)
    return True


def _merge_copy(graph: _Graph, state: int) -> bool:
    """A state that is only fed for free by another holds the same objects."""
    entry = graph.only_entry(state)
    if entry is None or not _is_free(entry):
        return False
    graph.merge(state, into=entry.source)
    return True


def _merge_corridor(graph: _Graph, state: int) -> bool:
    """A state that only hands its objects on need not hold them."""
    exits = graph.leaving[state]
    if state in graph.finals or len(exits) != 1 or not _is_free(only := next(iter(exits))):
        return False
    graph.merge(state, into=only.target)
    return True


def _merge_free_cycle(graph: _Graph, state: int) -> bool:
    for edge in graph.leaving[state]:
        if _is_free(edge) and Edge(edge.target, state) in graph.entering[state]:
            graph.merge(edge.target, into=state)
            return True
    return False


def _merge_twin(graph: _Graph, state: int) -> bool:
    """Two states with the same ways on are one."""
    exits = graph.leaving[state]
    if not exits:
        return False
    first = min(exits, key=lambda edge: len(graph.entering[edge.target]))
    for sibling in graph.entering[first.target]:
        twin = sibling.source
        if (
            twin != state
            and len(graph.leaving[twin]) == len(exits)
            and graph.finals.get(twin) == graph.finals.get(state)
            and all(edge._replace(source=twin) in graph.leaving[twin] for edge in exits)
        ):
            graph.merge(twin, into=state)
            return True
    return False


def _fuse_test(graph: _Graph, state: int) -> bool:
    """A test moves onto the edges after it, or vanishes if following those links implies it."""
    entry = graph.only_entry(state)
    if entry is None or entry.links is not None or state in graph.finals:
        return False
    exits = list(graph.leaving[state])
    needed = [
        edge
        for edge in exits
        if edge.links is None
        or edge.links.backward
        or not implied_by(edge.links.match, entry.condition)
    ]
    if len(needed) > 1 or (needed and entry.condition.size > _MAX_FUSED_SIZE):
        return False
    graph.remove(entry)
    for edge in exits:
        condition = all_of([entry.condition, edge.condition]) if edge in needed else edge.condition
        graph.remove(edge)
        graph.add(edge._replace(source=entry.source, condition=condition))
    return True


_RULES: tuple[Callable[[_Graph, int], bool], ...] = (
    _drop_dead_end,
    _merge_copy,
    _merge_corridor,
    _merge_free_cycle,
    _merge_twin,
    _fuse_test,
)


def simplify(automaton: Automaton) -> Automaton:
    graph = _Graph(automaton)
    changed = True
    while changed:
        changed = False
        for state in sorted(_states(graph)):
            changed |= any(rule(graph, state) for rule in _RULES)
    number = {state: index for index, state in enumerate(sorted(_states(graph)))}
    edges = tuple(
        edge._replace(source=number[edge.source], target=number[edge.target])
        for state in number
        for edge in graph.leaving[state]
    )
    finals = {number[state]: retrieved for state, retrieved in graph.finals.items()}
    return Automaton(number[graph.start], edges, finals)


def _states(graph: _Graph) -> set[int]:
    return {graph.start, *(state for state, entries in graph.entering.items() if entries)}
