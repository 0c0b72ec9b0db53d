"""The market that a raster implies: its valid pixels."""

import numpy as np
import shapely
from rasterio import features

from geoalloc._support import tasks
from geoalloc._support.arrays import Bools
from geoalloc.errors import InputError, warn
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.rasters.mosaic import raster_values
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.inputs.rasters.placement import Placement

MOST_PIXELS = 4_000_000_000
MOST_CELLS = 64_000_000
MOST_CORNERS = 60_000
STRIP_PIXELS = 4_000_000


def valid_pixels(raster: Raster) -> Market:
    """Where the pixels are too speckled to outline, the squares of pixels that hold a valid one."""
    if raster.height * raster.width > MOST_PIXELS:
        raise InputError(
            f"{raster.name} has {raster.height * raster.width:,} pixels, and without a market the limit is "
            f"{MOST_PIXELS:,}. Give a market."
        )
    side = 1
    while raster.height * raster.width > MOST_CELLS * side**2:
        side *= 2
    rows = side * raster.block_shape[0]
    rows = min(
        rows * max(1, STRIP_PIXELS // (rows * raster.width)),
        side * (16 * STRIP_PIXELS // (side * raster.width) + 1),
    )
    strips = [(raster, top, min(top + rows, raster.height), side) for top in range(0, raster.height, rows)]
    valid = np.vstack(list(tasks.results(_valid_in_strip, strips)))
    if not valid.any():
        raise InputError(f"{raster.name} holds no demand: every pixel is nodata.")
    while _corners(valid) > MOST_CORNERS:
        valid = _pooled(valid, 2)
        side *= 2
    placement = Placement.of(raster)
    if side > 1:
        warn(
            f"The valid pixels of {raster.name} are too many or too scattered to outline one by one. The "
            f"market is the squares of {side} × {side} pixels that hold any. For another outline, give one."
        )
    outlines = features.shapes(valid.view(np.uint8), valid, connectivity=4)
    shape = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in outlines])
    shape = shapely.transform(
        shape, lambda at: placement.to_crs(np.minimum(at * side, (raster.width, raster.height)))
    )
    shape = areas_of(shape if shape.is_valid else shapely.make_valid(shape, method="structure"))
    return Market(f"the valid pixels of {raster.name}", raster.crs, shape, is_implied=True)


def _valid_in_strip(raster: Raster, top: int, bottom: int, side: int) -> Bools:
    values = raster_values(raster, top, bottom, 0, raster.width)
    return _pooled((values >= 0) & (values < np.inf), side)


def _pooled(valid: Bools, side: int) -> Bools:
    for axis in (0, 1) if side > 1 else ():
        valid = np.logical_or.reduceat(valid, np.arange(0, valid.shape[axis], side), axis=axis)
    return np.ascontiguousarray(valid)


def _corners(valid: Bools) -> int:
    padded = np.pad(valid, 1)
    steps = padded[1:] ^ padded[:-1]
    return int(np.count_nonzero(steps[:, 1:] ^ steps[:, :-1]))
