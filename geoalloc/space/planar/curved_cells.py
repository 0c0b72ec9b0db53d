"""Euclidean cells under prices, whose edges are arcs of hyperbolas.

Seen from its site, a cell ends in direction e at distance 1 / max(a + b · e) over its walls: one wall
for each rival and each side of the frame. A cell is so a list of sectors, each closed by one wall.
"""

import math
from functools import partial

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.tasks import in_slices
from geoalloc.geometry.clipping import with_room
from geoalloc.geometry.regions import NOBODY, Regions

# Arcs are drawn at multiples of this step in the hyperbola's own parameter, so both neighbours draw
# the same points. A chord strays from its arc by under 0.1% of the distance between the sites.
ARC_STEP = 0.08
ANGLE, COS, SIN, A, BX, BY, RIVAL = range(7)  # a sector: the direction in which it begins, and its wall
TURN = 2 * math.pi
# A site dearer than a rival by the distance between them is eclipsed: it has no cell. Just short of that
# its cell is a needle, and beyond this share of the distance one too thin for floats to draw.
ECLIPSE = 1 - 1e-13
SAME_SPOT = 1e-14  # of the frame's size


def curved_cells(sites: Floats, prices: Floats, order: Ints, frame: Floats) -> Regions:
    """Tile `frame`, which must hold the sites strictly inside. Rivals are met in `order`."""
    draw = partial(_curved_cells, sites, prices, order, np.asarray(frame, dtype=float))
    parts = in_slices(draw, len(sites), least=64)
    corners = np.concatenate([rows for rows, _ in parts])
    starts = np.cumsum(np.concatenate([[0], *(counts for _, counts in parts)]))
    return Regions(np.ascontiguousarray(corners[:, :2]), starts, corners[:, 2].astype(np.int64))


@kernel
def _curved_cells(
    sites: Floats, prices: Floats, order: Ints, frame: Floats, first: int, stop: int
) -> tuple[Floats, Ints]:
    """The corners of the cells from `first` to `stop`, and how many each has."""
    n = len(sites)
    out: Floats = np.empty((32 * n, 3))
    counts = np.empty(stop - first, np.int64)
    end = ZERO
    sectors = np.empty((6 * n + 64, 7))
    spare = np.empty((6 * n + 64, 7))
    size = math.hypot(frame[2] - frame[0], frame[3] - frame[1])
    for i in range(first, stop):
        x, y = sites[i, 0], sites[i, 1]
        count = _add_sector(sectors, ZERO, 0.0, 0.0, 1 / (frame[2] - x), 0.0, -1.0)
        reach = np.inf
        for side in range(3):
            bx = 1 / (frame[0] - x) if side == 0 else 0.0
            by = 0.0 if side == 0 else 1 / (frame[2 * side - 1] - y)
            count = _add_wall(sectors, count, spare, 0.0, bx, by, -2.0 - side)
            sectors, spare = spare, sectors
        for j in order:
            dx, dy = sites[j, 0] - x, sites[j, 1] - y
            dearer = prices[i] - prices[j]
            apart = math.sqrt(dx * dx + dy * dy)
            if apart < SAME_SPOT * size:
                apart = 0.0
            if dearer > ECLIPSE * apart or (dearer == apart and j < i):
                count = 0
                break
            if apart > 0 and -dearer <= ECLIPSE * apart and apart - dearer < 2 * reach:
                scale = 2 / ((apart - dearer) * (apart + dearer))
                a = dearer * scale
                bx, by = dx * scale, dy * scale
                if not _may_cut(sectors, count, a, bx, by):
                    continue
                count = _add_wall(sectors, count, spare, a, bx, by, float(j))
                sectors, spare = spare, sectors
                reach = 0.0
                for k in range(count):
                    reach = max(reach, _radius(sectors, k - 1 if k else count - 1, k, size))
        begin = end
        out, end = _draw(sectors, count, sites, prices, i, size, out, begin)
        counts[i - first] = end - begin
    return out[:end], counts


@kernel
def _add_sector(out: Floats, end: int, angle: float, a: float, bx: float, by: float, rival: float) -> int:
    if end > 0 and out[end - 1, RIVAL] == rival:
        return end
    out[end, ANGLE], out[end, A] = angle, a
    out[end, BX], out[end, BY] = bx, by
    out[end, RIVAL] = rival
    out[end, COS] = math.cos(angle)
    out[end, SIN] = math.sin(angle)
    return end + 1


@kernel
def _may_cut(sectors: Floats, count: int, a: float, bx: float, by: float) -> bool:
    """A test without trigonometry: a wall gains most at a sector's ends, or straight along its lead in b."""
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        da = a - sectors[k, A]
        dx, dy = bx - sectors[k, BX], by - sectors[k, BY]
        x0, y0, x1, y1 = sectors[k, COS], sectors[k, SIN], sectors[after, COS], sectors[after, SIN]
        if da + max(dx * x0 + dy * y0, dx * x1 + dy * y1) > 0:
            return True
        wide = (sectors[after, ANGLE] if after else TURN) - sectors[k, ANGLE] > 3
        if (wide or (x0 * dy >= y0 * dx and x1 * dy <= y1 * dx)) and da + math.sqrt(dx * dx + dy * dy) > 0:
            return True
    return False


@kernel
def _add_wall(sectors: Floats, count: int, out: Floats, a: float, bx: float, by: float, rival: float) -> int:
    """Give the new wall every direction in which it is nearer than the present one."""
    end = ZERO
    for k in range(count):
        begin = sectors[k, ANGLE]
        stop = sectors[k + 1, ANGLE] if k + 1 < count else TURN
        da = a - sectors[k, A]
        dx, dy = bx - sectors[k, BX], by - sectors[k, BY]
        swing = math.sqrt(dx * dx + dy * dy)
        first, second = stop, stop
        if abs(da) < swing:
            middle = math.atan2(dy, dx)
            half = math.acos(-da / swing)
            one = (middle - half) % TURN
            other = (middle + half) % TURN
            first = min(one, other)
            second = max(one, other)
        for change in (first, second, stop):
            until = min(change, stop)
            if until > begin:
                angle = (begin + until) / 2
                if da + dx * math.cos(angle) + dy * math.sin(angle) > 0:
                    end = _add_sector(out, end, begin, a, bx, by, rival)
                else:
                    old = sectors[k]
                    end = _add_sector(out, end, begin, old[A], old[BX], old[BY], old[RIVAL])
                begin = until
    return end


@kernel
def _radius(sectors: Floats, before: int, at: int, most: float) -> float:
    """The distance to the corner between two sectors, by the wall that suffers less from rounding."""
    k = before if abs(sectors[before, A]) < abs(sectors[at, A]) else at
    inverse = sectors[k, A] + sectors[k, BX] * sectors[at, COS] + sectors[k, BY] * sectors[at, SIN]
    return 1 / max(inverse, 1 / most)


@kernel
def _draw(
    sectors: Floats, count: int, sites: Floats, prices: Floats, i: int, size: float, out: Floats, end: int
) -> tuple[Floats, int]:
    """Append rows of x, y and the region beyond."""
    wraps = count > 0 and sectors[0, RIVAL] == sectors[count - 1, RIVAL]
    for k in range(1 if wraps else 0, count):
        after = k + 1 if k + 1 < count else (1 if wraps else 0)
        j = int(sectors[k, RIVAL])
        r0, r1 = _radius(sectors, k - 1 if k else count - 1, k, size), _radius(sectors, k, after, size)
        x0, y0 = r0 * sectors[k, COS], r0 * sectors[k, SIN]
        x1, y1 = r1 * sectors[after, COS], r1 * sectors[after, SIN]
        out = with_room(out, end + 1)
        out[end, 0], out[end, 1], out[end, 2] = sites[i, 0] + x0, sites[i, 1] + y0, max(j, NOBODY)
        end += 1
        if j < 0 or prices[i] == prices[j]:
            continue
        dx, dy = sites[j, 0] - sites[i, 0], sites[j, 1] - sites[i, 1]
        dearer = prices[i] - prices[j]
        apart = math.sqrt(dx * dx + dy * dy)
        ux, uy = dx / apart, dy / apart
        width = math.sqrt((apart - dearer) * (apart + dearer)) / 2
        t0, t1 = math.asinh((ux * y0 - uy * x0) / width), math.asinh((ux * y1 - uy * x1) / width)
        for step in range(math.floor(t0 / ARC_STEP) + 1, math.ceil(t1 / ARC_STEP)):
            ahead = (apart - dearer * math.cosh(step * ARC_STEP)) / 2
            aside = width * math.sinh(step * ARC_STEP)
            out = with_room(out, end + 1)
            out[end, 0] = sites[i, 0] + ahead * ux - aside * uy
            out[end, 1] = sites[i, 1] + ahead * uy + aside * ux
            out[end, 2] = j
            end += 1
    return out, end
