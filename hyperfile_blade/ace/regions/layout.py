"""Places circles whose areas are in proportion to sizes, near those they are linked to."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Circle = tuple[float, float, float]
"""The centre's x and y, with y downwards, and the radius."""

_STEPS = 120
_SETTLING_STEPS = 40
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
# In units in which the circles' areas add up to that of the unit circle.
_LEAST_RADIUS = 0.02


def circles(
    sizes: list[int], links: Mapping[tuple[int, int], int], aspect: float = 1
) -> tuple[Circle, ...]:
    """They fill the unit circle, or with a wider aspect the box of `aspect` by 1 each way."""
    return _circles(tuple(sizes), tuple(sorted(links.items())), aspect) if sizes else ()


@lru_cache(maxsize=512)
def _circles(
    sizes: tuple[int, ...], links: tuple[tuple[tuple[int, int], int], ...], aspect: float
) -> tuple[Circle, ...]:
    count = len(sizes)
    radii = np.sqrt(np.array(sizes) / sum(sizes)).clip(_LEAST_RADIUS)
    pull = np.zeros((count, count))
    for ends, weight in links:
        pull[ends] = weight
    pull += pull.T
    np.fill_diagonal(pull, 0)
    # Squared, so that a circle goes to its few closest and not to the middle of all.
    pull = (pull / np.sqrt(np.outer(*[pull.sum(axis=1).clip(1)] * 2))) ** 2
    pull /= pull.sum(axis=1, keepdims=True).clip(1e-12)
    # Small circles keep room around them for their labels.
    reach = np.maximum(radii + 0.2 / count**0.5, 0.85 / count**0.5)
    apart = (reach[:, None] + reach) * (1 - np.eye(count))
    points = np.sqrt(np.arange(count) / count) * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    for step in range(_STEPS + _SETTLING_STEPS):
        heat = max(0, 1 - step / _STEPS)
        points += 0.25 * heat**2 * (pull @ points - points * pull.sum(axis=1))
        points -= 0.05 * heat**0.5 * (points.real / aspect**2.4 + 1j * points.imag)
        # Circles grow to their size, and can pass each other while they are small.
        points += _push(points, apart * min(1, 0.4 + 1.2 * step / _STEPS))
    distances = abs(points[:, None] - points) + np.eye(count)
    points *= max(1, (apart / distances.clip(1e-9)).max())
    # Moving the circles apart along one axis fills the box, and cannot make any touch.
    stretch = aspect * (np.ptp(points.imag) + reach.max()) / (np.ptp(points.real) + reach.max())
    if aspect != 1:
        points = points.real * np.clip(stretch, 1, 1.5) + 1j * points.imag / np.clip(
            stretch, 0.7, 1
        )
    low = complex((points.real - reach).min(), (points.imag - reach).min())
    high = complex((points.real + reach).max(), (points.imag + reach).max())
    points -= (low + high) / 2
    half = (high - low) / 2
    extent = (abs(points) + radii).max() * 1.05
    scale = extent if aspect == 1 else max(half.real / aspect, half.imag)
    rows = np.column_stack((points.real, points.imag, radii)) / scale
    return tuple((x, y, radius) for x, y, radius in rows.round(4).tolist())


def _push(points: NDArray[np.complex128], apart: NDArray[np.float64]) -> NDArray[np.complex128]:
    offsets = points[:, None] - points
    distances = abs(offsets).clip(1e-9)
    moves: NDArray[np.complex128] = (offsets * ((apart - distances).clip(0) / distances)).sum(1)
    return 0.45 * moves
