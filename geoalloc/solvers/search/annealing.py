"""Chains of moves with slight annealing, and the first sites that they start from."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.cloud import cloud_of, settle
from geoalloc.solvers.search.moves import DRAWS, try_moves
from geoalloc.solvers.search.nearest import assign
from geoalloc.space.planar.metrics import SQUARED
from geoalloc.space.problem import Problem
from geoalloc.space.siting import SitingArrays, permitted

POINTS_A_FACILITY = 42
LEAST_POINTS = 1600
TWIN = 0.1  # of the distance to a site's nearest neighbour


class Arena(NamedTuple):
    """All that a chain needs, small enough to send to another machine."""

    cloud: Floats
    fixed: int
    metric: int
    siting: SitingArrays

    @classmethod
    def of(cls, problem: Problem, facilities: int, fineness: float) -> "Arena":
        # Few sizes, so that searches for neighbouring numbers share a cloud.
        points = max(LEAST_POINTS, POINTS_A_FACILITY * 1.25 ** round(math.log(facilities, 1.25)))
        cloud = cloud_of(problem.density, round(points * fineness), problem.metric)
        return cls(cloud, problem.fixed, problem.metric, problem.siting.arrays)


class Found(NamedTuple):
    value: float  # the mean trip on the cloud
    sites: Floats


def resized(arena: Arena, sites: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Close the facilities least missed, or open more where trips are longest, until there are `n`."""
    cloud, fixed, metric, siting = arena
    if not len(sites):
        sites = np.array([permitted(siting, *cloud[rng.choice(len(cloud), p=cloud[:, MASS]), X : Y + 1])])
    while len(sites) != n:
        found = assign(cloud, sites, metric)
        batch = min(abs(n - len(sites)), 1 + len(sites) // 20)
        if len(sites) > n:
            loss = sum_of(found.owner, cloud[:, MASS] * found.detour, len(sites))
            sites = np.delete(sites, fixed + np.argsort(loss[fixed:], kind="stable")[:batch], axis=0)
        else:
            travel = cloud[:, MASS] * found.length
            drawn = cloud[rng.choice(len(cloud), batch, p=travel / travel.sum()), X : Y + 1]
            sites = np.vstack([sites, [permitted(siting, x, y) for x, y in drawn]])
    return sites


def settled(arena: Arena, sites: Floats, steps: int) -> Found:
    return Found(*settle(arena.cloud, sites, *arena[1:], steps)[:2])


def anneal(
    arena: Arena, sites: Floats, n: int, moves: int, heats: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Found]]:
    """With `n` sites, make a sweep of `moves` moves at each of `heats`: shares of one facility's travel.

    Returns the last sites, and the best of each sweep.
    """
    cloud, fixed, metric, siting = arena
    rng, bests = np.random.default_rng(seed), []
    sites = resized(arena, sites, n, rng)
    for heat in heats:
        mean, sites, found = settle(cloud, sites, fixed, metric, siting, 3)
        loss = sum_of(found.owner, cloud[:, MASS] * found.detour, n)
        sites, best = sites.copy(), sites.copy()
        draws = rng.random((0 if deadline.passed() else moves, DRAWS))
        try_moves(cloud, sites, *arena[1:], found.owner, found.length, loss, draws, heat * mean / n, best)
        bests.append(settled(arena, best, 3))
        if deadline.passed():
            break
    return sites, bests


def distinct(found: list[Found], most: int, margin: float, twin: float = TWIN) -> list[Found]:
    """The best few that differ in some site, and are within `margin` of the very best."""
    found, kept = sorted(found, key=lambda each: each.value), list[Found]()
    for each in found:
        if len(kept) < most and each.value <= found[0].value + margin * abs(found[0].value):
            kept += [each] * all(not shared_sites(each.sites, other.sites, twin).all() for other in kept)
    return kept


def shared_sites(these: Floats, those: Floats, twin: float = TWIN) -> Bools:
    """Which of `these` have a twin among `those`, much nearer than their own neighbours are."""
    order, points, shared = np.argsort(these[:, 0]), np.zeros((len(these), 4)), np.empty(len(these), bool)
    points[:, X : Y + 1] = these[order]
    shared[order] = assign(points, those, SQUARED).length <= twin**2 * assign(points, these, SQUARED).detour
    return shared
