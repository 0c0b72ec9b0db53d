"""The plane as a `Space`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.errors import OptionError, option
from geoalloc.geometry.regions import Regions
from geoalloc.options import NO_CAPACITY, Asking
from geoalloc.space.planar import allocation, build_order, distances, location, sketch, zones
from geoalloc.space.planar.metrics import MANHATTAN, METRICS, SQUARED
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.siting import Siting
from geoalloc.space.trips import Trips, ZoneSums


@dataclass(frozen=True)
class PlanarSpace:
    name: str
    margin_km: float = 1e-8  # more than an outline strays on its way to the plane and back

    unit = "km"
    unreached_trip = 0.0
    allocate = staticmethod(allocation.allocate)
    measure = staticmethod(location.measure)
    locate = staticmethod(location.locate)
    within = staticmethod(distances.within)
    build_order = staticmethod(build_order.build_order)
    sketch = staticmethod(sketch.sketch)

    @property
    def metric(self) -> int:
        return METRICS[self.name]

    def check(self, problem: Problem, asked: Asking) -> None:
        if asked.grid_angle and self.metric != MANHATTAN:
            raise OptionError(
                f"{option('grid_angle')} turns a street grid, so it needs the manhattan metric."
            )
        if problem.priced and self.metric == MANHATTAN:
            raise OptionError(
                "Capacities and economies of scale need the euclidean or squared metric, not manhattan. "
                f"To ignore a capacity column, set {option('capacity')} to {NO_CAPACITY}."
            )

    def explain_overload(self, problem: Problem, layout: Layout) -> None:
        """On the plane, everyone can reach whatever room there is."""

    def locate_in(self, problem: Problem, shapes: Shapes, sitings: Sequence[Siting] | None = None) -> Layout:
        regions = Regions.from_shapes(shapes)
        return location.locate(problem, regions, location.centroids(problem, regions), sitings=sitings)

    def well_inside(self, problem: Problem, layout: Layout, lands: Shapes | None = None) -> Layout:
        if problem.siting.candidates is not None:
            return layout
        lands = np.full(len(layout.sites), problem.siting.area) if lands is None else lands
        sites = layout.sites.copy()
        surroundings = shapely.buffer(shapely.points(sites), self.margin_km / 2, quad_segs=1)
        for i in np.flatnonzero(~shapely.contains_properly(lands, surroundings)):
            if i >= problem.fixed:
                sites[i] = _inside(lands[i], sites[i], self.margin_km)
        if np.array_equal(sites, layout.sites):
            return layout
        return self.measure(problem, layout.regions, sites).priced_as(layout)

    def draw(self, problem: Problem, layout: Layout) -> Shapes:
        return layout.regions.shapes()

    def trips(self, problem: Problem, layout: Layout) -> dict[str, Trips]:
        return {"km": distances.distances(problem, layout)}

    def by_zone(self, problem: Problem, layout: Layout, shapes: Shapes, reach: float | None) -> ZoneSums:
        if self.metric == SQUARED:  # Its figures are in plain km too.
            problem = replace(problem, space=replace(self, name="euclidean"))
        return zones.by_zone(problem, layout, shapes, reach)


def _inside(land: shapely.Geometry, site: Floats, margin: float) -> Floats:
    near = shapely.intersection(land, shapely.box(*(site - 8 * margin), *(site + 8 * margin)))
    if near.area == 0:
        return site
    inner = near.buffer(-margin / 2)
    target = near.point_on_surface() if inner.is_empty else inner
    return np.array(shapely.shortest_line(target, shapely.Point(site)).coords[0])
