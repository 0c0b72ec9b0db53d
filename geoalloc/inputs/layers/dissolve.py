"""Dissolve districts into one shape, closing the slivers between them and keeping true holes."""

from contextlib import suppress

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.geometry.shapes import areas_of, count_up, outline

# A sliver is narrower than both of these: a length, and a share of a typical district's width.
SLIVER_KM = 0.1
SLIVER_SHARE = 0.01
# It is also this many times as long as it is wide, which a pond or an enclave is not.
SLIVER_ELONGATION = 15
# A gap that opens to the outside could be a river or a strait, so it must be narrower still.
OPEN_SHARE = 0.25
# A gap this much narrower than a sliver is closed whatever its length, as where three districts meet.
SPECK_SHARE = 0.15
OVERLAP_SHARE = 1e-4
RUN_EDGES = 32
MANY_SHAPES = 20


def union(shapes: Shapes) -> shapely.MultiPolygon:
    """The union of valid polygons."""
    if len(shapes) < MANY_SHAPES:
        return areas_of(shapely.union_all(shapes))
    # Among many shapes, cancelling shared edges is quicker than an overlay; a valid result is right.
    with suppress(shapely.errors.GEOSException):
        merged = shapely.coverage_union_all(shapes)
        if np.isclose(merged.area, shapely.area(shapes).sum(), rtol=1e-9, atol=0) and merged.is_valid:
            return areas_of(merged)
    return areas_of(shapely.union_all(shapes))


def dissolve(districts: Shapes, km_per_unit: float) -> tuple[shapely.MultiPolygon, float]:
    """Return the union of valid MultiPolygons without slivers, and the share of area that this added."""
    if len(districts) == 1:
        return districts[0], 0.0
    plain = union(districts)
    width = min(SLIVER_KM / km_per_unit, SLIVER_SHARE * np.sqrt(np.median(shapely.area(districts))))
    shape = _fill_holes(plain, districts, width)
    if len(patches := _crack_patches(shape, districts, OPEN_SHARE * width)):
        shape = areas_of(shapely.union(shape, shapely.union_all(patches)))
        shape = _fill_holes(shape, districts, width)
    return shape, shape.area / plain.area - 1


def _fill_holes(shape: shapely.MultiPolygon, districts: Shapes, width: float) -> shapely.MultiPolygon:
    rings, part = shapely.get_rings(shapely.get_parts(shape), return_index=True)
    holes = np.flatnonzero(np.diff(part, prepend=-1) == 0)
    gaps = shapely.polygons(rings[holes])
    length = shapely.length(gaps) / 2
    mean_width = shapely.area(gaps) / length
    slender = (mean_width < width) & (length > SLIVER_ELONGATION * mean_width)
    thin = np.flatnonzero(slender | (mean_width < SPECK_SHARE * width))
    # A long gap that is thin on average may still widen into a lake.
    wide = shapely.area(gaps[thin]) > np.pi * width**2
    wide[wide] = ~shapely.is_empty(shapely.buffer(gaps[thin[wide]], -width, quad_segs=2))
    if not len(thin := thin[~wide]):
        return shape
    # A hole in a single district was drawn on purpose.
    own, whose = shapely.get_rings(shapely.get_parts(districts), return_index=True)
    drawn = shapely.STRtree(shapely.polygons(own[np.diff(whose, prepend=-1) == 0]))
    thin = np.delete(thin, drawn.query(gaps[thin], "covered_by")[0])
    keep = np.delete(np.arange(len(rings)), holes[thin])
    parts = shapely.polygons(rings[keep], indices=part[keep])
    filled = shapely.multipolygons(parts)
    # An island in a filled hole now overlaps the land around it.
    return filled if len(parts) == 1 or filled.is_valid else areas_of(shapely.union_all(parts))


def _crack_patches(shape: shapely.MultiPolygon, districts: Shapes, width: float) -> Shapes:
    """Quadrilaterals over the gaps between two districts that reach the outside, and so are not holes."""
    edges = outline(shape)
    edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
    owner = _owners(edges, districts)
    one, other = _near_pairs(edges, owner, width)
    # Measure the far edge along the near one, and outwards from it.
    origin, along = edges[one, :2], edges[one, 2:] - edges[one, :2]
    length = np.hypot(*along.T)
    along /= length[:, None]
    outward = along[:, ::-1] * (1, -1)
    far = edges[other].reshape(-1, 2, 2)[:, ::-1] - origin[:, None]
    run, rise = np.einsum("nij,nj->ni", far, along), np.einsum("nij,nj->ni", far, outward)
    span = np.clip(run, 0, length[:, None])
    facing = (span[:, 1] > span[:, 0]) & (np.abs(rise[:, 1] - rise[:, 0]) < run[:, 1] - run[:, 0])
    origin, along, outward, run, rise, span = (a[facing] for a in (origin, along, outward, run, rise, span))
    gap = rise[:, :1] + (span - run[:, :1]) * np.diff(rise) / np.diff(run)
    # A patch overlaps its banks and its neighbours a little, so that rounding leaves no hairline.
    overlap = OVERLAP_SHARE * width
    narrow = ((gap > -overlap) & (gap < width)).all(axis=1)
    # Two coasts that come close at a headland make no crack.
    pair = np.unique((owner[one] * len(districts) + owner[other])[facing], return_inverse=True)[1]
    stretch = np.diff(span)[:, 0] * narrow
    total, area = np.bincount(pair, stretch), np.bincount(pair, stretch * gap.mean(axis=1))
    keep = narrow & ((total > width) & (total**2 > SLIVER_ELONGATION * area))[pair]
    x = span[:, [0, 1, 1, 0]] + overlap * np.array([-1, 1, 1, -1])
    y = np.column_stack([np.full_like(gap, -2 * overlap), gap[:, ::-1] + 2 * overlap])
    corners = origin[:, None] + x[..., None] * along[:, None] + y[..., None] * outward[:, None]
    return shapely.polygons(corners[keep])


def _owners(edges: Floats, districts: Shapes) -> Ints:
    """The district that each edge of the union came from, or -1 if neither end is a district's corner."""
    corners, district = shapely.get_coordinates(districts, return_index=True)
    keys = corners[:, 0] + np.pi * corners[:, 1]  # one number a corner sorts much faster than two
    order = np.argsort(keys)
    keys, district = keys[order], district[order]
    owner, claims = np.full(len(edges), -1), []
    for x, y in (edges.T[:2], edges.T[2:]):
        first = np.searchsorted(keys, x + np.pi * y)
        edge, k = count_up(np.searchsorted(keys, x + np.pi * y, side="right") - first)
        owner[edge] = district[first[edge] + k]
        claims.append(edge * len(districts) + district[first[edge] + k])
    # Where districts meet a corner has several owners; the edge goes to the one that has both its ends.
    both = claims[0][np.isin(*claims)]
    owner[both // len(districts)] = both % len(districts)
    return owner


def _near_pairs(edges: Floats, owner: Ints, width: float) -> tuple[Ints, Ints]:
    """Pairs of edges of different districts whose boxes come within `width`."""
    low, high = np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])

    def pairs(low: Floats, high: Floats) -> Ints:
        boxes = shapely.box(*(low - width / 2).T, *(high + width / 2).T)
        return shapely.STRtree(boxes).query(boxes)

    # Nearly all of a coast is far from any other district, and is ruled out a run of edges at a time.
    starts = np.diff(owner, prepend=-2) != 0
    starts[1:] |= (edges[1:, :2] != edges[:-1, 2:]).any(axis=1)
    starts[::RUN_EDGES] = True
    first = np.flatnonzero(starts)
    one, other = pairs(np.minimum.reduceat(low, first), np.maximum.reduceat(high, first))
    near = np.flatnonzero(np.isin(np.cumsum(starts) - 1, one[owner[first[one]] != owner[first[other]]]))
    one, other = near[pairs(low[near], high[near])]
    differ = owner[one] < owner[other]
    return one[differ], other[differ]
