"""Fits what a search found to what the database holds by the time that it ends."""

from dataclasses import replace

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary


def keeping_numbers(summary: Summary, start: Integers) -> Summary:
    """Gives clusters the numbers that most of their members had, so that fewer rows change."""
    count = summary.cluster_count
    reusable = (start >= 0) & (start < count)
    keys = pairs.pack(summary.home[reusable], start[reusable])
    keys, votes = np.unique(keys, return_counts=True)
    numbers, taken = np.full(count, -1), np.zeros(count, dtype=bool)
    for new, old in pairs.unpack(keys[np.argsort(-votes, kind="stable")]).tolist():
        if numbers[new] < 0 and not taken[old]:
            numbers[new], taken[old] = old, True
    numbers[numbers < 0] = np.flatnonzero(~taken)
    upper = summary.upper and replace(
        summary.upper,
        home=summary.upper.home[np.argsort(numbers)],
        inclusive=numbers[summary.upper.inclusive],
        exclusive=numbers[summary.upper.exclusive],
        guests=np.column_stack((numbers[summary.upper.guests[:, 0]], summary.upper.guests[:, 1])),
    )
    return replace(
        summary,
        home=numbers[summary.home],
        aggregation=numbers[summary.aggregation],
        guests=np.column_stack((summary.guests[:, 0], numbers[summary.guests[:, 1]])),
        upper=upper,
    )


def for_links(summary: Summary, links: Integers, deleted: Integers) -> Summary:
    """The same clusters without the deleted nodes, and with the exceptions that give `links`."""
    stays = ~np.isin(summary.nodes, deleted)
    guests = summary.guests[~np.isin(summary.guests[:, 0], deleted)]
    summary = replace(summary, nodes=summary.nodes[stays], home=summary.home[stays], guests=guests)
    ids = pairs.distinct(np.concatenate((summary.nodes, links.ravel())))
    membership = summary.membership
    membership[:, 0] = np.searchsorted(ids, membership[:, 0])
    covered = pairs.covered(membership, summary.aggregation)
    keys = np.sort(pairs.pack(*np.searchsorted(ids, links).T))
    return replace(
        summary,
        inclusive=ids[pairs.unpack(keys[~pairs.contains(covered, keys)])],
        exclusive=ids[pairs.unpack(covered[~pairs.contains(keys, covered)])],
    )
