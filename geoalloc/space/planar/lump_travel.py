"""The travel of lumps of demand to a site."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel, vector_kernel
from geoalloc.density.lumps import MASS, XX, XY, YY, Lumps, X, Y
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED

TINY = 1e-150


def travel_of(lumps: Lumps, sites: Floats, metric: int) -> Floats:
    """Each region's travel to its site."""
    return _travel(lumps.rows, lumps.starts, np.ascontiguousarray(sites), metric)


@kernel
def _travel(rows: Floats, starts: Ints, sites: Floats, metric: int) -> Floats:
    travel = np.empty(len(sites))
    for i in range(len(sites)):
        travel[i] = pull(rows, starts[i], starts[i + 1], sites[i, 0], sites[i, 1], metric)[0]
    return travel


@vector_kernel
def pull(
    rows: Floats, start: int, stop: int, x: float, y: float, metric: int
) -> tuple[float, float, float, float, float, float]:
    """Return the lumps' travel to (x, y), its gradient, and its Hessian as xx, xy, yy."""
    travel = gx = gy = hxx = hxy = hyy = 0.0
    for k in range(start, stop):
        m = rows[k, MASS]
        dx, dy = x - rows[k, X], y - rows[k, Y]
        xx, xy, yy = rows[k, XX], rows[k, XY], rows[k, YY]
        if metric == SQUARED:
            travel += m * (dx * dx + dy * dy + xx + yy)
            gx, gy, hxx, hyy = gx + 2 * m * dx, gy + 2 * m * dy, hxx + 2 * m, hyy + 2 * m
        elif metric == MANHATTAN:
            # On each axis the lump is spread evenly, over a width that keeps its variance.
            wx, wy = math.sqrt(3 * xx) + TINY, math.sqrt(3 * yy) + TINY
            ux, uy = max(-1.0, min(1.0, dx / wx)), max(-1.0, min(1.0, dy / wy))
            travel += m * (ux * dx + wx * (1 - ux * ux) / 2 + uy * dy + wy * (1 - uy * uy) / 2)
            bend = m / (abs(dx) + abs(dy) + wx + wy)
            gx, gy, hxx, hyy = gx + m * ux, gy + m * uy, hxx + bend, hyy + bend
        else:
            # From afar only the spread across the line of sight lengthens the trip; close by, all of it.
            near = 1 / (dx * dx + dy * dy + (xx + yy) / 2 + TINY)
            sx, sy = (xx * dx + xy * dy) * near, (xy * dx + yy * dy) * near
            along = dx * sx + dy * sy
            length = math.sqrt(max(dx * dx + dy * dy + xx + yy - along, TINY))
            inverse = 1 / length
            travel += m * length
            gx += m * inverse * (dx - sx + along * near * dx)
            gy += m * inverse * (dy - sy + along * near * dy)
            ux, uy = dx * inverse, dy * inverse
            hxx += m * inverse * (1 - ux * ux)
            hxy -= m * inverse * ux * uy
            hyy += m * inverse * (1 - uy * uy)
    return travel, gx, gy, hxx, hxy, hyy
