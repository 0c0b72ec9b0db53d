"""Cheap evaluation of a smooth, costly map (a projection, say) at very many points."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel


def interpolated(function: Callable[[Floats], Floats], points: Floats, step: float) -> Floats:
    """Evaluate `function` only at the lattice nodes around `points`, and interpolate between them.

    Nodes lie at multiples of `step`. `function` takes and returns one row a point.
    """
    points = np.ascontiguousarray(points, dtype=float)
    x0, x1, y0, y1 = (math.floor(end / step) for axis in points.T for end in (axis.min(), axis.max()))
    index = np.zeros((y1 - y0 + 3, x1 - x0 + 3), np.int32)
    lattice = float(step), float(x0), float(y0)
    _mark_nodes(points, *lattice, index)
    rows, columns = np.nonzero(index)
    index[rows, columns] = np.arange(len(rows))
    values = np.ascontiguousarray(
        function(np.column_stack([columns + x0, rows + y0]) * float(step)), dtype=float
    )
    blended = np.empty((len(points), values.shape[1]))
    _blend(points, *lattice, index, values, blended)
    return blended


def at_pixels(
    function: Callable[[Floats], Floats],
    bounds: Sequence[float],
    shape: tuple[int, int],
    step: int,
    offset: tuple[float, float] = (0, 0),
) -> Floats:
    """`function` at the centres of a north-up picture, row by row. `step` and `offset` are in pixels."""
    left, bottom, right, top = bounds
    pixel = np.array([(right - left) / shape[1], (bottom - top) / shape[0]])
    centres = np.indices(shape)[::-1].reshape(2, -1).T + 0.5
    return interpolated(lambda at: function(at * pixel + (left, top)), centres + offset, step)


@kernel
def _mark_nodes(points: Floats, step: float, x0: float, y0: float, used: Ints) -> None:
    for k in range(len(points)):
        x, y = points[k, 0] / step - x0, points[k, 1] / step - y0
        left, top = int(x), int(y)
        right, bottom = left + (x > left), top + (y > top)
        used[top, left] = used[top, right] = used[bottom, left] = used[bottom, right] = 1


@kernel
def _blend(
    points: Floats, step: float, x0: float, y0: float, index: Ints, values: Floats, out: Floats
) -> None:
    for k in range(len(points)):
        x, y = points[k, 0] / step - x0, points[k, 1] / step - y0
        left, top = int(x), int(y)
        right, bottom = left + (x > left), top + (y > top)
        a, b, c, d = index[top, left], index[top, right], index[bottom, left], index[bottom, right]
        u, v = x - left, y - top
        for column in range(values.shape[1]):
            upper = (1 - u) * values[a, column] + u * values[b, column]
            lower = (1 - u) * values[c, column] + u * values[d, column]
            out[k, column] = (1 - v) * upper + v * lower
