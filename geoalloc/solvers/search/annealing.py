"""Chains of moves with slight annealing, and the first sites that they start from."""

from typing import NamedTuple

import numpy as np

from geoalloc.arrays import Floats
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.progress import Deadline
from geoalloc.solvers.search.cloud import assign, settle
from geoalloc.solvers.search.moves import DRAWS, try_moves
from geoalloc.solvers.siting import Ground, permitted


class Arena(NamedTuple):
    """All that a chain needs, small enough to send to another machine."""

    cloud: Floats
    fixed: int
    metric: int
    ground: Ground


class Found(NamedTuple):
    value: float  # the mean trip on the cloud
    sites: Floats


def resized(arena: Arena, sites: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Close the facilities least missed, or open more where trips are longest, until there are `n`."""
    cloud, fixed, metric, ground = arena
    if not len(sites):
        sites = np.array([permitted(ground, *cloud[rng.choice(len(cloud), p=cloud[:, MASS]), X : Y + 1])])
    while len(sites) != n:
        found = assign(cloud, sites, metric)
        batch = min(abs(n - len(sites)), 1 + len(sites) // 20)
        if len(sites) > n:
            loss = np.bincount(found.owner, cloud[:, MASS] * found.detour, len(sites))
            sites = np.delete(sites, fixed + np.argsort(loss[fixed:], kind="stable")[:batch], axis=0)
        else:
            travel = cloud[:, MASS] * found.length
            drawn = cloud[rng.choice(len(cloud), batch, p=travel / travel.sum()), X : Y + 1]
            sites = np.vstack([sites, [permitted(ground, x, y) for x, y in drawn]])
    return sites


def anneal(
    arena: Arena, sites: Floats, moves: int, heat: tuple[float, float], seed: list[int], deadline: Deadline
) -> tuple[Floats, Found]:
    """Make `moves` moves while `heat`, a share of one facility's travel, falls from its first value to its last.

    Returns the last sites, and the best.
    """
    cloud, fixed, metric, ground = arena
    rng, n = np.random.default_rng(seed), len(sites)
    sweeps = -(-moves // max(300, 4 * n))
    best = Found(*settle(cloud, sites, fixed, metric, ground, 0)[:2])
    for sweep_heat in np.geomspace(*heat, sweeps):
        if deadline.passed():
            break
        mean, sites, found = settle(cloud, sites, fixed, metric, ground, 2)
        loss = np.bincount(found.owner, cloud[:, MASS] * found.detour, n)
        sites, seen, draws = sites.copy(), sites.copy(), rng.random((moves // sweeps, DRAWS))
        try_moves(
            cloud,
            sites,
            fixed,
            metric,
            ground,
            found.owner,
            found.length,
            loss,
            draws,
            sweep_heat * mean / n,
            seen,
        )
        best = min(
            best, Found(*settle(cloud, seen, fixed, metric, ground, 1)[:2]), key=lambda found: found.value
        )
    return sites, best
