"""The location step: the best site for each given region."""

from collections.abc import Sequence

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats
from geoalloc.density.lumps import MASS, XX, YY, Lumps, X, Y
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.lump_travel import pull, travel_of
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED, distance
from geoalloc.space.planar.weber import best_candidate, best_on_outline, best_points
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.siting import Siting

MAX_REFINEMENTS = 12
MAX_MEDIAN_STEPS = 60


def measure(problem: Problem, regions: Regions, sites: Floats, tolerance: float | None = None) -> Layout:
    """The demand and travel of regions whose sites are given."""
    tolerance = tolerance or problem.density.tolerance
    if problem.metric == MANHATTAN:
        quadrants = _quadrants(problem, regions, sites, tolerance)
        travel = quadrants[..., MASS] * distance(MANHATTAN, quadrants[..., X : Y + 1] - sites[:, None])
        return Layout(regions, sites, quadrants[..., MASS].sum(axis=1), travel.sum(axis=1))
    lumps = problem.density.lumps(regions, sites if problem.metric == EUCLIDEAN else None, tolerance)
    return Layout(regions, sites, lumps.masses(), travel_of(lumps, sites, problem.metric))


def centroids(problem: Problem, regions: Regions) -> Floats:
    """A first guess at each region's site."""
    merged = problem.density.lumps(regions, None, 1e-4).merged()
    idle = np.flatnonzero(merged[:, MASS] == 0)
    middles, which = shapely.get_coordinates(shapely.centroid(regions.take(idle).shapes()), return_index=True)
    merged[idle[which], X : Y + 1] = middles
    return merged[:, X : Y + 1].copy()


def locate(
    problem: Problem,
    regions: Regions,
    sites: Floats,
    tolerance: float | None = None,
    sitings: Sequence[Siting] | None = None,
) -> Layout:
    """Move each new facility to its region's centroid, Weber point or medians, or the best permitted point.

    `sitings` gives each region its own land, in place of the problem's.
    """
    tolerance = tolerance or problem.density.tolerance
    travel = np.zeros(len(sites))
    demand = np.zeros(len(sites))
    sites = np.array(sites, dtype=float)
    unsettled = np.ones(len(sites), bool)
    for _ in range(MAX_REFINEMENTS):
        lumps = problem.density.lumps(
            regions.only(unsettled), None if problem.metric == SQUARED else sites, tolerance
        )
        demand[unsettled] = lumps.masses()[unsettled]
        moved = sites.copy()
        if problem.metric == MANHATTAN:
            moved = _medians(problem, regions.only(unsettled), sites, lumps.merged(), tolerance)
        else:
            best_points(lumps.rows, lumps.starts, moved, problem.metric, tolerance)
        moved[: problem.fixed] = problem.existing
        movable = unsettled & (np.arange(len(sites)) >= problem.fixed)
        keep_permitted(problem, lumps, sites, moved, movable, sitings)
        travel[unsettled] = travel_of(lumps, moved, problem.metric)[unsettled]
        # Lumps are finest around the old site. They serve for the new one only if it is close by.
        shift = distance(EUCLIDEAN, moved - sites)
        sites = moved
        unsettled &= (shift * demand > tolerance ** (1 / 3) * travel) & (problem.metric == EUCLIDEAN)
        if not unsettled.any():
            break
    if problem.metric == MANHATTAN:
        return measure(problem, regions, sites, tolerance)
    return Layout(regions, sites, demand, travel)


def keep_permitted(
    problem: Problem, lumps: Lumps, old: Floats, new: Floats, movable: Bools, sitings: Sequence[Siting] | None
) -> None:
    """Replace, in `new`, each site that may not be by the best that may."""
    on_candidates = problem.siting.candidates is not None
    if sitings is None and not on_candidates:
        movable = movable & ~problem.siting.permits(new)
    if on_candidates:
        new[movable] = old[movable]
    for i in np.flatnonzero(movable).tolist():
        siting = sitings[i] if sitings else problem.siting
        rows = lumps.rows
        span = rows, int(lumps.starts[i]), int(lumps.starts[i + 1])
        if siting.candidates is not None:
            free = siting.candidates[_free_candidates(siting, new, i, rows[span[1] : span[2], MASS].sum())]
            nearest = int(distance(EUCLIDEAN, free - old[i]).argmin())
            new[i] = free[best_candidate(*span, free, nearest, problem.metric)]
        elif siting.permits(new[i]):
            continue
        elif span[1] == span[2]:
            new[i] = shapely.shortest_line(siting.area, shapely.Point(old[i])).coords[0]
        else:
            new[i] = best_on_outline(*span, new[i, 0], new[i, 1], siting.outline, problem.metric)
            before, after = (pull(*span, x, y, problem.metric)[0] for x, y in (old[i], new[i]))
            if before < after and siting.permits(old[i]):
                new[i] = old[i]


def _free_candidates(siting: Siting, sites: Floats, i: int, load: float) -> Bools:
    """The candidates that facility i could move to: not taken, and large enough for its load."""
    assert siting.candidates is not None  # nosec B101
    nearest = siting.candidate_at(sites)
    standing = (siting.candidates[nearest] == sites).all(axis=1)
    free = np.ones(len(siting.candidates), bool) if siting.capacities is None else siting.capacities >= load
    free[nearest[standing]] = False
    if not free.any() or (standing[i] and nearest[i] not in nearest[:i][standing[:i]]):
        free[nearest[i]] = True
    return free


def _quadrants(problem: Problem, regions: Regions, sites: Floats, tolerance: float) -> Floats:
    """One lump for each quadrant around each site. Within one, Manhattan distance is linear."""
    return problem.density.lumps(regions.quadrants(sites), None, tolerance).merged().reshape(-1, 4, 6)


def _medians(problem: Problem, regions: Regions, sites: Floats, whole: Floats, tolerance: float) -> Floats:
    """Balance the demand on either side of each site, in x and in y: secant steps within a bracket."""
    mass, centroid = whole[:, MASS, None], whole[:, X : Y + 1]
    spread = np.sqrt(whole[:, [XX, YY]]) + 1e-12
    # A median lies within one deviation of the mean.
    low = centroid - 1.01 * spread
    high = centroid + 1.01 * spread
    at = np.where(mass > 0, np.clip(sites, low, high), sites)
    slope = 0.6 / spread
    unsettled = np.broadcast_to(mass > 0, at.shape).copy()
    last_at = at
    last_excess = np.full(at.shape, np.inf)
    for _ in range(MAX_MEDIAN_STEPS):
        shares = _quadrants(problem, regions.only(unsettled[:, 0] | unsettled[:, 1]), at, tolerance)[
            ..., MASS
        ]
        excess = 2 * (shares[:, :1] + shares[:, [2, 1]]) / np.maximum(mass, 1e-300) - 1
        low, high = np.where(excess < 0, at, low), np.where(excess > 0, at, high)
        unsettled &= np.abs(excess) * (high - low) > 0.1 * tolerance * spread
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (excess - last_excess) / (at - last_at)
            slope = np.where(np.isfinite(secant), secant, slope)
            step = -excess / slope
        trusted = (at + step > low) & (at + step < high) & (np.abs(excess) < 0.7 * np.abs(last_excess))
        last_at, last_excess = at, excess
        at = np.where(unsettled, np.where(trusted, at + step, (low + high) / 2), at)
        unsettled &= ~trusted | (np.abs(excess) > tolerance**0.5)
        if not unsettled.any():
            break
    return at
