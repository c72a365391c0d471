"""Bends each line of an overview just enough to pass beside the boxes in its way."""

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Route = tuple[Point, Point, Point]
"""A quadratic Bézier curve: its start, its control point and its end."""

_BENDS = np.array([0, *(sign * bend for bend in range(30, 211, 20) for sign in (1, -1))])
_STEPS = np.linspace(0, 1, 400)
_GAP = 3  # Between a box and the tip of an arrow.
_CLEARANCE = 8  # Between a box and a line that passes it.


def route(
    centres: NDArray[np.complex128], source: int, target: int, box: complex, page: complex
) -> Route:
    start, end = centres[source], centres[target]
    controls = (start + end) / 2 + 1j * _BENDS * (end - start) / abs(end - start)
    curves = (
        (1 - _STEPS) ** 2 * start + 2 * _STEPS * (1 - _STEPS) * controls[:, None] + _STEPS**2 * end
    )
    others = np.delete(centres, [source, target])
    samples = curves[:, ::8]
    hidden = _is_inside(samples[:, :, None] - others, box, _CLEARANCE).any(axis=2)
    hidden |= ~_is_inside(samples - page / 2, page, 0)
    # The first of the best is the least bent.
    best = int(hidden.sum(axis=1).argmin())
    curve = curves[best]
    visible = ~_is_inside(curve - start, box, _GAP) & ~_is_inside(curve - end, box, _GAP)
    first, last = np.flatnonzero(visible)[[0, -1]]
    # The control point of the visible part, from the tangent at its start.
    tangent = (1 - _STEPS[first]) * (controls[best] - start) + _STEPS[first] * (
        end - controls[best]
    )
    control = curve[first] + (_STEPS[last] - _STEPS[first]) * tangent
    return as_point(curve[first]), as_point(control), as_point(curve[last])


def as_point(point: complex) -> Point:
    return float(point.real), float(point.imag)


def _is_inside(offsets: NDArray[np.complex128], box: complex, margin: float) -> NDArray[np.bool_]:
    across = abs(offsets.real) < box.real / 2 + margin
    return across & (abs(offsets.imag) < box.imag / 2 + margin)
