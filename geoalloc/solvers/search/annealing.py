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


class ReducedProblem(NamedTuple):
    """All that a chain needs, small enough to send to another machine."""

    cloud: Floats
    fixed: int
    metric: int
    siting: SitingArrays

    @classmethod
    def of(cls, problem: Problem, facilities: int, fineness: float) -> "ReducedProblem":
        # Few sizes, so that searches for neighbouring numbers share a cloud.
        points = max(LEAST_POINTS, POINTS_A_FACILITY * 1.25 ** round(math.log(facilities, 1.25)))
        cloud = cloud_of(problem.density, round(points * fineness), problem.metric)
        return cls(cloud, problem.fixed, problem.metric, problem.siting.arrays)


class Solution(NamedTuple):
    value: float  # the mean trip on the cloud
    sites: Floats


def resized(reduced: ReducedProblem, sites: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Close the facilities least missed, or open more where trips are longest, until there are `n`."""
    cloud, fixed, metric, siting = reduced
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


def settled(reduced: ReducedProblem, sites: Floats, steps: int) -> Solution:
    return Solution(*settle(reduced.cloud, sites, *reduced[1:], steps)[:2])


def anneal(
    reduced: ReducedProblem,
    sites: Floats,
    n: int,
    moves: int,
    temperatures: Floats,
    seed: list[int],
    deadline: Deadline,
) -> tuple[Floats, list[Solution]]:
    """Make a sweep of `moves` moves with `n` sites at each temperature: a share of one facility's travel.

    Returns the last sites, and the best of each sweep.
    """
    cloud, fixed, metric, siting = reduced
    rng = np.random.default_rng(seed)
    bests = []
    sites = resized(reduced, sites, n, rng)
    for temperature in temperatures:
        mean, sites, found = settle(cloud, sites, fixed, metric, siting, 3)
        loss = sum_of(found.owner, cloud[:, MASS] * found.detour, n)
        sites, best = sites.copy(), sites.copy()
        draws = rng.random((0 if deadline.passed() else moves, DRAWS))
        try_moves(
            cloud, sites, *reduced[1:], found.owner, found.length, loss, draws, temperature * mean / n, best
        )
        bests.append(settled(reduced, best, 3))
        if deadline.passed():
            break
    return sites, bests


def distinct(found: list[Solution], most: int, margin: float, twin: float = TWIN) -> list[Solution]:
    """The best few that differ in some site, and are within `margin` of the very best."""
    found = sorted(found, key=lambda each: each.value)
    kept = list[Solution]()
    for each in found:
        if len(kept) < most and each.value <= found[0].value + margin * abs(found[0].value):
            kept += [each] * all(not shared_sites(each.sites, other.sites, twin).all() for other in kept)
    return kept


def shared_sites(these: Floats, those: Floats, twin: float = TWIN) -> Bools:
    """Which of `these` have a twin among `those`, much nearer than their own neighbours are."""
    order = np.argsort(these[:, 0])
    points = np.zeros((len(these), 4))
    shared = np.empty(len(these), bool)
    points[:, X : Y + 1] = these[order]
    shared[order] = assign(points, those, SQUARED).length <= twin**2 * assign(points, these, SQUARED).detour
    return shared
