"""One zoom level of a summary, in terms of the original nodes and links."""

from dataclasses import dataclass

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import NotFoundError


@dataclass(frozen=True, eq=False)
class Grouping:
    """Nodes appear by position, and each belongs to its home cluster alone."""

    links: Integers
    home: Integers
    aggregation: Integers
    weights: Integers  # The original links in the block of each aggregation link.
    ranked: Integers  # The nodes by cluster, and the best connected first within each.
    starts: Integers

    @property
    def cluster_count(self) -> int:
        return len(self.starts) - 1

    def members(self, cluster: int) -> Integers:
        return self.ranked[self.starts[cluster] : self.starts[cluster + 1]]


def group(summary: Summary, level: int) -> Grouping:
    levels = summary.levels
    if not 0 <= level < len(levels):
        raise NotFoundError(f"the summary has no level {level}: its highest is {len(levels) - 1}")
    home = summary.home
    for upper in levels[1 : level + 1]:
        home = upper.home[upper.positions(home)]
    links = summary.positions(summary.links())
    aggregation = levels[level].aggregation
    blocks, wanted = np.sort(pairs.pack(*home[links].T)), pairs.pack(*aggregation.T)
    weights = np.searchsorted(blocks, wanted, "right") - np.searchsorted(blocks, wanted)
    degrees = np.bincount(links.ravel(), minlength=len(home))
    starts = pairs.group_starts(home, int(aggregation.max(initial=-1)) + 1)
    return Grouping(links, home, aggregation, weights, np.lexsort((-degrees, home)), starts)
