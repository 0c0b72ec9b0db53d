"""Dissolve districts into one shape, closing the slivers between them and keeping true holes."""

from contextlib import suppress

import numpy as np
import shapely

from geoalloc.arrays import Bools, Floats, Shapes
from geoalloc.geometry.shapes import areas_of, count_up

# A sliver is narrower than both of these: a length, and a share of a typical district's width.
SLIVER_KM = 0.1
SLIVER_SHARE = 0.01
# It is also this many times as long as it is wide, which a pond or an enclave is not.
SLIVER_ELONGATION = 15
# A gap that opens to the outside could be a river or a strait, so it must be narrower still.
OPEN_SHARE = 0.25
# Any gap narrower than this share of a sliver is rounding.
HAIRLINE_SHARE = 0.01
RUN_EDGES = 16


def union(shapes: Shapes) -> shapely.MultiPolygon:
    """The union of valid polygons."""
    # Cancelling shared edges is many times quicker than an overlay, and is right if its result is valid.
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
    if len(cracks := _cracks(shape, districts, OPEN_SHARE * width)):
        shape = _fill_holes(areas_of(shapely.union(shape, shapely.union_all(cracks))), districts, width)
    return shape, shape.area / plain.area - 1


def _is_sliver(gaps: Shapes, width: float) -> Bools:
    length = shapely.length(gaps) / 2
    mean_width = shapely.area(gaps) / length
    return (mean_width < width) & (length > SLIVER_ELONGATION * mean_width)


def _fill_holes(shape: shapely.MultiPolygon, districts: Shapes, width: float) -> shapely.MultiPolygon:
    rings, part = shapely.get_rings(shapely.get_parts(shape), return_index=True)
    holes = np.flatnonzero(np.diff(part, prepend=-1) == 0)
    gaps = shapely.polygons(rings[holes])
    hairline = 2 * shapely.area(gaps) / shapely.length(gaps) < HAIRLINE_SHARE * width
    thin = np.flatnonzero(hairline | _is_sliver(gaps, width))
    # A thin gap may still widen into a lake.
    radius = shapely.length(shapely.maximum_inscribed_circle(gaps[thin], width / 2)) if len(thin) else 0
    thin = thin[radius < 2 * width] if len(thin) else thin
    if not len(thin):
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


def _cracks(shape: shapely.MultiPolygon, districts: Shapes, width: float) -> Shapes:
    """Patches over the gaps between two districts that are not holes, because they reach the outside."""
    runs, owner = _outline_runs(shape, districts)
    one, other = shapely.STRtree(runs).query(runs, "dwithin", width)
    facing = np.unique(one[owner[one] != owner[other]])
    if not len(facing):
        return np.empty(0, dtype=object)
    # Growing the outline and shrinking it again leaves only what lies between two stretches of it.
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(runs[facing])))
    grown = shapely.union_all(shapely.buffer(lines, width / 2, cap_style="square", join_style="mitre"))
    between = shapely.buffer(shapely.get_parts(grown), -width / 2, join_style="mitre")
    between = shapely.union_all(shapely.make_valid(between, method="structure", keep_collapsed=False))
    gaps = shapely.get_parts(areas_of(shapely.difference(between, shape)))
    gaps = gaps[_is_sliver(gaps, width) & (shapely.length(gaps) > 2 * SLIVER_ELONGATION * width)]
    # A patch overlaps both banks a little, so that rounding leaves no hairline beside it.
    overlap = 2 * HAIRLINE_SHARE * width
    patches = shapely.buffer(gaps, overlap, join_style="bevel")
    patch, run = shapely.STRtree(runs[facing]).query(patches, "intersects")
    along = shapely.length(shapely.intersection(patches[patch], runs[facing][run]))
    banks, bank = np.unique(np.column_stack([patch, owner[facing][run]]), axis=0, return_inverse=True)
    # An inlet has one district on both banks.
    longest = np.zeros(len(patches))
    np.maximum.at(longest, banks[:, 0], np.bincount(bank.ravel(), along, len(banks)))
    return patches[longest < 0.75 * np.bincount(patch, along, len(patches))]


def _outline_runs(shape: shapely.MultiPolygon, districts: Shapes) -> tuple[Shapes, Floats]:
    """Cut the outline of `shape` into short lines, and return them with the district that each bounds."""
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    corners, district = shapely.get_coordinates(districts, return_index=True)
    # Where districts meet, a corner has several owners; an edge belongs to the one that has both its ends.
    keys, wanted = corners[:, 0] + np.pi * corners[:, 1], points[:, 0] + np.pi * points[:, 1]
    order = np.argsort(keys)
    keys, district = keys[order], district[order]
    left, right = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, side="right")
    point, k = count_up(right - left)
    held = np.unique(point * len(districts) + district[left[point] + k])
    both = held[np.isin(held + len(districts), held, assume_unique=True)]
    owner = np.full(len(points), -1)
    owner[held // len(districts)] = held % len(districts)
    owner[:-1] = np.where(owner[:-1] < 0, owner[1:], owner[:-1])
    owner[both // len(districts)] = both % len(districts)
    edges = np.flatnonzero(ring[1:] == ring[:-1])
    starts = (np.diff(owner[edges], prepend=-2) != 0) | (np.diff(edges, prepend=-2) > 1)
    starts[::RUN_EDGES] = True
    first = np.flatnonzero(starts)
    run, k = count_up(np.diff(first, append=len(edges)) + 1)
    return shapely.linestrings(points[edges[first][run] + k], indices=run), owner[edges[first]]
