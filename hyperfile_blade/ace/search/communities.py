"""Groups nodes for high modularity: Louvain's moves and merges, then moves on the way back down."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace.pairs import Integers, group_starts
from hyperfile_blade.ace.search.compiler import Indexes, Reals, kernel

# Below this share of a node's strength, a gain may be a rounding error and moves might never end.
_LEAST_GAIN = 1e-9
_MOST_SHUFFLED_SINGLY = 20_000
_RUN = 256


class _Rows(NamedTuple):
    """Each node's neighbours, whichever way the link points. One may be listed twice."""

    starts: Integers
    others: Indexes
    weights: Reals


def communities(
    sources: Integers,
    targets: Integers,
    weights: Reals,
    penalty: Reals,
    chance: np.random.Generator,
) -> Integers:
    """A number for each node. `penalty` is its resolution over the strength of its whole graph.

    So graphs that share no link can be divided in one call, each on its own scale.
    """
    count = len(penalty)
    starts = group_starts(sources, count) + group_starts(targets, count)
    rows = _Rows(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))
    strength = np.zeros(count)
    _fill(sources, targets, weights, starts.copy(), rows.others, rows.weights, strength)
    return _divide(rows, strength, penalty, chance)


def _divide(rows: _Rows, strength: Reals, penalty: Reals, chance: np.random.Generator) -> Integers:
    count = len(strength)
    sums, touched = np.zeros(count), np.empty(count, np.int64)

    def moved(home: Integers) -> Integers:
        totals, waiting = np.bincount(home, strength, count).astype(float), np.ones(count, np.bool_)
        queue = _shuffled(count, chance)
        _move(*rows, strength, penalty, home, totals, queue, waiting, sums, touched)
        return np.cumsum(np.bincount(home) > 0)[home] - 1

    home = moved(np.arange(count))
    found = int(home.max()) + 1
    if found == count:
        return home
    starts = np.zeros(found + 1, np.int64)
    others, weights = np.empty_like(rows.others), np.empty_like(rows.weights)
    _merge(*rows, home, np.argsort(home, kind="stable"), starts, others, weights, sums, touched)
    merged = _Rows(starts, others[: starts[-1]], weights[: starts[-1]])
    penalties = np.empty(found)
    penalties[home] = penalty
    return moved(
        _divide(merged, np.bincount(home, strength).astype(float), penalties, chance)[home]
    )


def _shuffled(count: int, chance: np.random.Generator) -> Integers:
    """A large graph is shuffled in runs, which keeps its rows in the processor's cache."""
    run = 1 if count < _MOST_SHUFFLED_SINGLY else _RUN
    order = (run * chance.permutation(-(-count // run))[:, None] + np.arange(run)).ravel()
    return np.asarray(order[order < count], np.int64)


@kernel
def _fill(
    sources: Integers,
    targets: Integers,
    given: Reals,
    free: Integers,
    others: Indexes,
    weights: Reals,
    strength: Reals,
) -> None:
    for link in range(len(sources)):
        for node, other in ((sources[link], targets[link]), (targets[link], sources[link])):
            others[free[node]], weights[free[node]] = other, given[link]
            free[node] += 1
            strength[node] += given[link]


@kernel
def _move(
    starts: Integers,
    others: Indexes,
    weights: Reals,
    strength: Reals,
    penalty: Reals,
    home: Integers,
    totals: Reals,
    queue: Integers,
    waiting: NDArray[np.bool_],
    sums: Reals,
    touched: Integers,
) -> None:
    """Moves each node to its best community, and looks again at the neighbours that it left."""
    count = len(home)
    head, tail = 0, count
    while head < tail:
        node = queue[head % count]
        head += 1
        waiting[node] = False
        seen = 0
        for arc in range(starts[node], starts[node + 1]):
            community = home[others[arc]]
            if sums[community] == 0:
                touched[seen] = community
                seen += 1
            sums[community] += weights[arc]
        old = best = home[node]
        totals[old] -= strength[node]
        price = penalty[node] * strength[node]
        most = sums[old] - price * totals[old] + _LEAST_GAIN * strength[node]
        for place in range(seen):
            community = touched[place]
            gain = sums[community] - price * totals[community]
            sums[community] = 0
            if gain > most:
                best, most = community, gain
        totals[best] += strength[node]
        home[node] = best
        for arc in range(starts[node], starts[node + 1] if best != old else 0):
            other = others[arc]
            if home[other] != best and not waiting[other]:
                waiting[other] = True
                queue[tail % count] = other
                tail += 1


@kernel
def _merge(
    starts: Integers,
    others: Indexes,
    weights: Reals,
    home: Integers,
    by_home: Integers,
    new_starts: Integers,
    new_others: Indexes,
    new_weights: Reals,
    sums: Reals,
    touched: Integers,
) -> None:
    """The rows of the graph whose nodes are the communities, without their inner links."""
    seen = filled = 0
    for place in range(len(home)):
        node = by_home[place]
        for arc in range(starts[node], starts[node + 1]):
            community = home[others[arc]]
            if community != home[node]:
                if sums[community] == 0:
                    touched[seen] = community
                    seen += 1
                sums[community] += weights[arc]
        if place + 1 == len(home) or home[by_home[place + 1]] != home[node]:
            for index in range(seen):
                new_others[filled], new_weights[filled] = touched[index], sums[touched[index]]
                sums[touched[index]] = 0
                filled += 1
            new_starts[home[node] + 1], seen = filled, 0
