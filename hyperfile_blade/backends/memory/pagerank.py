"""PageRank by Gauss-Seidel sweeps, which need about half as many as the power method."""

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory.adjacency import Adjacency, Bounds
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes

Floats = NDArray[np.float64]

_DAMPING = 0.85
_MAX_SWEEPS = 250  # The damping alone has then brought the error below a float's precision.
_SMALL_GRAPH = 50_000
_SLICE = 1 << 20
# Ranks are rounded to this, so that objects which the graph treats alike tie exactly.
_BITS = 34


def pagerank(
    forward: Adjacency, backward: Adjacency, count: int, jumps: Nodes | None, deadline: Deadline
) -> Floats:
    """By node. Without `jumps`, they go to every node that has a link at either end."""
    degrees = forward.degrees(slice(count))
    chances = np.zeros(count)
    chances[(degrees + backward.degrees(slice(count)) > 0) if jumps is None else jumps] = 1
    if not chances.any():
        return chances
    chances /= chances.sum()
    fractions = np.divide(_DAMPING, degrees, out=np.zeros(count), where=degrees > 0)
    ranks, shares = chances.copy(), chances * fractions
    jumping = 1 - _DAMPING * ranks[degrees > 0].sum()
    enough = 1e-15 if forward.size < _SMALL_GRAPH else 1e-11
    for _ in range(_MAX_SWEEPS):
        sums = np.zeros(3)
        for first in range(0, count, _SLICE):
            deadline.check()
            rows = backward.bounds[first : min(first + _SLICE, count)]
            sums += _sweep(
                rows, backward.neighbours, first, chances, fractions, jumping, ranks, shares
            )
        change, total, jumping = sums
        if change < enough * total:
            break
    mantissas, exponents = np.frexp(ranks / total)
    rounded: Floats = np.ldexp(np.rint(mantissas * 2.0**_BITS), exponents - _BITS)
    return rounded


@kernel
def _sweep(
    bounds: Bounds,
    sources: Nodes,
    first: int,
    chances: Floats,
    fractions: Floats,
    jumping: float,
    ranks: Floats,
    shares: Floats,
) -> tuple[float, float, float]:
    """Returns how much the ranks changed, their sum, and the part of it that jumps next."""
    change = total = jumps_next = 0.0
    for row in range(len(bounds)):
        node = first + row
        rank = jumping * chances[node]
        for position in range(bounds[row, 0], bounds[row, 1]):
            rank += shares[np.uint32(sources[position])]
        change += abs(rank - ranks[node])
        total += rank
        jumps_next += rank * (1 - _DAMPING) if fractions[node] else rank
        ranks[node], shares[node] = rank, rank * fractions[node]
    return change, total, jumps_next
