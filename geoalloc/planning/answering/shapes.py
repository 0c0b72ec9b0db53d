"""A layout's regions as polygons that tile the market, in its own CRS."""

import numpy as np
import shapely

from geoalloc._support.arrays import Shapes
from geoalloc.geometry.footholds import with_footholds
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
    problem = question.problem

    def tiled(cells: Shapes) -> Shapes:
        cells = rotated(cells, question.projector.angle)
        return tile_market(cells, demand.density.market, demand.plane, demand.market.shape, demand.market.crs)

    cells = problem.space.draw(problem, layout)
    tiles = tiled(cells)
    serving = layout.demand > 1e-9 * problem.density.total
    if not given and len(landless := np.flatnonzero(serving & shapely.is_empty(tiles[: len(serving)]))):
        tiles = tiled(with_footholds(cells, landless, layout.sites[landless], problem.density.market))
    shapes, beyond = np.split(tiles, [len(layout.sites)])
    unreached = beyond[0] if len(beyond) else shapely.MultiPolygon()
    if not given:
        return shapes, unreached
    cut_off = areas_of(shapely.union_all(shapely.intersection(given.shapes, unreached)))
    return np.array([areas_of(shape) for shape in shapely.difference(given.shapes, unreached)]), cut_off
