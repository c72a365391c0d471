"""Keeps a search with many states from filling the server's memory.

PostgreSQL holds every row of a recursive UNION in a hash table that ignores `work_mem`. A search
without loops needs no such table if each state is reached in one round only.
"""

from collections.abc import Sequence
from itertools import count
from math import inf

from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil import limits
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.plan import Search
from hyperfile_blade.hil.stages import Stage


def in_lockstep(stages: Sequence[Stage]) -> tuple[Edge, ...]:
    """The edges of loop-free stages, with states to wait in that make all ways equally long."""
    rounds: dict[int, int] = {}
    spare_states = count(max(stage.states[0] for stage in stages) + 1)
    edges = []
    for stage in stages:
        (state,) = stage.states
        rounds[state] = max((rounds[edge.source] + 1 for edge in stage.entries), default=0)
        # The n-th holds what has n rounds to wait.
        queue = [state]
        for edge in stage.entries:
            wait = rounds[state] - rounds[edge.source] - 1
            while len(queue) <= wait:
                queue.append(next(spare_states))
                edges.append(Edge(queue[-1], queue[-2]))
            edges.append(edge._replace(target=queue[wait]))
    return tuple(edges)


def most_objects(search: Search) -> float:
    """How many objects every state may hold within the limits."""
    states = sum(len(stage.states) for stage in search.stages)
    if states <= limits.FEW_STEPS:
        return inf
    if search.has_loops:
        return limits.MAX_MARKS_HASHED / states
    return limits.MAX_MARKS_ON_DISK / len(in_lockstep(search.stages))


def at_most(most: int, marks: str, statement: Statement) -> str:
    """The rows of a recursive CTE, which PostgreSQL computes only as far as they are read."""
    reason = statement.raw(limits.too_many_marks(most, 'use the engine "memory"'))
    excess = f"SELECT FROM {marks} OFFSET {most} LIMIT 1"
    refusal = f"SELECT hyperfile.refuse_search({reason}) FROM ({excess}) excess"
    return f"SELECT object, state FROM {marks} WHERE ({refusal}) IS NULL"
