"""Cut a polygon into faces by lines, and join faces into regions that agree exactly on their borders."""

import numpy as np
import shapely

from geoalloc._support.arrays import Ints, Shapes
from geoalloc.geometry.shapes import areas_of


def snapping_grid(size: float) -> float:
    """Neighbouring cells agree on a corner only to rounding; snapping to this grid joins them."""
    return float(2.0 ** (np.ceil(np.log2(size)) - 34))


def borders_of(cells: Shapes, grid: float) -> shapely.Geometry:
    """The cells' edges, each once, snapped to `grid` and noded."""
    xy, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(cells)), return_index=True)
    # Noding would find the shared edges too, but slowly, and leave each as a line of its own.
    corner = np.unique(np.round(xy / grid) @ (1, 1j), return_inverse=True)[1]
    edges = np.flatnonzero(ring[1:] == ring[:-1])
    ends = np.sort([corner[edges], corner[edges + 1]], axis=0)
    edges = np.sort(edges[np.unique(ends[0] * len(xy) + ends[1], return_index=True)[1]])
    line = np.cumsum(np.diff(edges, prepend=-2) > 1) - 1
    vertices, first = np.unique(np.append(edges, edges + 1), return_index=True)
    lines = shapely.linestrings(xy[vertices], indices=np.tile(line, 2)[first])
    return shapely.union_all(lines, grid_size=grid)


def faces_within(market: shapely.Geometry, lines: Shapes) -> tuple[Shapes, Shapes]:
    """The pieces into which `lines` cut `market`, and a point inside each."""
    noded = shapely.union_all(np.append(lines, market.boundary))
    faces = shapely.get_parts(shapely.polygonize([noded]))
    points = shapely.point_on_surface(faces)
    shapely.prepare(market)
    inside = shapely.contains(market, points)
    return faces[inside], points[inside]


def joined(faces: Shapes, labels: Ints, count: int) -> Shapes:
    """One MultiPolygon for each label, empty if it has no face."""
    order = np.argsort(labels, kind="stable")
    regions = np.full(count, shapely.MultiPolygon(), dtype=object)
    shapely.multipolygons(faces[order], indices=labels[order], out=regions)
    for i in np.flatnonzero(~shapely.is_valid(regions)):  # faces side by side
        regions[i] = areas_of(shapely.union_all(faces[labels == i]))
    return regions
