"""Small additions to shapely."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes


def areas_of(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """The polygons in `shape`, without the stray lines and points that an overlay leaves."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def extent(shape: shapely.Geometry) -> float:
    """The longer side of a shape's bounding box."""
    x0, y0, x1, y1 = shape.bounds
    return float(max(x1 - x0, y1 - y0))


def ring_arrays(shapes: Shapes | shapely.Geometry) -> tuple[Floats, Ints, Ints]:
    """Return the points of all rings, not closed; where each ring starts; and whose ring it is.

    Shells run anticlockwise and holes clockwise, so signed integrals over rings add up to the shape's.
    """
    parts, part_owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    points = np.delete(shapely.get_coordinates(rings), ends - 1, axis=0)
    starts = np.concatenate([[0], ends - np.arange(1, len(ends) + 1)]).astype(np.int64)
    return points, starts, part_owner[ring_part].astype(np.int64)


def following(starts: Ints) -> Ints:
    """For rings laid end to end, the index of the point after each."""
    after, filled = np.arange(1, starts[-1] + 1), starts[1:] > starts[:-1]
    after[starts[1:][filled] - 1] = starts[:-1][filled]
    return after


def ring_edges(points: Floats, starts: Ints) -> Floats:
    """Return x0, y0, x1, y1 of the edge that leaves each point."""
    return np.hstack([points, points[following(starts)]])


def outline(shape: shapely.Geometry) -> Floats:
    """Return x0, y0, x1, y1 of every edge of a polygon, with the inside on its left."""
    return ring_edges(*ring_arrays(shape)[:2])


def count_up(counts: Ints) -> tuple[Ints, Ints]:
    """For counts [2, 3], return [0, 0, 1, 1, 1] and [0, 1, 0, 1, 2]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def densify(shapes: Shapes, step: float) -> Shapes:
    """Cut polygons' edges to at most `step`, at the very same points on both sides of a shared edge."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    points, starts, part = ring_arrays(parts)
    edges = ring_edges(points, starts)
    tail, head = edges[:, :2], edges[:, 2:]
    pieces = np.maximum(np.ceil(np.hypot(*(head - tail).T) / step), 1).astype(np.int64)
    edge, k = count_up(pieces)
    # shapely.segmentize rounds differently in the two directions; this sum is symmetric.
    k, of = k[:, None], pieces[edge, None]
    between = tail[edge] * ((of - k) / of) + head[edge] * (k / of)
    between = np.where(tail[edge] == head[edge], tail[edge], between)
    rings = shapely.linearrings(between, indices=count_up(np.diff(starts))[0][edge])
    filled, part = np.unique(part, return_inverse=True)
    result = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    return shapely.multipolygons(shapely.polygons(rings, indices=part), indices=owner[filled], out=result)


def z_order(places: Ints) -> Ints:
    """Interleave the bits of (i, j), so that sorting keeps each square of a quadtree together."""
    bits = places.astype(np.int64)
    for shift, mask in zip(
        (16, 8, 4, 2, 1),
        (0x0000FFFF0000FFFF, 0x00FF00FF00FF00FF, 0x0F0F0F0F0F0F0F0F, 0x3333333333333333, 0x5555555555555555),
        strict=True,
    ):
        bits = (bits | (bits << shift)) & mask
    return bits[:, 0] | (bits[:, 1] << 1)
