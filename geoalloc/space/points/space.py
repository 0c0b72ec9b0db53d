"""The plane as a `Space`, for demand at points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Shapes, sum_of
from geoalloc.density.layers.points import PointMasses, point_lumps
from geoalloc.density.lumps import MASS, Lumps, X, Y
from geoalloc.geometry.regions import NOBODY
from geoalloc.space.loads import closed, pool_holders, pooled_capacities
from geoalloc.space.planar.location import keep_permitted
from geoalloc.space.planar.metrics import EUCLIDEAN, SQUARED, distance
from geoalloc.space.planar.space import PlanarSpace
from geoalloc.space.points import drawing
from geoalloc.space.points.kernels import best_site, cheapest
from geoalloc.space.points.shares import Shares, exact_trips
from geoalloc.space.points.transport import transport
from geoalloc.space.problem import Allocation, AnyRegions, Layout, Problem
from geoalloc.space.siting import Siting
from geoalloc.space.trips import Trips, ZoneSums


def points_of(problem: Problem) -> PointMasses:
    return cast(PointMasses, problem.density)


def allocate(problem: Problem, sites: Floats, before: Layout | None = None) -> Allocation:
    points, sites = points_of(problem), np.ascontiguousarray(sites, dtype=float)
    if not problem.priced:
        owner = cheapest(points.xy, sites, np.zeros(len(sites)), problem.metric)[0]
        return Allocation(Shares.of(points, np.arange(len(owner)), owner, points.demand, len(sites)))
    marginal = np.zeros(len(sites)) if before is None else problem.marginal_prices(before.demand)
    holders, capacities = pooled_capacities(problem, sites)
    shut = closed(problem, capacities)
    idle, holders = holders[shut], holders[~shut]
    first = None if before is None or before.shadow_prices is None else before.shadow_prices[holders]
    flows = transport(
        points.xy, points.demand, sites[holders], capacities[~shut], marginal[holders], first, problem.metric
    )
    shadow_prices = np.zeros(len(sites))
    shadow_prices[holders] = flows.shadow_prices
    if len(idle):  # priced so that nobody would come
        paid = cheapest(points.xy, sites[holders], (marginal + shadow_prices)[holders], problem.metric)[1]
        for i in idle:
            shadow_prices[i] = max(
                (paid - distance(problem.metric, points.xy - sites[i])).max() - marginal[i], 0
            )
    shadow_prices = shadow_prices[pool_holders(problem, sites)]
    shares = Shares.of(points, flows.point, holders[flows.site], flows.demand, len(sites))
    return Allocation(shares, marginal + shadow_prices, shadow_prices)


def measure(problem: Problem, regions: AnyRegions, sites: Floats) -> Layout:
    return Layout(regions, sites, regions.sums(), regions.sums(regions.trips(sites, problem.metric)))


def locate(
    problem: Problem, regions: AnyRegions, sites: Floats, sitings: Sequence[Siting] | None = None
) -> Layout:
    rows, starts, _ = regions
    moved = np.array(sites, dtype=float)
    movable = np.arange(len(sites)) >= problem.fixed
    tolerance = problem.density.tolerance * 1e-3
    for i in np.flatnonzero(movable):
        moved[i] = best_site(
            rows[starts[i] : starts[i + 1]], moved[i, 0], moved[i, 1], problem.metric, tolerance
        )
    moved[: problem.fixed] = problem.existing
    if sitings or problem.siting.candidates is not None or not problem.siting.permits(moved[movable]).all():
        lumps = Lumps(point_lumps(rows[:, X : Y + 1], rows[:, MASS]), starts)
        keep_permitted(problem, lumps, sites, moved, movable, sitings)
    return measure(problem, regions, _pooled_again(problem, sites, moved))


def _pooled_again(problem: Problem, sites: Floats, moved: Floats) -> Floats:
    """A pool's region is served with the capacity of all in it, so they move together, or not at all."""
    if not problem.limited:
        return moved
    holders = pool_holders(problem, sites)
    pooled = np.bincount(holders, minlength=len(sites))[holders] > 1
    return (
        moved if problem.siting.candidates is not None else np.where(pooled[:, None], moved[holders], moved)
    )


@dataclass(frozen=True)
class PointSpace(PlanarSpace):
    allocate = staticmethod(allocate)
    measure = staticmethod(measure)  # type: ignore[assignment]
    locate = staticmethod(locate)  # type: ignore[assignment]

    @property
    def _plain_metric(self) -> int:
        return EUCLIDEAN if self.metric == SQUARED else self.metric

    def locate_in(self, problem: Problem, shapes: Shapes, sitings: Sequence[Siting] | None = None) -> Layout:
        points = points_of(problem)
        owner = points.owners(shapes, 2 * self.margin_km)
        held = np.flatnonzero(owner != NOBODY)
        shares = Shares.of(points, held, owner[held], points.demand[held], len(shapes))
        return locate(problem, shares, shapely.get_coordinates(shapely.point_on_surface(shapes)), sitings)

    def draw(self, problem: Problem, layout: Layout) -> Shapes:
        return drawing.draw(problem, points_of(problem), layout)

    def trips(self, problem: Problem, layout: Layout) -> dict[str, Trips]:
        shares: Shares = layout.regions
        km = shares.trips(layout.sites, self._plain_metric)
        return {"km": exact_trips(shares.owners(), km, shares.rows[:, MASS], len(layout.sites))}

    def within(self, problem: Problem, layout: Layout, reach: float) -> Floats:
        return layout.regions.sums(
            layout.regions.trips(layout.sites, self._plain_metric) <= reach * (1 + 1e-9)
        )

    def by_zone(self, problem: Problem, layout: Layout, shapes: Shapes, reach: float | None) -> ZoneSums:
        points = points_of(problem)
        shares: Shares = layout.regions
        km = shares.trips(layout.sites, self._plain_metric)
        figures = np.column_stack([np.ones(len(km)), km, km <= (reach or -1) * (1 + 1e-9), np.zeros(len(km))])
        of_points = sum_of(shares.point, shares.rows[:, MASS, None] * figures, len(points.xy))
        # Zones may overlap, but a point on the line between two counts once.
        first = points.owners(shapes, 2 * self.margin_km)
        sums = sum_of(first[first != NOBODY], of_points[first != NOBODY], len(shapes))
        for zone, inside in points.members(shapes, shapely.contains_xy):
            sums[zone] += of_points[inside[first[inside] != zone]].sum(axis=0)
        return ZoneSums(*sums.T)
