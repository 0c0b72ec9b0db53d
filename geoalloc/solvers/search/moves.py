"""The search's move: lift one facility, drop it elsewhere, and let only the neighbours resettle."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel, vector_kernel
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.cloud import step_site
from geoalloc.solvers.search.nearest import SOFT
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED
from geoalloc.space.siting import SitingArrays, permitted

NEIGHBOURS = 7
GROUP = 2 * NEIGHBOURS + 2
MAX_STEPS = 30
# A move is given up when this many more steps like its last could not make it win.
LOOKAHEAD = 5.0
NEARBY_SHARE = 0.35
RIVALS = 4
DRAWS = 4 + RIVALS
# Rows of the working table, which is float32 so that a vector instruction takes twice the points.
W_MASS, W_X, W_Y, W_SOFT, W_RANK, W_OWNER, W_LENGTH, W_ALONG_Y = range(8)
LANES = 32


@kernel
def try_moves(
    cloud: Floats,
    sites: Floats,
    fixed: int,
    metric: int,
    siting: SitingArrays,
    owner: Ints,
    lengths: Floats,
    loss: Floats,
    draws: Floats,
    temperature: float,
    best: Floats,
) -> None:
    """Make a move for each row of `draws`, updating `sites`; leave the best seen in `best`.

    `loss` is roughly what closing each facility would cost.
    """
    n = len(sites)
    head = np.empty(n, np.int64)
    after = np.empty(len(cloud), np.int64)
    travel = np.zeros(n)
    for j in range(n):
        head[j] = -1
    for k in range(len(cloud)):
        after[k] = head[owner[k]]
        head[owner[k]] = k
        travel[owner[k]] += cloud[k, MASS] * lengths[k]
    work = np.zeros((8, len(cloud) + LANES), np.float32)
    taken = np.empty(len(cloud), np.int64)
    group = np.empty(GROUP, np.int64)
    gaps = np.empty(GROUP)
    sums = np.empty((GROUP, 4))
    trial = np.empty((GROUP, 2))
    kept = np.empty((GROUP, 2))
    change = least = 0.0
    for move in range(len(draws)):
        draw = draws[move]
        target = _draw_point(cloud, lengths, head, after, travel, draw[0])
        x, y = permitted(siting, cloud[target, X], cloud[target, Y])
        size = _add_nearest(sites, x, y, group, ZERO, gaps)
        lifted = group[int(draw[2] * draw[2] * size)]
        if draw[1] > NEARBY_SHARE or lifted < fixed:
            lifted = fixed + int(draw[4] * (n - fixed))
            for rival in range(1, 1 + int(draw[2] * RIVALS)):
                other = fixed + int(draw[4 + rival] * (n - fixed))
                lifted = other if loss[other] < loss[lifted] else lifted
        size = _add_nearest(sites, sites[lifted, 0], sites[lifted, 1], group, size, gaps)

        count = ZERO
        before = 0.0
        for g in range(size):
            j = group[g]
            trial[g, 0], trial[g, 1] = (x, y) if j == lifted else (sites[j, 0], sites[j, 1])
            before += travel[j]
            k = head[j]
            while k >= 0:
                work[W_MASS, count], work[W_SOFT, count] = cloud[k, MASS], cloud[k, SOFT]
                work[W_X, count], work[W_Y, count] = cloud[k, X] - x, cloud[k, Y] - y
                taken[count] = k
                count = count + 1
                k = after[k]
        for c in range(count, count + LANES):
            work[W_MASS, c] = 0.0
            work[W_SOFT, c] = 1.0
        cutoff = before - temperature * math.log(1 - draw[3])
        now = _resettle(work, count, x, y, trial, kept, group, size, fixed, metric, siting, sums, cutoff)
        if now >= cutoff:
            continue

        _serve(work, count, x, y, kept, size, metric)
        for g in range(size):
            j = group[g]
            sites[j, 0], sites[j, 1] = kept[g, 0], kept[g, 1]
            head[j] = -1
            travel[j] = 0.0
        for c in range(count):
            k = taken[c]
            j = group[int(work[W_OWNER, c])]
            after[k] = head[j]
            head[j] = k
            lengths[k] = work[W_LENGTH, c]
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
    left = left * draw
    j = 0
    while j < len(travel) - 1 and left >= travel[j]:
        left = left - travel[j]
        j = j + 1
    k = max(head[j], 0)
    while after[k] >= 0 and left > cloud[k, MASS] * lengths[k]:
        left = left - cloud[k, MASS] * lengths[k]
        k = after[k]
    return k


@kernel
def _add_nearest(sites: Floats, x: float, y: float, group: Ints, size: int, gaps: Floats) -> int:
    """Add to the first `size` of `group` those of the sites nearest to (x, y) that it lacks."""
    end = size
    for j in range(len(sites)):
        gap = (sites[j, 0] - x) ** 2 + (sites[j, 1] - y) ** 2
        if end == size + NEIGHBOURS and gap >= gaps[end - 1]:
            continue
        at = min(end, size + NEIGHBOURS - 1)
        end = at + 1
        while at > size and gaps[at - 1] > gap:
            group[at] = group[at - 1]
            gaps[at] = gaps[at - 1]
            at = at - 1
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
    work: Floats,
    count: int,
    x: float,
    y: float,
    trial: Floats,
    kept: Floats,
    group: Ints,
    size: int,
    fixed: int,
    metric: int,
    siting: SitingArrays,
    sums: Floats,
    cutoff: float,
) -> float:
    """Step the `trial` sites until they rest or cannot get below `cutoff`; leave the best in `kept`."""
    least = np.inf
    for _ in range(MAX_STEPS):
        travel = _serve(work, count, x, y, trial, size, metric)
        gain = least - travel
        if gain > 0:
            least = travel
            for g in range(size):
                kept[g, 0], kept[g, 1] = trial[g, 0], trial[g, 1]
        if gain < 2e-5 * travel or travel - LOOKAHEAD * gain > cutoff:
            break
        _pulls(work, count, x, y, trial, size, metric, sums)
        for g in range(size):
            if group[g] >= fixed:
                step_site(trial, g, sums, metric, siting)
    return least


@vector_kernel
def _serve(work: Floats, count: int, x: float, y: float, sites: Floats, size: int, metric: int) -> float:
    """Give each point, relative to (x, y), to its nearest site; return the travel."""
    mass = work[W_MASS]
    px, py = work[W_X], work[W_Y]
    soft = work[W_SOFT]
    rank, owner, lengths = work[W_RANK], work[W_OWNER], work[W_LENGTH]
    along_y = work[W_ALONG_Y]
    padded = (count + LANES - 1) // LANES * LANES
    for k in range(padded):
        rank[k] = np.inf
    for g in range(size):
        sx, sy = np.float32(sites[g, 0] - x), np.float32(sites[g, 1] - y)
        name = np.float32(g)
        if metric == MANHATTAN:
            for k in range(padded):
                dx, dy = abs(px[k] - sx), abs(py[k] - sy)
                least = rank[k]
                was = owner[k]
                side = along_y[k]
                owner[k], along_y[k] = name if dx + dy < least else was, dy if dx + dy < least else side
                rank[k] = dx + dy if dx + dy < least else least
        else:
            for k in range(padded):
                dx, dy = px[k] - sx, py[k] - sy
                least = rank[k]
                was = owner[k]
                near = dx * dx + dy * dy
                owner[k], rank[k] = name if near < least else was, near if near < least else least
    if metric == MANHATTAN:
        for k in range(padded):
            dx, dy = rank[k] - along_y[k], along_y[k]
            along_y[k] = math.sqrt(dy * dy + soft[k])
            lengths[k] = math.sqrt(dx * dx + soft[k]) + along_y[k]
    else:
        for k in range(padded):
            lengths[k] = rank[k] + soft[k] if metric == SQUARED else math.sqrt(rank[k] + soft[k])
    travel = np.float32(0)
    for k in range(padded):
        travel += mass[k] * lengths[k]
    return float(travel)


@vector_kernel
def _pulls(
    work: Floats, count: int, x: float, y: float, sites: Floats, size: int, metric: int, sums: Floats
) -> None:
    """Fill `sums` for `step_site`, from what `_serve` left."""
    mass, owner, lengths = work[W_MASS], work[W_OWNER], work[W_LENGTH]
    along_y = work[W_ALONG_Y]
    weight = work[W_RANK]
    px, py = work[W_X], work[W_Y]
    padded = (count + LANES - 1) // LANES * LANES
    zero = np.float32(0)
    for axis in range(2 if metric == MANHATTAN else 1):
        for k in range(padded):
            along = along_y[k] if axis else lengths[k] - along_y[k]
            weight[k] = (
                mass[k] if metric == SQUARED else mass[k] / (along if metric == MANHATTAN else lengths[k])
            )
        for g in range(size):
            name = np.float32(g)
            total = zero
            sum_x, sum_y = zero, zero
            for k in range(padded):
                mine = weight[k] * np.float32(owner[k] == name)
                total = total + mine
                sum_x, sum_y = sum_x + mine * px[k], sum_y + mine * py[k]
            if axis == 0:
                sums[g, 0], sums[g, 1] = total, sum_x - total * (sites[g, 0] - x)
            sums[g, 2], sums[g, 3] = total, sum_y - total * (sites[g, 1] - y)
