"""Annealing on the very points. A move shifts some sites, and settles only those around them."""

import math

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.annealing import Solution
from geoalloc.space.points.kernels import best_site, cheapest, length, travel_to
from geoalloc.space.siting import SitingArrays, permitted

NEIGHBOURS = 6  # the sites that settle around each end of a move
SETTLING_STEPS = 12
SWEEPS = 12
TEMPERATURES = (0.025, 0.004)  # as shares of one facility's travel
FAR_SHARE, NEAR_SHARE = 0.35, 0.3  # of the moves; the rest shake a site and its neighbours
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
        owner, trips, _ = cheapest(xy, sites, np.zeros(len(sites)), metric)
        travel = float((rows[:, MASS] * trips).sum())
        if travel < least:
            least, best = travel, sites.copy()
        if travel == 0 or deadline.passed():
            break
        draws = rng.random((math.ceil(moves / SWEEPS), DRAWS))
        # Half of the far moves go where trips are long, and half to any point.
        chances = rows[:, MASS] * trips / travel + 1 / len(rows)
        targets = rng.choice(len(rows), len(draws), p=chances / chances.sum())
        heat = temperature * travel / len(sites)
        least = _try_moves(
            rows, sites, fixed, metric, siting, owner, trips, draws, targets, heat, least, best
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
    targets: Ints,
    heat: float,
    least: float,
    best: Floats,
) -> float:
    """Change `sites`, `owner` and `trips` by the moves that are accepted, and keep the `best` sites."""
    chosen, is_chosen = np.empty(2 * NEIGHBOURS + 1, np.int64), np.zeros(len(sites), np.bool_)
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
        draw, target = draws[move], targets[move]
        mover = fixed + int(draw[0] * (len(sites) - fixed))
        chosen[0], is_chosen[mover] = mover, True
        count = _choose_near(sites, sites[mover, 0], sites[mover, 1], chosen, is_chosen, ZERO + 1)
        if draw[1] < FAR_SHARE:
            count = _choose_near(sites, rows[target, X], rows[target, Y], chosen, is_chosen, count)
        held, before = 0, 0.0
        for k in range(len(rows)):
            if is_chosen[owner[k]]:
                members[held] = k
                local[held, MASS], local[held, X], local[held, Y] = rows[k, MASS], rows[k, X], rows[k, Y]
                before += rows[k, MASS] * trips[k]
                held += 1
        for c in range(count):
            is_chosen[chosen[c]] = False
            trial[c, 0], trial[c, 1], trial[c, 2] = (
                sites[chosen[c], 0],
                sites[chosen[c], 1],
                chosen[c] >= fixed,
            )
        if not held:
            continue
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
        allowed = before - heat * math.log(draw[3] + 1e-300)
        after = _settle(local[:held], trial[:count], metric, siting, owners, lengths, own, allowed)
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
def _choose_near(sites: Floats, x: float, y: float, chosen: Ints, is_chosen: Bools, count: int) -> int:
    """Append the nearest sites that are not chosen yet."""
    for _ in range(min(NEIGHBOURS, len(sites) - count)):
        least = np.inf
        for j in range(len(sites)):
            square = (sites[j, 0] - x) ** 2 + (sites[j, 1] - y) ** 2
            if square < least and not is_chosen[j]:
                chosen[count], least = j, square
        is_chosen[chosen[count]] = True
        count += 1
    return count


@kernel
def _settle(
    rows: Floats,
    sites: Floats,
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
        travel, changed = 0.0, 0  # a bit for each site whose points changed
        for k in range(len(rows)):
            nearest, least = 0, np.inf
            for c in range(len(sites)):
                trip = length(rows[k, X] - sites[c, 0], rows[k, Y] - sites[c, 1], metric)
                if trip < least:
                    nearest, least = c, trip
            if not step or nearest != owners[k]:
                changed |= 1 << nearest | (1 << owners[k] if step else 0)
            owners[k], lengths[k] = nearest, least
            travel += rows[k, MASS] * least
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
