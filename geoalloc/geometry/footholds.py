"""Land for those who have demand but none of their own, such as a facility that shares one village."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.geometry.shapes import areas_of, extent

RADIUS = 1 / 1000  # of the market's size


def with_footholds(cells: Shapes, landless: Ints, points: Floats, market: shapely.Geometry) -> Shapes:
    """Cut a small disc for each of `landless`, where the market is nearest to its point."""
    cells = cells.copy()
    for k, (owner, point) in enumerate(zip(landless, points, strict=True)):
        # Each is smaller than the last, so that those at one spot become rings.
        radius = RADIUS * extent(market) * np.sqrt(1 - k / len(landless))
        centre = shapely.get_point(shapely.shortest_line(market, shapely.Point(point)), 0)
        disc = centre.buffer(radius, quad_segs=4)
        for other in np.flatnonzero(shapely.intersects(cells, disc)):
            cells[other] = areas_of(cells[other] - disc)
        cells[owner] = areas_of(cells[owner] | disc)
    return cells
