"""Cuts an automaton into stages that can each be finished before the next begins."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from hyperfile_blade.hil.automaton import Automaton, Edge


@dataclass(frozen=True)
class Stage:
    """One state, or several that form a loop."""

    states: tuple[int, ...]
    entries: tuple[Edge, ...]  # From earlier stages.
    loops: tuple[Edge, ...]  # Within this one.


def stages_of(automaton: Automaton) -> tuple[Stage, ...]:
    """The strongly connected components in topological order, by Kosaraju's algorithm."""
    successors: defaultdict[int, list[int]] = defaultdict(list)
    predecessors: defaultdict[int, list[int]] = defaultdict(list)
    entering: defaultdict[int, list[Edge]] = defaultdict(list)
    for edge in automaton.edges:
        successors[edge.source].append(edge.target)
        predecessors[edge.target].append(edge.source)
        entering[edge.target].append(edge)
    placed: set[int] = set()
    stages = []
    for state in reversed(list(_finishing_order(automaton.start, successors, set()))):
        if state not in placed:
            states = set(_finishing_order(state, predecessors, placed))
            edges = [edge for member in sorted(states) for edge in entering[member]]
            entries = tuple(edge for edge in edges if edge.source not in states)
            loops = tuple(edge for edge in edges if edge.source in states)
            stages.append(Stage(tuple(sorted(states)), entries, loops))
    return tuple(stages)


def _finishing_order(
    start: int, neighbours: Mapping[int, Sequence[int]], seen: set[int]
) -> Iterator[int]:
    seen.add(start)
    path = [(start, iter(neighbours[start]))]
    while path:
        following = next((state for state in path[-1][1] if state not in seen), None)
        if following is None:
            yield path.pop()[0]
        else:
            seen.add(following)
            path.append((following, iter(neighbours[following])))
