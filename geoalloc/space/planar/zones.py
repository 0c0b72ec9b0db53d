"""A layout's figures by zone, on the plane."""

import numpy as np
import shapely

from geoalloc._support.arrays import Shapes, sum_of
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import areas_of
from geoalloc.space.planar.distances import within
from geoalloc.space.planar.location import measure
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.trips import ZoneSums


def by_zone(problem: Problem, layout: Layout, zones: Shapes, reach: float | None) -> ZoneSums:
    """Each piece that a zone and a region share is measured as a region of its own."""
    regions = layout.regions.shapes()
    zone, region = shapely.STRtree(regions).query(zones, "intersects")
    sums = np.zeros((len(zone), 4))
    if len(zone):
        shared = [areas_of(piece) for piece in shapely.intersection(zones[zone], regions[region])]
        pieces = measure(problem, Regions.from_shapes(shared), layout.sites[region])
        sums[:, :2] = np.column_stack([pieces.demand, pieces.travel])
        sums[:, 2] = within(problem, pieces, reach) if reach else 0
    return ZoneSums(*sum_of(zone, sums, len(zones)).T)
