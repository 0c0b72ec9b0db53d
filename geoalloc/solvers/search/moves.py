"""The search's move: lift one facility, drop it elsewhere, and let only the neighbours resettle."""

import math

import numpy as np

from geoalloc.arrays import Floats, Ints
from geoalloc.compiled import kernel, vector_kernel
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.geometry.metrics import MANHATTAN, SQUARED
from geoalloc.solvers.search.cloud import SOFT, step_site
from geoalloc.solvers.siting import Ground, permitted

NEIGHBOURS = 7
GROUP = 2 * NEIGHBOURS + 2
MAX_STEPS = 30
# A move is given up when this many more steps like its last could not make it win.
HOPE = 5.0
NEARBY_SHARE = 0.35
RIVALS = 4
DRAWS = 4 + RIVALS
# Rows of the working table, which is float32 so that a vector instruction takes twice the points.
W_MASS, W_X, W_Y, W_SOFT, W_RANK, W_DX, W_DY, W_OWNER, W_LENGTH = range(9)
LANES = 16


@kernel
def try_moves(
    cloud: Floats, sites: Floats, fixed: int, metric: int, ground: Ground, owner: Ints, lengths: Floats,
    loss: Floats, draws: Floats, temperature: float, best: Floats,
) -> None:  # fmt: skip
    """Make a move for each row of `draws`, updating `sites`; leave the best seen in `best`.

    `loss` is roughly what closing each facility would cost.
    """
    n = len(sites)
    head, after, travel = np.empty(n, np.int64), np.empty(len(cloud), np.int64), np.zeros(n)
    for j in range(n):
        head[j] = -1
    for k in range(len(cloud)):
        after[k], head[owner[k]] = head[owner[k]], k
        travel[owner[k]] += cloud[k, MASS] * lengths[k]
    work, taken = np.zeros((9, len(cloud) + LANES), np.float32), np.empty(len(cloud), np.int64)
    group, gaps, sums = np.empty(GROUP, np.int64), np.empty(GROUP), np.empty((GROUP, 4))
    trial, kept = np.empty((GROUP, 2)), np.empty((GROUP, 2))
    change = least = 0.0
    for move in range(len(draws)):
        draw = draws[move]
        target = _draw_point(cloud, lengths, head, after, travel, draw[0])
        x, y = permitted(ground, cloud[target, X], cloud[target, Y])
        size = _add_nearest(sites, x, y, group, np.int64(0), np.int64(NEIGHBOURS), gaps)
        lifted = group[int(draw[2] * draw[2] * size)]
        if draw[1] > NEARBY_SHARE or lifted < fixed:
            lifted = fixed + int(draw[4] * (n - fixed))
            for rival in range(1, 1 + int(draw[2] * RIVALS)):
                other = fixed + int(draw[4 + rival] * (n - fixed))
                lifted = other if loss[other] < loss[lifted] else lifted
        size = _add_nearest(
            sites, sites[lifted, 0], sites[lifted, 1], group, size, np.int64(NEIGHBOURS), gaps
        )

        count, before = np.int64(0), 0.0
        for g in range(size):
            j = group[g]
            trial[g, 0], trial[g, 1] = (x, y) if j == lifted else (sites[j, 0], sites[j, 1])
            before += travel[j]
            k = head[j]
            while k >= 0:
                work[W_MASS, count], work[W_SOFT, count] = cloud[k, MASS], cloud[k, SOFT]
                work[W_X, count], work[W_Y, count] = cloud[k, X] - x, cloud[k, Y] - y
                taken[count], count, k = k, count + 1, after[k]
        bar = before - temperature * math.log(1 - draw[3])
        now = _resettle(work, count, x, y, trial, kept, group, size, fixed, metric, ground, sums, bar)
        if now >= bar:
            continue

        _serve(work, count, x, y, kept, size, metric)
        for g in range(size):
            j = group[g]
            sites[j, 0], sites[j, 1], head[j], travel[j] = kept[g, 0], kept[g, 1], -1, 0.0
        for c in range(count):
            k, j = taken[c], group[int(work[W_OWNER, c])]
            after[k], head[j], lengths[k] = head[j], k, work[W_LENGTH, c]
            travel[j] += cloud[k, MASS] * lengths[k]
            change += cloud[k, MASS] * lengths[k]
        change -= before
        if change < least:
            least = change
            for j in range(n):
                best[j, 0], best[j, 1] = sites[j, 0], sites[j, 1]


@kernel
def _draw_point(cloud: Floats, lengths: Floats, head: Ints, after: Ints, travel: Floats, draw: float) -> int:
    """A point of the cloud, with a chance in proportion to its travel."""
    left = 0.0
    for j in range(len(travel)):
        left += travel[j]
    left, j = left * draw, 0
    while j < len(travel) - 1 and left >= travel[j]:
        left, j = left - travel[j], j + 1
    k = max(head[j], 0)
    while after[k] >= 0 and left > cloud[k, MASS] * lengths[k]:
        left, k = left - cloud[k, MASS] * lengths[k], after[k]
    return k


@kernel
def _add_nearest(sites: Floats, x: float, y: float, group: Ints, size: int, wanted: int, gaps: Floats) -> int:
    """Add to the first `size` of `group` those of the sites nearest to (x, y) that it lacks."""
    end = size
    for j in range(len(sites)):
        gap = (sites[j, 0] - x) ** 2 + (sites[j, 1] - y) ** 2
        if end == size + wanted and gap >= gaps[end - 1]:
            continue
        at = min(end, size + wanted - 1)
        end = at + 1
        while at > size and gaps[at - 1] > gap:
            group[at], gaps[at], at = group[at - 1], gaps[at - 1], at - 1
        group[at], gaps[at] = j, gap
    kept = size
    for at in range(size, end):
        known = False
        for g in range(size):
            known |= group[g] == group[at]
        group[kept] = group[at]
        kept += not known
    return kept


@kernel
def _resettle(
    work: Floats, count: int, x: float, y: float, trial: Floats, kept: Floats, group: Ints, size: int,
    fixed: int, metric: int, ground: Ground, sums: Floats, bar: float,
) -> float:  # fmt: skip
    """Step the `trial` sites until they rest or cannot get below `bar`; leave the best in `kept`."""
    least = np.inf
    for _ in range(MAX_STEPS):
        travel = _serve(work, count, x, y, trial, size, metric)
        gain = least - travel
        if gain > 0:
            least = travel
            for g in range(size):
                kept[g, 0], kept[g, 1] = trial[g, 0], trial[g, 1]
        if gain < 2e-5 * travel or travel - HOPE * gain > bar:
            break
        _pulls(work, count, size, metric, sums)
        for g in range(size):
            if group[g] >= fixed:
                step_site(trial, g, sums, metric, ground)
    return least


@vector_kernel
def _serve(work: Floats, count: int, x: float, y: float, sites: Floats, size: int, metric: int) -> float:
    """Give each point, relative to (x, y), to its nearest site; return the travel."""
    mass, px, py, soft = work[W_MASS], work[W_X], work[W_Y], work[W_SOFT]
    rank, to_x, to_y, owner, lengths = work[W_RANK], work[W_DX], work[W_DY], work[W_OWNER], work[W_LENGTH]
    padded = (count + LANES - 1) // LANES * LANES
    for k in range(padded):
        rank[k] = np.inf
    for g in range(size):
        sx, sy, name = np.float32(sites[g, 0] - x), np.float32(sites[g, 1] - y), np.float32(g)
        for k in range(padded):
            dx, dy = px[k] - sx, py[k] - sy
            near = abs(dx) + abs(dy) if metric == MANHATTAN else dx * dx + dy * dy
            owner[k] = name if near < rank[k] else owner[k]
            rank[k] = min(near, rank[k])
    for k in range(count):
        to_x[k], to_y[k] = (
            px[k] - np.float32(sites[int(owner[k]), 0] - x),
            py[k] - np.float32(sites[int(owner[k]), 1] - y),
        )
    travel = np.float32(0)
    for k in range(count):
        if metric == MANHATTAN:
            lengths[k] = math.sqrt(to_x[k] * to_x[k] + soft[k]) + math.sqrt(to_y[k] * to_y[k] + soft[k])
        else:
            lengths[k] = rank[k] + soft[k] if metric == SQUARED else math.sqrt(rank[k] + soft[k])
        travel += mass[k] * lengths[k]
    return float(travel)


@vector_kernel
def _pulls(work: Floats, count: int, size: int, metric: int, sums: Floats) -> None:
    """Fill `sums` for `step_site`, from what `_serve` left."""
    mass, soft, to_x, to_y, owner = work[W_MASS], work[W_SOFT], work[W_DX], work[W_DY], work[W_OWNER]
    wx, wy = work[W_RANK], work[W_LENGTH]
    for k in range(count):
        if metric == MANHATTAN:
            wx[k] = mass[k] / math.sqrt(to_x[k] * to_x[k] + soft[k])
            wy[k] = mass[k] / math.sqrt(to_y[k] * to_y[k] + soft[k])
        else:
            wx[k] = wy[k] = mass[k] if metric == SQUARED else mass[k] / wy[k]
    for g in range(size):
        sums[g, 0] = sums[g, 1] = sums[g, 2] = sums[g, 3] = 0.0
    for k in range(count):
        g = int(owner[k])
        sums[g, 0] += wx[k]
        sums[g, 1] += wx[k] * to_x[k]
        sums[g, 2] += wy[k]
        sums[g, 3] += wy[k] * to_y[k]
