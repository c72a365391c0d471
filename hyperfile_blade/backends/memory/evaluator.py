"""Runs the evaluator over cached entries, all true at the same instant."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.evaluator import Evaluator
from hyperfile_blade.backends.memory.cache import Cache, OvertakenError
from hyperfile_blade.backends.memory.cache_keys import Key, Need
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.clause_evaluator import ClauseEvaluator
from hyperfile_blade.backends.memory.clause_needs import survey_of
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.hil.plan import Given, Plan

# A query starts again if a write comes between its links and its values, but keeps what it has
# read. After this many times it reads its keys' values whole, together with the links.
_MAX_RESTARTS = 12


def evaluate(
    cache: Cache,
    whole: Plan,
    keys: Mapping[Need, Key],
    arguments: Arguments,
    deadline: Deadline,
    budget: float,
) -> Answer:
    """The caller has the contents' turn."""
    contents, has_turn = cache.contents, True
    try:
        for attempt in range(_MAX_RESTARTS + 1):
            entries = cache.entries(keys, arguments, all_values=attempt == _MAX_RESTARTS)
            graph = CachedGraph(cache.numbering, entries, deadline)
            if not (survey := survey_of(whole)).nodes and not whole.tables:
                # Such a search reads nothing more, so other threads need not wait for it. They
                # rely on the count of nodes, so its objects are numbered first.
                for part in whole.parts:
                    if isinstance(part, Given):
                        graph.nodes(arguments.ids(part.objects))
                contents.settle(keys.values(), budget)
                has_turn = False
                contents.turn.step_aside()
                return Evaluator(graph, arguments).answer(whole)
            reader = ValueReader(graph, partial(cache.fetch, keys, arguments))
            with suppress(OvertakenError):
                return ClauseEvaluator(graph, arguments, survey, reader).answer(whole)
        raise AssertionError("with all values at hand, nothing overtakes a query")
    finally:
        # If another thread has the turn, what the search has added is counted at the next use.
        if has_turn or contents.turn.take(0):
            contents.settle(keys.values(), budget)
