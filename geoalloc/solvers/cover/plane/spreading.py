"""The p-centre of free sites on dense demand. A high power of the trips stands in for the longest."""

import math

import numpy as np
from scipy.spatial import KDTree

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.cover.plane.climbing import Aim, climb, onto_permitted
from geoalloc.solvers.cover.plane.cloud import Cloud
from geoalloc.solvers.cover.plane.field import PlaneField
from geoalloc.solvers.cover.plane.remote import surroundings
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.siting import SitingArrays

CHAINS = 4
HOPS = 16
SEARCH_POINTS = 150  # for each facility
POLISH_POINTS = 600
SEARCH_SQUARINGS = (3, 5)
POLISH_SQUARINGS = (6, 7, 7, 8, 8, 8, 9, 9)
SURROUNDINGS = 18  # over the power: how far round a remote point to look, as a share of the reach
TURNS = 30
HOPELESS = 1.08  # polish saves less than this


def spread_out(field: PlaneField, sites: Floats, settings: Settings, enough: float = 0.0) -> Floats:
    """As many sites, with a shorter longest trip. The search ends as soon as that is `enough`."""
    fixed = field.problem.fixed
    siting = field.problem.siting.arrays
    chains = settings.chains(CHAINS)
    hops = math.ceil(HOPS * settings.effort * CHAINS / chains * min(1, 30 / len(sites)))
    cloud = field.even_cloud(SEARCH_POINTS * len(sites))
    calls = [
        (cloud, sites, fixed, siting, hops, [settings.seed, k], settings.deadline.part(0.6))
        for k in range(chains)
    ]
    found = sorted(tasks.results(_hopped, calls, settings.executor), key=lambda each: each[0])
    progress.advance(0.5)
    # Chains that end at one value have found one plan.
    values = np.array([value for value, _ in found])
    finalists = [found[k][1] for k in np.flatnonzero(np.diff(values, prepend=0) > 1e-3 * values)]
    fine = field.even_cloud(POLISH_POINTS * len(sites))
    polished = (
        _polished(field, fine, each, enough, settings.deadline) for each in finalists[: chains // 2 + 1]
    )
    return min(polished, key=lambda each: each[0])[1]


def _trips(cloud: Cloud, sites: Floats) -> Floats:
    return KDTree(sites).query(cloud.xy, p=1 if cloud.manhattan else 2)[0]


def _settled(cloud: Cloud, sites: Floats, fixed: int, siting: SitingArrays) -> tuple[float, Floats]:
    """Climb in place; return the power mean of the trips, and the trips."""
    for squarings in SEARCH_SQUARINGS:
        longest = _trips(cloud, sites).max() + 1e-300
        climb(cloud, sites, fixed, siting, Aim(longest, longest / 4, longest / 80, squarings), 10)
    trips = _trips(cloud, sites) + 1e-300
    power = 2 ** SEARCH_SQUARINGS[-1]
    return float(trips.max() * np.mean((trips / trips.max()) ** power) ** (1 / power)), trips


def _hopped(
    cloud: Cloud,
    sites: Floats,
    fixed: int,
    siting: SitingArrays,
    hops: int,
    seed: list[int],
    deadline: Deadline,
) -> tuple[float, Floats]:
    """Move one site to remote demand and let all settle, again and again; keep what is better."""
    rng = np.random.default_rng(seed)
    best = sites.copy()
    least, trips = _settled(cloud, best, fixed, siting)
    for _ in range(hops):
        if deadline.passed():
            break
        trial = best.copy()
        odds = (trips / trips.max()) ** 12
        target = cloud.xy[rng.choice(len(odds), 1, p=odds / odds.sum())]
        trial[_spare_site(cloud, best, fixed, rng)] = onto_permitted(siting, target)[0]
        value, new_trips = _settled(cloud, trial, fixed, siting)
        if value < least:
            best = trial
            least = value
            trips = new_trips
    return least, best


def _spare_site(cloud: Cloud, sites: Floats, fixed: int, rng: np.random.Generator) -> int:
    """A new site at random, but more often one whose demand has another close by."""
    if len(sites) == 1:
        return 0
    trips, owners = KDTree(sites).query(cloud.xy, 2, p=1 if cloud.manhattan else 2)
    without = np.zeros(len(sites))
    np.maximum.at(without, owners[:, 0], trips[:, 1])
    return fixed + int(np.argmin(without[fixed:] * rng.uniform(1, 1.5, len(sites) - fixed)))


def _polished(
    field: PlaneField, cloud: Cloud, sites: Floats, enough: float, deadline: Deadline
) -> tuple[float, Floats]:
    """Raise the power step by step, and add to the cloud the demand that is really the remotest."""
    problem = field.problem
    remote, longest = field.remotest(sites, 0.0)
    best = longest, sites
    known = [cloud.xy]
    for squarings in POLISH_SQUARINGS:
        if best[0] <= enough or (enough and best[0] > HOPELESS * enough and squarings > 6):
            break
        if deadline.passed():
            break
        stride = longest * 4 / 2**squarings
        known.append(remote)
        around = (
            []
            if field.points is not None
            else [surroundings(problem, remote, longest * SURROUNDINGS / 2**squarings)]
        )
        sites = sites.copy()
        aim = Aim(longest, stride, stride / 100, squarings)
        closer = Cloud.even(np.vstack([*known, *around]), cloud.manhattan)
        climb(closer, sites, problem.fixed, problem.siting.arrays, aim, TURNS)
        remote, longest = field.remotest(sites, 0.0)
        if longest < best[0]:
            best = longest, sites
    return best
