"""The paper's statistics: the rows of Table 1, and the analytic model of section 4.3.1."""

import math
from dataclasses import dataclass

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import DataError


@dataclass(frozen=True)
class Statistics:
    """Table 1. The fractions are None where they would divide by zero."""

    nodes: int
    links: int
    clusters: int
    memberships: int
    aggregation_links: int
    exclusive_links: int
    inclusive_links: int
    blocks_with_exceptions: int

    @property
    def link_fraction(self) -> float | None:
        return _ratio(self.links, self.nodes**2)

    @property
    def exception_fraction(self) -> float | None:
        return _ratio(self.exclusive_links + self.inclusive_links, self.nodes**2)

    @property
    def clean_block_fraction(self) -> float | None:
        return _ratio(self.clusters**2 - self.blocks_with_exceptions, self.clusters**2)

    @property
    def size(self) -> int:
        """S: the rows of all four relations."""
        exceptions = self.exclusive_links + self.inclusive_links
        return self.memberships + self.aggregation_links + exceptions

    @property
    def reduction(self) -> float | None:
        return _ratio(self.links - self.size, self.links)


@dataclass(frozen=True)
class Prediction:
    """The model's optimum for a graph whose links are spread uniformly."""

    clusters: float
    aggregation_links: float
    exclusive_links: float
    inclusive_links: float
    size: float
    reduction: float


def statistics(summary: Summary) -> Statistics:
    exceptions = np.concatenate((summary.inclusive, summary.exclusive))
    blocks = summary.home[summary.positions(exceptions)]
    return Statistics(
        nodes=len(summary.nodes),
        links=len(summary.links()),
        clusters=summary.cluster_count,
        memberships=len(summary.membership),
        aggregation_links=len(summary.aggregation),
        exclusive_links=len(summary.exclusive),
        inclusive_links=len(summary.inclusive),
        blocks_with_exceptions=len(pairs.distinct(pairs.pack(*blocks.T))),
    )


def predict(nodes: int, links: int) -> Prediction | None:
    """Equations 9 to 13. They have a solution only if some links exist, but under half of all."""
    if nodes < 0 or not 0 <= links <= nodes**2:
        raise DataError(f"no graph has {nodes} nodes and {links} distinct links")
    if not 0 < 2 * links < nodes**2:
        return None
    link_fraction = links / nodes**2
    root = math.sqrt(1 - 2 * link_fraction)
    # Equation 13, rearranged so that a sparse graph does not lose its digits to a subtraction.
    alpha_squared = root / (1 + root)
    exception_fraction = link_fraction * (1 - alpha_squared)
    dense_fraction = (link_fraction - exception_fraction) / (1 - 2 * exception_fraction)
    aggregation_links = dense_fraction * alpha_squared * nodes**2
    exceptions = exception_fraction * nodes**2
    size = nodes + aggregation_links + exceptions
    return Prediction(
        clusters=nodes * math.sqrt(alpha_squared),
        aggregation_links=aggregation_links,
        exclusive_links=exceptions * dense_fraction,
        inclusive_links=exceptions * (1 - dense_fraction),
        size=size,
        reduction=1 - size / links,
    )


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
