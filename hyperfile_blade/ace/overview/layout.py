"""Places an overview's boxes on a grid, so that they never overlap.

A first guess keeps connected clusters near each other. Swaps then shorten the lines, uncross them
and take them out from under other boxes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace.overview.edge_routes import Point, Route, as_point, route
from hyperfile_blade.ace.overview.selection import Overview
from hyperfile_blade.ace.pairs import Integers

Points = NDArray[np.complex128]

_BOX = 168 + 58j
_CELL = 224 + 124j
_SPARE_CELLS = 1.3
_SWAPS_PER_CLUSTER = 300
_MOST_COMPARISONS = 40_000_000  # Bounds the time, whatever the size of the overview.
# In pixels of line that are as bad.
_CROSSING = 130
_UNDER_A_BOX = 600


@dataclass(frozen=True)
class Layout:
    """Pixels, with y downwards."""

    centres: dict[int, Point]
    """By cluster number."""
    routes: tuple[Route, ...]
    """For each connection, a curve from the edge of one box to the edge of the other."""
    width: float
    height: float
    box_width: float = _BOX.real
    box_height: float = _BOX.imag


def lay_out(overview: Overview) -> Layout:
    """The same overview always gets the same layout."""
    index = {cluster.number: place for place, cluster in enumerate(overview.clusters)}
    if not index:
        return Layout({}, (), 0, 0)
    ends = [(index[each.source], index[each.target]) for each in overview.connections]
    lines = np.array(ends, dtype=np.int64).reshape(-1, 2)
    cell_count = math.ceil(_SPARE_CELLS * len(index))
    columns = math.ceil(math.sqrt(0.8 * cell_count))
    row, column = np.divmod(np.arange(columns * math.ceil(cell_count / columns)), columns)
    # Staggered rows leave more straight paths between the boxes.
    cells = (column + row % 2 / 2) * _CELL.real + 1j * row * _CELL.imag
    points = _improve(_first_guess(len(index), lines, cells, columns), len(index), lines)
    points += _CELL / 2 - complex(points.real.min(), points.imag.min())
    page = complex(points.real.max(), points.imag.max()) + _CELL / 2
    centres = dict(zip(index, map(as_point, points), strict=True))
    routes = tuple(route(points, source, target, _BOX, page) for source, target in ends)
    return Layout(centres, routes, page.real, page.imag)


def _first_guess(count: int, lines: Integers, cells: Points, columns: int) -> Points:
    """The cells in a new order, with the boxes' first: classical scaling, cut into columns."""
    distances = np.full((count, count), np.inf)
    distances[lines[:, 0], lines[:, 1]] = distances[lines[:, 1], lines[:, 0]] = 1
    np.fill_diagonal(distances, 0)
    for via in range(count):
        distances = np.minimum(distances, distances[:, [via]] + distances[[via]])
    distances = np.minimum(distances, distances[np.isfinite(distances)].max() + 1)
    centring = np.eye(count) - 1 / count
    axes = np.linalg.eigh(-centring @ distances**2 @ centring)[1].round(6)
    across, down = axes[:, -1], axes[:, max(0, count - 2)]
    taken = np.empty(count, dtype=np.int64)
    for column, boxes in enumerate(np.array_split(np.argsort(across, kind="stable"), columns)):
        rows = (len(cells) // columns - len(boxes)) // 2 + np.arange(len(boxes))
        taken[boxes[np.argsort(down[boxes], kind="stable")]] = rows * columns + column
    return np.concatenate((cells[taken], np.delete(cells, taken)))


def _improve(cells: Points, count: int, lines: Integers) -> Points:
    chance = np.random.default_rng(0)
    swaps = min(_SWAPS_PER_CLUSTER * count, _MOST_COMPARISONS // (count + len(lines)) ** 2 * 2)
    clutter = _clutter(cells[:count], lines)
    for heat in np.geomspace(200, 10, swaps if count > 2 else 0):
        swap = [chance.integers(count), chance.integers(len(cells))]
        cells[swap] = cells[swap[::-1]]
        after = _clutter(cells[:count], lines)
        if after <= clutter + heat * chance.exponential():
            clutter = after
        else:
            cells[swap] = cells[swap[::-1]]
    return cells[:count]


def _clutter(points: Points, lines: Integers) -> float:
    sources, targets = lines.T
    steps = points[targets] - points[sources]
    # Each box as seen from each line: the real part runs along it, the imaginary part across.
    seen = (points - points[sources, None]) * steps.conj()[:, None]
    squares = steps.real**2 + steps.imag**2
    reach = (abs(steps.imag) * _BOX.real + abs(steps.real) * _BOX.imag) * 0.55
    beside = (seen.real > 0) & (seen.real < squares[:, None])
    under = np.count_nonzero(beside & (abs(seen.imag) < reach[:, None]))
    straddles = seen.imag[:, sources] * seen.imag[:, targets] < 0
    crossings = np.count_nonzero(straddles & straddles.T) / 2
    # A weak pull to the middle keeps unconnected boxes from leaving holes.
    spread = abs(points - points.mean()).sum() / 4
    return float(np.sqrt(squares).sum() + spread + _UNDER_A_BOX * under + _CROSSING * crossings)
