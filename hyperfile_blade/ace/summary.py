"""A summary as plain arrays."""

from dataclasses import dataclass, field

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers


def _no_pairs() -> Integers:
    return np.empty((0, 2), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Summary:
    """A lossless summary of a set of links. Nodes appear by id, and clusters count from 0.

    A pair of nodes is *covered* if an aggregation link joins a cluster of its source to a cluster
    of its target. Inclusive links are the links that are not covered, and exclusive links are the
    covered pairs that are not links.
    """

    nodes: Integers
    """Every node's id, ascending."""
    home: Integers
    """The home cluster of each of `nodes`."""
    aggregation: Integers
    """Rows of (source cluster, target cluster)."""
    inclusive: Integers
    """Rows of (source, target)."""
    exclusive: Integers
    """Rows of (source, target)."""
    guests: Integers = field(default_factory=_no_pairs)
    """Rows of (node, cluster) for memberships besides the home, where clusters overlap."""
    exclusive_weight: float = 1
    upper: "Summary | None" = None
    """The next zoom level: a summary of `aggregation`, whose nodes are this one's clusters."""

    @property
    def cluster_count(self) -> int:
        return int(self.home.max(initial=-1)) + 1

    @property
    def membership(self) -> Integers:
        """Rows of (node, cluster): first the homes, in the order of `nodes`, then the guests."""
        return np.concatenate((np.column_stack((self.nodes, self.home)), self.guests))

    @property
    def cost(self) -> float:
        """Equation 4 for this level, with Huang's weight and one more for each guest."""
        rows = self.cluster_count + len(self.aggregation) + len(self.inclusive) + len(self.guests)
        return rows + self.exclusive_weight * len(self.exclusive)

    @property
    def levels(self) -> "list[Summary]":
        """This summary and those above it, finest first."""
        return [self, *(self.upper.levels if self.upper else [])]

    def positions(self, ids: Integers) -> Integers:
        """Where these ids stand in `nodes`."""
        return np.searchsorted(self.nodes, ids)

    def links(self) -> Integers:
        """Equation 2: the original links, as sorted rows of (source, target)."""
        membership = self.membership
        membership[:, 0] = self.positions(membership[:, 0])
        covered = pairs.covered(membership, self.aggregation)
        exclusive = np.sort(pairs.pack(*self.positions(self.exclusive).T))
        inclusive = pairs.pack(*self.positions(self.inclusive).T)
        keys = np.concatenate((covered[~pairs.contains(exclusive, covered)], inclusive))
        return self.nodes[pairs.unpack(pairs.distinct(keys))]
