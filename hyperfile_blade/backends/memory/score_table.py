"""The scores of the objects that have some of a search's words."""

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.memory.node_numbers import Nodes


class ScoreTable:
    """It is never patched, because a change to any text changes every score."""

    def __init__(self, nodes: Nodes, scores: NDArray[np.float64]) -> None:
        self._nodes, self._scores = nodes, scores

    @property
    def nbytes(self) -> int:
        return self._nodes.nbytes + self._scores.nbytes

    def of(self, nodes: Nodes, count: int) -> NDArray[np.float64]:
        by_node = np.zeros(count)
        by_node[self._nodes] = self._scores
        return by_node[nodes]
