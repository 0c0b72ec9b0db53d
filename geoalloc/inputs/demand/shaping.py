"""Share each polygon's demand among its pixels, in proportion to a raster (dasymetric mapping)."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes, sum_of
from geoalloc.density.build import MAX_TILE_GRID, Grid, Pixels
from geoalloc.density.given import GivenPixels
from geoalloc.errors import InputError, option, warn
from geoalloc.geometry.shapes import count_up
from geoalloc.inputs.rasters.blocks import read_pixels
from geoalloc.inputs.rasters.coverage import Runs, covered_runs_of_each
from geoalloc.inputs.rasters.oddities import report_oddities
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.inputs.rasters.placement import Placement
from geoalloc.space.crs.plane import Plane
from geoalloc.space.crs.reproject import unwrap

MOST_EVEN_PIXELS = 4_000_000
GRAZED = 1e-3  # of a pixel; a polygon drawn along pixel edges takes this little of its neighbours


class Shaped(NamedTuple):
    pixels: GivenPixels
    shares: Floats  # of each polygon's demand that is in the market
    coarse_pixel_km: float | None


class _Claims(NamedTuple):
    """The weight that polygons find in pixels, which are numbered row by row."""

    polygon: Ints
    pixel: Ints
    weight: Floats


def shaped(
    whole: Shapes,
    parts: Shapes,
    demand: Floats,
    raster: Raster,
    plane: Plane,
    land: shapely.Geometry,
    rows: Callable[[Bools], str],
    executor: Executor | None,
) -> Shaped:
    """`parts` are what the market holds of the `whole` polygons, on the plane. `rows` names some of them."""
    placement = Placement.of(raster)
    to_pixels = _to_pixels(placement, plane, land)
    cut = np.flatnonzero([one is not other for one, other in zip(whole, parts, strict=True)])
    whole = shapely.transform(whole, to_pixels)
    boxes = shapely.bounds(whole)
    low, high = np.floor(boxes[:, :2].min(axis=0)), np.ceil(boxes[:, 2:].max(axis=0))
    found, level = _read_window(raster, low, high, executor)
    beyond = (boxes[:, :2] < -1).any(axis=1) | (boxes[:, 2:] > (raster.width + 1, raster.height + 1)).any(
        axis=1
    )

    coarser = level
    while True:
        size = 2**coarser
        corner = np.floor(low / size).astype(np.int64)
        width, height = (np.ceil(high / size).astype(np.int64) - corner).tolist()
        if width * height < 4 * MAX_TILE_GRID:
            shapes = shapely.transform(whole, partial(_in_window, size, corner))
            keys = ((found.rows >> coarser - level) - corner[1]) * np.int64(width)
            keys += (found.columns >> coarser - level) - corner[0]
            keys, which = np.unique(keys, return_inverse=True)
            claims = partial(_claims, keys=keys, values=sum_of(which, found.demand), size=(height, width))
            all_claims, even = claims(shapes, None)
            if all_claims is not None:
                break
        coarser += 1
    if even.all():
        raise _nothing_there(raster)
    _warn(raster, rows, even, beyond & ~even)

    totals = sum_of(all_claims.polygon, all_claims.weight, len(whole))
    kept = ~np.isin(all_claims.polygon, cut)
    polygon, pixel, weight = all_claims.polygon[kept], all_claims.pixel[kept], all_claims.weight[kept]
    if len(cut):
        inside = shapely.transform(parts[cut], lambda xy: _in_window(size, corner, to_pixels(xy)))
        if (more := claims(inside, even[cut])[0]) is not None:
            polygon = np.append(polygon, cut[more.polygon])
            pixel, weight = np.append(pixel, more.pixel), np.append(weight, more.weight)
    share = weight / totals[polygon]
    pixel, which = np.unique(pixel, return_inverse=True)
    row, column = np.divmod(pixel, width)
    pixels = Pixels(row.astype(np.int32), column.astype(np.int32), sum_of(which, share * demand[polygon]))
    bounds = np.array(shapely.transform(land, lambda xy: _in_window(size, corner, to_pixels(xy))).bounds)
    bounds = np.clip(bounds, -1, np.array([width, height, width, height]) + 1)
    grid = Grid(partial(_to_plane, placement, plane, size, corner), bounds, placement.pixel_km * size)
    shares = np.minimum(sum_of(polygon, share, len(whole)), 1)
    return Shaped(GivenPixels([pixels], grid), shares, grid.pixel_km if coarser else None)


def _in_window(size: int, corner: Ints, at: Floats) -> Floats:
    return at / size - corner


def _to_plane(placement: Placement, plane: Plane, size: int, corner: Ints, at: Floats) -> Floats:
    return placement.to_plane((at + corner) * size, plane)


def _to_pixels(placement: Placement, plane: Plane, land: shapely.Geometry) -> Callable[[Floats], Floats]:
    a, b, c, d, e, f = placement.transform
    inverse = np.linalg.inv([[a, d], [b, e]])
    middle = plane.points_back(shapely.get_coordinates(land.centroid), placement.crs)
    meridian = unwrap(middle, float(np.mean(placement.bounds[::2])))[0, 0]

    def to_pixels(points: Floats) -> Floats:
        xy = plane.points_back(points, placement.crs)
        return ((unwrap(xy, meridian) if placement.crs.is_geographic else xy) - (c, f)) @ inverse

    return to_pixels


def _read_window(raster: Raster, low: Floats, high: Floats, executor: Executor | None) -> tuple[Pixels, int]:
    if not np.isfinite([low, high]).all():
        raise _nothing_there(raster)
    (left, top), (right, bottom) = np.clip([low, high], 0, (raster.width, raster.height)).astype(np.int64)
    if left == right or top == bottom:
        raise _nothing_there(raster)
    ones = np.ones(bottom - top, np.int64)
    runs = Runs(np.arange(top, bottom), left * ones, right * ones, ones.astype(float))
    reading = read_pixels(raster, runs, None, executor)
    report_oddities(reading.oddities, raster)
    if not reading.batches:
        raise _nothing_there(raster)
    return Pixels(*map(np.concatenate, zip(*reading.batches, strict=True))), reading.level


def _claims(
    shapes: Shapes, even: Bools | None, keys: Ints, values: Floats, size: tuple[int, int]
) -> tuple[_Claims | None, Bools]:
    """Also say which polygons find no weight, and so claim by area. None if that takes too many pixels."""
    runs, owner = covered_runs_of_each(shapes, *size)
    begin, end = runs.row * size[1] + runs.start, runs.row * size[1] + runs.stop
    first, stop = np.searchsorted(keys, begin), np.searchsorted(keys, end)
    if even is None:
        weighted = sum_of(owner, runs.share * (stop - first), len(shapes))
        even = weighted <= GRAZED * np.minimum(shapely.area(shapes), 1)
    bare = even[owner]
    if (end - begin)[bare].sum() > MOST_EVEN_PIXELS:
        return None, even
    run, k = count_up(np.where(bare, end - begin, stop - first))
    stored = np.minimum(first[run] + k, len(keys) - 1)
    pixel = np.where(bare[run], begin[run] + k, keys[stored])
    return _Claims(owner[run], pixel, runs.share[run] * np.where(bare[run], 1.0, values[stored])), even


def _nothing_there(raster: Raster) -> InputError:
    return InputError(
        f"{raster.name} has no value above 0 in any polygon, so it cannot shape their demand. Check that "
        f"both show the same place, and their CRSs, or leave {option('spread_by')} out."
    )


def _warn(raster: Raster, rows: Callable[[Bools], str], even: Bools, beyond: Bools) -> None:
    if even.any():
        warn(f"{raster.name} has no value above 0 in {rows(even)}. The demand there is spread evenly.")
    if beyond.any():
        warn(
            f"{raster.name} covers only a part of {rows(beyond)}. All of the demand there goes to that part."
        )
