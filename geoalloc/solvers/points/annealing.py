"""Annealing on the very points. A move shifts some sites, and settles only those around them."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import Solution
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN
from geoalloc.space.points.kernels import best_site, cheapest, length, travel_to
from geoalloc.space.siting import SitingArrays, permitted

NEIGHBOURS = 6  # the sites that settle around each end of a move
SETTLING_STEPS = 12
SWEEPS = 12
TEMPERATURES = (0.06, 0.008)  # as shares of one facility's travel
FAR_SHARE, NEAR_SHARE = 0.35, 0.3  # of the moves; the rest shake a site and its neighbours
FAVOUR = 2.5  # the power that bends a draw towards the least missed
DRAWS = 4 + 2 * NEIGHBOURS


def anneal(
    rows: Floats,
    sites: Floats,
    fixed: int,
    metric: int,
    siting: SitingArrays,
    moves: int,
    seed: list[int],
    deadline: Deadline,
) -> Solution:
    """The least travel met, and its sites. `rows` are mass, x and y."""
    rng = np.random.default_rng(seed)
    xy = np.ascontiguousarray(rows[:, X : Y + 1])
    sites, best = sites.copy(), sites.copy()
    least = np.inf
    for temperature in np.append(np.geomspace(*TEMPERATURES, SWEEPS - 2), [0.0, 0.0]):
        if not temperature:
            sites = best.copy()
        owner, trips, detours = cheapest(xy, sites, np.zeros(len(sites)), metric)
        travel = float((rows[:, MASS] * trips).sum())
        if travel < least:
            least, best = travel, sites.copy()
        if travel == 0 or deadline.passed():
            break
        draws = rng.random((math.ceil(moves / SWEEPS), DRAWS))
        # Half of the far moves go where trips are long, and half to any point.
        chances = rows[:, MASS] * trips / travel + 1 / len(rows)
        targets = rng.choice(len(rows), len(draws), p=chances / chances.sum())
        far = draws[:, 1] < FAR_SHARE
        losses = sum_of(owner, rows[:, MASS] * detours, len(sites))[fixed:]
        # A facility that goes far is more often one that is little missed.
        ranks = (draws[:, 0] ** np.where(far, FAVOUR, 1) * len(losses)).astype(np.int64)
        movers = fixed + np.argsort(losses, kind="stable")[ranks]
        heat = temperature * travel / len(sites)
        least = _try_moves(
            rows, sites, fixed, metric, siting, owner, trips, draws, movers, targets, heat, least, best
        )
    return Solution(least, best)


@kernel
def _try_moves(
    rows: Floats,
    sites: Floats,
    fixed: int,
    metric: int,
    siting: SitingArrays,
    owner: Ints,
    trips: Floats,
    draws: Floats,
    movers: Ints,
    targets: Ints,
    heat: float,
    least: float,
    best: Floats,
) -> float:
    """Change `sites`, `owner` and `trips` by the moves that are accepted, and keep the `best` sites."""
    chosen = np.empty(2 * NEIGHBOURS + 1, np.int64)
    places = np.full(len(sites), -1)  # of each site in `chosen`
    members, owners, lengths = (
        np.empty(len(rows), np.int64),
        np.empty(len(rows), np.int64),
        np.empty(len(rows)),
    )
    local, own, trial = np.empty((len(rows), 3)), np.empty((len(rows), 3)), np.empty((len(chosen), 3))
    travel = 0.0
    for k in range(len(rows)):
        travel += rows[k, MASS] * trips[k]
    for move in range(len(draws)):
        draw, mover, target = draws[move], movers[move], targets[move]
        chosen[0], places[mover] = mover, 0
        count = _choose_near(sites, sites[mover, 0], sites[mover, 1], chosen, places, ZERO + 1)
        if draw[1] < FAR_SHARE:
            count = _choose_near(sites, rows[target, X], rows[target, Y], chosen, places, count)
        held, before = 0, 0.0
        for k in range(len(rows)):
            if places[owner[k]] >= 0:
                members[held], owners[held] = k, places[owner[k]]
                local[held, MASS], local[held, X], local[held, Y] = rows[k, MASS], rows[k, X], rows[k, Y]
                before += rows[k, MASS] * trips[k]
                held += 1
        for c in range(count):
            places[chosen[c]] = -1
            trial[c, 0], trial[c, 1], trial[c, 2] = (
                sites[chosen[c], 0],
                sites[chosen[c], 1],
                chosen[c] >= fixed,
            )
        if not held:
            continue
        moved = ZERO + 1  # a bit for each site
        if draw[1] < FAR_SHARE + NEAR_SHARE:
            target = target if draw[1] < FAR_SHARE else members[int(draw[2] * held)]
            trial[0, 0], trial[0, 1] = permitted(siting, rows[target, X], rows[target, Y])
        else:
            some = members[int(draw[2] * held)]
            shake = (
                abs(rows[some, X] - sites[owner[some], 0]) + abs(rows[some, Y] - sites[owner[some], 1])
            ) * 1.5
            for c in range(min(count, 1 + int(NEIGHBOURS * draw[2] * held) % NEIGHBOURS)):
                if trial[c, 2]:
                    x, y = (
                        trial[c, 0] + shake * (draw[4 + 2 * c] - 0.5),
                        trial[c, 1] + shake * (draw[5 + 2 * c] - 0.5),
                    )
                    trial[c, 0], trial[c, 1] = permitted(siting, x, y)
                    moved |= 1 << c
        allowed = before - heat * math.log(draw[3] + 1e-300)
        after = _settle(local[:held], trial[:count], moved, metric, siting, owners, lengths, own, allowed)
        if after < allowed:
            for c in range(count):
                sites[chosen[c], 0], sites[chosen[c], 1] = trial[c, 0], trial[c, 1]
            for k in range(held):
                owner[members[k]], trips[members[k]] = chosen[owners[k]], lengths[k]
            travel += after - before
            if travel < least:
                least = travel
                for j in range(len(sites)):
                    best[j, 0], best[j, 1] = sites[j, 0], sites[j, 1]
    return least


@kernel
def _choose_near(sites: Floats, x: float, y: float, chosen: Ints, places: Ints, count: int) -> int:
    """Append the nearest sites that are not chosen yet."""
    for _ in range(min(NEIGHBOURS, len(sites) - count)):
        least = np.inf
        for j in range(len(sites)):
            square = (sites[j, 0] - x) ** 2 + (sites[j, 1] - y) ** 2
            if square < least and places[j] < 0:
                chosen[count], least = j, square
        places[chosen[count]] = count
        count += 1
    return count


@kernel
def _settle(
    rows: Floats,
    sites: Floats,
    moved: int,
    metric: int,
    siting: SitingArrays,
    owners: Ints,
    lengths: Floats,
    own: Floats,
    allowed: float,
) -> float:
    """Allocate and locate in turn, while there is hope of a travel below `allowed`; return the travel.

    A row of `sites` is x, y and whether the site may move.
    """
    before = np.inf
    for step in range(SETTLING_STEPS + 1):
        travel, changed = 0.0, 0 if step else moved  # a bit for each site that may no longer be the best
        for k in range(len(rows)):
            nearest, least = 0, np.inf
            for c in range(len(sites)):
                dx, dy = rows[k, X] - sites[c, 0], rows[k, Y] - sites[c, 1]
                rank = length(dx, dy, metric) if metric == MANHATTAN else dx * dx + dy * dy
                nearest, least = c if rank < least else nearest, min(rank, least)
            if nearest != owners[k]:
                changed |= 1 << nearest | 1 << owners[k]
            owners[k], lengths[k] = nearest, math.sqrt(least) if metric == EUCLIDEAN else least
            travel += rows[k, MASS] * lengths[k]
        if not changed or step == SETTLING_STEPS or travel - 4 * (before - travel) > allowed:
            break
        before = travel
        for c in range(len(sites)):
            if changed >> c & 1 and sites[c, 2]:
                held, now = 0, 0.0
                for k in range(len(rows)):
                    if owners[k] == c:
                        own[held, MASS], own[held, X], own[held, Y] = rows[k, MASS], rows[k, X], rows[k, Y]
                        now += rows[k, MASS] * lengths[k]
                        held += 1
                free_x, free_y = best_site(own[:held], sites[c, 0], sites[c, 1], metric, 1e-4)
                x, y = permitted(siting, free_x, free_y)
                if (x == free_x and y == free_y) or travel_to(own[:held], x, y, metric) < now:
                    sites[c, 0], sites[c, 1] = x, y
    return travel
