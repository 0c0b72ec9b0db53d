"""The best regions for given sites: each point goes to the site of least distance + price."""

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc.geometry.clipping import with_room
from geoalloc.geometry.regions import NOBODY, Regions, box_ring
from geoalloc.space.planar.curved_cells import curved_cells
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN

# Sites on a diagonal tie over whole areas in the Manhattan metric. Counting x a hair dearer than y
# settles every such tie the same way.
X_PREMIUM = 1 + 1e-9


def cells(sites: Floats, frame: Floats, metric: int, prices: Floats | None = None) -> Regions:
    """Tile the rectangle `frame`. Of sites at one spot and one price, the first takes the cell."""
    sites = np.ascontiguousarray(sites, dtype=float)
    prices = np.zeros(len(sites)) if prices is None else prices - prices.min()
    # In scattered order each cell soon shrinks, and then far sites are dismissed at a glance.
    order = np.argsort(np.arange(len(sites)) * 0.6180339887 % 1)
    if metric == EUCLIDEAN and prices.any():
        return curved_cells(sites, prices, order, frame)
    # With None, numba drops the Manhattan branch, and the usual run is spared compiling it.
    corners, starts = _straight_cells(sites, prices, order, box_ring(frame), metric == MANHATTAN or None)
    return Regions(np.ascontiguousarray(corners[:, :2]), starts, corners[:, 2].astype(np.int64))


@kernel
def _straight_cells(
    sites: Floats, prices: Floats, order: Ints, frame: Floats, manhattan: bool | None
) -> tuple[Floats, Ints]:
    """Cut the frame by each rival. Rows are x, y and the region beyond; work is relative to the site."""
    n = len(sites)
    out = np.empty((8 * n, 3))
    starts = np.zeros(n + 1, np.int64)
    ring = np.empty((64, 3))
    spare = np.empty((64, 3))
    for i in range(n):
        count = len(frame)
        reach = np.inf
        for k in range(count):
            _put(ring, k, frame[k, 0] - sites[i, 0], frame[k, 1] - sites[i, 1], float(NOBODY))
        for j in order:
            dx, dy = sites[j, 0] - sites[i, 0], sites[j, 1] - sites[i, 1]
            apart = dx * dx + dy * dy
            limit = (apart + prices[j] - prices[i]) / 2
            if apart == 0:
                if limit < 0 or (limit == 0 and j < i):
                    count = 0
                continue
            if limit > 0 and limit * limit > apart * reach * (1.0 if manhattan is None else 2.0):
                continue
            ring, spare = with_room(ring, 16 * count), with_room(spare, 16 * count)
            if manhattan is not None:
                count = _cut_manhattan(ring, count, spare, dx, dy, float(j))
            else:
                count = _cut(ring, count, spare, dx, dy, limit, float(j))
                ring, spare = spare, ring
            reach = 0.0
            for k in range(count):
                reach = max(reach, ring[k, 0] * ring[k, 0] + ring[k, 1] * ring[k, 1])
        out = with_room(out, starts[i] + count)
        for k in range(count):
            _put(out, starts[i] + k, ring[k, 0] + sites[i, 0], ring[k, 1] + sites[i, 1], ring[k, 2])
        starts[i + 1] = starts[i] + count
    return out[: starts[n]], starts


@kernel
def _put(ring: Floats, k: int, x: float, y: float, beyond: float) -> None:
    ring[k, 0], ring[k, 1], ring[k, 2] = x, y, beyond


@kernel
def _cut(ring: Floats, count: int, out: Floats, a: float, b: float, c: float, rival: float) -> int:
    """Keep ``a x + b y <= c``, and name `rival` as lying beyond the new edge."""
    end = ZERO
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        x, y, dx, dy = ring[k, 0], ring[k, 1], ring[after, 0] - ring[k, 0], ring[after, 1] - ring[k, 1]
        over = a * x + b * y - c
        over_after = a * ring[after, 0] + b * ring[after, 1] - c
        if over <= 0:
            _put(out, end, x, y, ring[k, 2])
            end += 1
        if (over > 0) != (over_after > 0):
            t = over / (over - over_after)
            _put(out, end, x + t * dx, y + t * dy, rival if over <= 0 else ring[k, 2])
            end += 1
    return end


@kernel
def _cut_manhattan(ring: Floats, count: int, spare: Floats, dx: float, dy: float, rival: float) -> int:
    """Cut by the three-piece bisector with the site at (dx, dy): shear it straight, cut, shear back."""
    axis = 0 if abs(dx) * X_PREMIUM >= abs(dy) else 1
    ahead, aside = (dx, dy) if axis == 0 else (dy, dx)
    side = 1.0 if ahead > 0 else -1.0
    cuts = False
    for sheared in (1.0, -1.0):
        bent = _bend(ring, count, spare, 1 - axis, 0.0)
        bent = _bend(spare, bent, ring, 1 - axis, aside)
        for k in range(bent):
            across = ring[k, 1 - axis]
            shift = sheared * side * (abs(across - aside) - abs(across)) / 2
            _put(spare, k, ring[k, 0], ring[k, 1], ring[k, 2])
            spare[k, axis] -= shift
        if cuts:
            return _without_straight_corners(spare, bent, ring)
        a, b = (side, 0.0) if axis == 0 else (0.0, side)
        count = _cut(spare, bent, ring, a, b, abs(ahead) / 2, rival)
        cuts = True
    return count


@kernel
def _bend(ring: Floats, count: int, out: Floats, axis: int, level: float) -> int:
    """Add a corner wherever an edge crosses `level` on `axis`."""
    end = ZERO
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        _put(out, end, ring[k, 0], ring[k, 1], ring[k, 2])
        end += 1
        if (ring[k, axis] - level) * (ring[after, axis] - level) < 0:
            t = (level - ring[k, axis]) / (ring[after, axis] - ring[k, axis])
            out[end, axis] = level
            out[end, 2] = ring[k, 2]
            out[end, 1 - axis] = ring[k, 1 - axis] + t * (ring[after, 1 - axis] - ring[k, 1 - axis])
            end += 1
    return end


@kernel
def _without_straight_corners(ring: Floats, count: int, out: Floats) -> int:
    size = 0.0
    for k in range(count):
        size = max(size, abs(ring[k, 0]) + abs(ring[k, 1]))
    end = ZERO
    before = count - 1
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        ax, ay = ring[k, 0] - ring[before, 0], ring[k, 1] - ring[before, 1]
        bx, by = ring[after, 0] - ring[before, 0], ring[after, 1] - ring[before, 1]
        straight = abs(ax * by - ay * bx) <= 1e-12 * size * (abs(bx) + abs(by))
        # The first and last corners stay, so that `before` is always one that was kept.
        if not (straight and ring[k, 2] == ring[before, 2] and 0 < k < count - 1):
            _put(out, end, ring[k, 0], ring[k, 1], ring[k, 2])
            end = end + 1
            before = k
    return end
