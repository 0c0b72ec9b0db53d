"""A layout's regions as polygons that tile the market, in its own CRS."""

import numpy as np
import shapely

from geoalloc._support.arrays import Shapes
from geoalloc.geometry.shapes import areas_of
from geoalloc.geometry.vectors import rotated
from geoalloc.planning.asking.districts import GivenRegions
from geoalloc.planning.asking.question import Question
from geoalloc.space.crs.tiling import tile_market
from geoalloc.space.problem import Layout


def plan_shapes(
    question: Question, layout: Layout, given: GivenRegions | None
) -> tuple[Shapes, shapely.Geometry]:
    """Each facility's region, and the land that is unreached."""
    if given and question.terrain is None:
        return given.shapes, shapely.MultiPolygon()
    demand = question.demand
    cells = rotated(question.problem.space.draw(question.problem, layout), question.projector.angle)
    tiles = tile_market(cells, demand.density.market, demand.plane, demand.market.shape, demand.market.crs)
    shapes, beyond = np.split(tiles, [len(layout.sites)])
    unreached = beyond[0] if len(beyond) else shapely.MultiPolygon()
    if not given:
        return shapes, unreached
    cut_off = areas_of(shapely.union_all(shapely.intersection(given.shapes, unreached)))
    return np.array([areas_of(shape) for shape in shapely.difference(given.shapes, unreached)]), cut_off
