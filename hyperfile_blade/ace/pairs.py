"""Sets of pairs of small integers, held as sorted arrays of one 64-bit key for each pair."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


def pack(first: Integers, second: Integers) -> Integers:
    return (first.astype(np.int64, copy=False) << 32) | second


def unpack(keys: Integers) -> Integers:
    """The pairs as the rows of a two-column array."""
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def distinct(values: Integers) -> Integers:
    # Several times faster than np.unique, which hashes integers before it sorts them.
    ordered = np.sort(values, axis=None)
    is_first = np.ones(len(ordered), dtype=bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_first]


def contains(ordered: Integers, values: Integers) -> NDArray[np.bool_]:
    """Which of `values` occur in the sorted array."""
    if not len(ordered):
        return np.zeros(values.shape, dtype=bool)
    found: NDArray[np.bool_] = ordered.take(np.searchsorted(ordered, values), mode="clip") == values
    return found


def group_starts(groups: Integers, group_count: int) -> Integers:
    """Where each group begins, and the last ends, once the items are sorted by group."""
    return np.concatenate(([0], np.cumsum(np.bincount(groups, minlength=group_count))))


def covered(membership: Integers, aggregation: Integers) -> Integers:
    """Equation 3: the keys of all pairs of nodes whose clusters an aggregation link joins."""
    if not len(aggregation):
        return np.empty(0, dtype=np.int64)
    nodes, clusters = membership.T
    members = nodes[np.argsort(clusters, kind="stable")]
    starts = group_starts(clusters, int(aggregation.max()) + 1)

    def expand(of: Integers) -> tuple[Integers, Integers]:
        sizes = starts[of + 1] - starts[of]
        shift = starts[of] - (np.cumsum(sizes) - sizes)
        return members[np.arange(sizes.sum()) + np.repeat(shift, sizes)], sizes

    sources, source_counts = expand(aggregation[:, 0])
    targets, target_counts = expand(np.repeat(aggregation[:, 1], source_counts))
    return distinct(pack(np.repeat(sources, target_counts), targets))
