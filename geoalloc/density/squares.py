"""Exact integrals of the bilinear density over a square within one cell, cut by the coast and a region.

Integrals are raw moments: of 1, u, v, uu, uv and vv, in the tile's coordinates.
"""

import math

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import kernel
from geoalloc.density.lumps import MASS, XX, XY, YY, X, Y
from geoalloc.density.tree import WHOLE, cell_area
from geoalloc.geometry.clipping import clip_to_blade, clip_to_box, copy_ring

Corners = tuple[float, float, float, float, float, float]  # a cell's u and v, then its four values

GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
# Dunavant's six points, exact on a triangle up to degree 4: two coordinates and a weight.
_A, _B, _WEIGHT = 0.445948490915965, 0.091576213509771, 0.223381589678011
TRIANGLE = np.array(
    [
        (*at, weight)
        for c, weight in ((_A, _WEIGHT), (_B, 1 / 3 - _WEIGHT))
        for at in ((c, c), (c, 1 - 2 * c), (1 - 2 * c, c))
    ]
)


@kernel
def corners_at(values: Floats, tile: int, u: float, v: float) -> Corners:
    i, j = int(u), int(v)
    low, high = (
        (values[tile, j, i], values[tile, j, i + 1]),
        (values[tile, j + 1, i], values[tile, j + 1, i + 1]),
    )
    return float(i), float(j), low[0], low[1], high[0], high[1]


@kernel
def bilinear(cell: Corners, u: float, v: float) -> float:
    s, t = u - cell[0], v - cell[1]
    return (1 - t) * (cell[2] + s * (cell[3] - cell[2])) + t * (cell[4] + s * (cell[5] - cell[4]))


@kernel
def _add(sums: Floats, m: float, u: float, v: float) -> None:
    sums[MASS] += m
    sums[X] += m * u
    sums[Y] += m * v
    sums[XX] += m * u * u
    sums[XY] += m * u * v
    sums[YY] += m * v * v


@kernel
def add_whole(sums: Floats, cell: Corners, u: float, v: float, size: float) -> None:
    for s in GAUSS:
        for t in GAUSS:
            a, b = u + s * size, v + t * size
            _add(sums, bilinear(cell, a, b) * size * size / 4, a, b)


@kernel
def _add_ring(sums: Floats, cell: Corners, work: Floats, start: int, count: int, sign: float) -> None:
    for k in range(start + 1, start + count - 1):
        u, v = work[start, 0], work[start, 1]
        au, av, bu, bv = work[k, 0] - u, work[k, 1] - v, work[k + 1, 0] - u, work[k + 1, 1] - v
        area = sign * (au * bv - av * bu) / 2
        for q in range(len(TRIANGLE)):
            s, t = TRIANGLE[q, 0], TRIANGLE[q, 1]
            a, b = u + s * au + t * bu, v + s * av + t * bv
            _add(sums, bilinear(cell, a, b) * area * TRIANGLE[q, 2], a, b)


@kernel
def add_square(
    sums: Floats,
    cell: Corners,
    u: float,
    v: float,
    size: float,
    land: Floats,
    land_start: int,
    land_count: int,
    work: Floats,
    start: int,
    count: int,
) -> None:
    """Add the square's land inside the ring at `start`, which is cut to the square already.

    The rows of `work` after the ring are scratch: 12 × `land_count` + 10 × `count` + 32 of them.
    """
    if land_count == WHOLE:
        if count == WHOLE:
            add_whole(sums, cell, u, v, size)
        else:
            _add_ring(sums, cell, work, start, count, 1.0)
        return
    free = start + max(count, 0)
    copy_ring(land, land_start, land_count, work, free)
    shore = free + land_count
    land_count = clip_to_box(work, free, land_count, shore, u, v, u + size, v + size)
    if count == WHOLE:
        _add_ring(sums, cell, work, shore, land_count, 1.0)
        return
    for k in range(shore + 1, shore + land_count - 1):
        at, left, sign = clip_to_blade(work, start, count, shore, k, shore + land_count)
        _add_ring(sums, cell, work, at, left, sign)


@kernel
def store_lump(sums: Floats, frames: Floats, tile: int, out: Floats, row: int) -> None:
    """Turn raw moments in a tile's coordinates into a lump on the plane."""
    share = 1 / sums[MASS] if sums[MASS] > 0 else 0.0
    u, v = sums[X] * share, sums[Y] * share
    uu, vv = max(sums[XX] * share - u * u, 0.0), max(sums[YY] * share - v * v, 0.0)
    bound = math.sqrt(uu * vv)
    uv = max(-bound, min(bound, sums[XY] * share - u * v))
    ax, ay, bx, by = frames[tile, 2], frames[tile, 3], frames[tile, 4], frames[tile, 5]
    out[row, MASS] = max(sums[MASS], 0.0) * abs(cell_area(frames, tile))
    out[row, X], out[row, Y] = frames[tile, 0] + u * ax + v * bx, frames[tile, 1] + u * ay + v * by
    out[row, XX] = max(ax * ax * uu + 2 * ax * bx * uv + bx * bx * vv, 0.0)
    out[row, XY] = ax * ay * uu + (ax * by + ay * bx) * uv + bx * by * vv
    out[row, YY] = max(ay * ay * uu + 2 * ay * by * uv + by * by * vv, 0.0)
