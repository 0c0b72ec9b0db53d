"""Kernels that cut rings.

A ring is `count` rows of a work array from row `start`. It may be concave, and may run along itself:
only the area that it winds around matters.
"""

from typing import Any

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel


@kernel
def with_room(table: Floats, rows: int) -> Any:
    """Return `table`, or a longer copy if it has fewer than `rows` rows."""
    if rows <= len(table):
        return table
    longer = np.empty((2 * rows, table.shape[1]))
    for i in range(len(table)):
        for j in range(table.shape[1]):
            longer[i, j] = table[i, j]
    return longer


@kernel
def copy_ring(source: Floats, start: int, count: int, target: Floats, to: int) -> None:
    for k in range(count):
        target[to + k, 0] = source[start + k, 0]
        target[to + k, 1] = source[start + k, 1]


@kernel
def clip(work: Floats, start: int, count: int, to: int, a: float, b: float, c: float) -> int:
    """Write the part where ``a x + b y <= c`` from row `to`; it has at most 1.5 × `count` rows."""
    if count == 0:
        return 0
    end = to
    x0, y0 = work[start + count - 1, 0], work[start + count - 1, 1]
    over0 = a * x0 + b * y0 - c
    for k in range(start, start + count):
        x1, y1 = work[k, 0], work[k, 1]
        over1 = a * x1 + b * y1 - c
        if (over0 > 0) != (over1 > 0):
            t = over0 / (over0 - over1)
            work[end, 0] = x0 + t * (x1 - x0)
            work[end, 1] = y0 + t * (y1 - y0)
            end += 1
        if over1 <= 0:
            work[end, 0] = x1
            work[end, 1] = y1
            end += 1
        x0, y0, over0 = x1, y1, over1
    return end - to


@kernel
def room_to_clip(count: int) -> int:
    """The rows that `clip_to_box` may use."""
    return 10 * count + 16


@kernel
def clip_to_box(
    work: Floats, start: int, count: int, to: int, x0: float, y0: float, x1: float, y1: float
) -> int:
    spare = to + 6 * count + 8
    count = clip(work, start, count, spare, -1.0, 0.0, -x0)
    count = clip(work, spare, count, to, 1.0, 0.0, x1)
    count = clip(work, to, count, spare, 0.0, -1.0, -y0)
    return clip(work, spare, count, to, 0.0, 1.0, y1)


@kernel
def signed_area(work: Floats, start: int, count: int) -> float:
    twice = 0.0
    for k in range(start + 1, start + count - 1):
        ax, ay = work[k, 0] - work[start, 0], work[k, 1] - work[start, 1]
        twice += ax * (work[k + 1, 1] - work[start, 1]) - ay * (work[k + 1, 0] - work[start, 0])
    return twice / 2


@kernel
def encloses(work: Floats, start: int, count: int, x: float, y: float) -> bool:
    inside = False
    before = start + count - 1
    for k in range(start, start + count):
        x0, y0, x1, y1 = work[before, 0], work[before, 1], work[k, 0], work[k, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside = not inside
        before = k
    return inside


@kernel
def clip_each(points: Floats, starts: Ints, lines: Floats) -> tuple[Floats, Ints]:
    """Clip ring i by the half-plane in row i of `lines`."""
    work = np.empty((3 * len(points), 2))
    copy_ring(points, ZERO, len(points), work, 2 * len(points))
    clipped = np.zeros(len(starts), np.int64)
    for i in range(len(lines)):
        start, count = 2 * len(points) + starts[i], starts[i + 1] - starts[i]
        clipped[i + 1] = clipped[i] + clip(
            work, start, count, clipped[i], lines[i, 0], lines[i, 1], lines[i, 2]
        )
    return work[: clipped[-1]], clipped


@kernel
def clip_to_blade(work: Floats, start: int, count: int, hub: int, k: int, to: int) -> tuple[int, int, float]:
    """Cut a ring to the triangle of the rows `hub`, k and k + 1; return its start, its count and a sign.

    Over a fan of a second ring, the signed parts add up to the overlap, though neither ring be convex.
    """
    ax, ay = work[k, 0] - work[hub, 0], work[k, 1] - work[hub, 1]
    twice = ax * (work[k + 1, 1] - work[hub, 1]) - ay * (work[k + 1, 0] - work[hub, 0])
    sign = 1.0 if twice > 0 else -1.0
    count = count if twice else 0
    for p, q in ((hub, k), (k, k + 1), (k + 1, hub)):
        a, b = sign * (work[q, 1] - work[p, 1]), sign * (work[p, 0] - work[q, 0])
        count = clip(work, start, count, to, a, b, a * work[p, 0] + b * work[p, 1])
        start, to = to, to + count
    return start, count, sign
