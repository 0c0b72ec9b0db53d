"""Several rasters on one grid, read as one: tiles of a map, or parts to add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from affine import Affine

from geoalloc._support import checks
from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, option
from geoalloc.inputs.rasters.oddities import SENTINELS, Oddities, refuse_undeclared_mark
from geoalloc.inputs.rasters.opening import Raster

OFF_GRID = 0.02  # of a pixel
SAME_VALUE = 1e-6  # float32 and float64 copies of a number agree this well


class Tile(NamedTuple):
    raster: Raster
    top: int
    left: int


def combined(rasters: Sequence[Raster], combine: str | None) -> Raster:
    first = rasters[0]
    if len(rasters) == 1:
        return first
    corners = np.array([_corner(raster, first) for raster in rasters])
    top, left = corners.min(axis=0).tolist()
    tiles = [Tile(each, *at) for each, at in zip(rasters, (corners - (top, left)).tolist(), strict=True)]
    height = max(tile.top + tile.raster.height for tile in tiles)
    width = max(tile.left + tile.raster.width for tile in tiles)
    name = f"{first.name} {'+' if combine == 'sum' else 'and'} "
    name += rasters[1].name if len(rasters) == 2 else f"{len(rasters) - 1:,} more"
    if height * width > checks.MAX_PIXELS:
        raise InputError(
            f"Together, {name} span {height * width:,} pixels, and the limit is {checks.MAX_PIXELS:,}. "
            "Give only the tiles that the market needs."
        )
    return replace(
        first,
        name=name,
        transform=Affine(*(_matrix(first) @ [[1, 0, left], [0, 1, top], [0, 0, 1]])[:2].ravel()),
        height=height,
        width=width,
        block_shape=(512, 512),
        dtype=np.dtype(float),
        scale=1.0,
        offset=0.0,
        nodata=(),
        says_density=any(raster.says_density for raster in rasters),
        band=MosaicBand(tiles, combine),
    )


def _matrix(raster: Raster) -> Floats:
    return np.array(tuple(raster.transform)).reshape(3, 3)


def _corner(raster: Raster, first: Raster) -> tuple[int, int]:
    """The row and column of the first raster's grid at which `raster` begins."""
    way_out = "Warp them to one grid first (gdalwarp -r sum -tap, with one -t_srs and -tr)."
    if not raster.crs.equals(first.crs, ignore_axis_order=True):
        raise InputError(
            f"{raster.name} is in {raster.crs.name}, but {first.name} in {first.crs.name}. {way_out}"
        )
    own = np.array([(0, 0), (raster.width, 0), (0, raster.height)])
    a, b, c, d, e, f = np.linalg.solve(_matrix(first), _matrix(raster))[:2].ravel()
    shifts = own @ np.array([[a, d], [b, e]]) + (c, f) - own
    if np.abs(shifts - np.round(shifts[0])).max() > OFF_GRID:
        raise InputError(f"The pixels of {raster.name} do not line up with those of {first.name}. {way_out}")
    return round(f), round(c)


@dataclass(frozen=True)
class MosaicBand:
    """Values with scale and offset applied, and NaN where no tile has any."""

    tiles: Sequence[Tile]
    combine: str | None

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        out = np.full((bottom - top, right - left), np.nan)
        givers = np.zeros(out.shape, np.int16)
        for number, (raster, row, column) in enumerate(self.tiles):
            r0, r1 = max(top, row), min(bottom, row + raster.height)
            c0, c1 = max(left, column), min(right, column + raster.width)
            if r0 >= r1 or c0 >= c1:
                continue
            values = raster_values(raster, r0 - row, r1 - row, c0 - column, c1 - column)
            window = np.s_[r0 - top : r1 - top, c0 - left : c1 - left]
            so_far = out[window]
            empty = np.isnan(so_far)
            if self.combine == "sum":
                _add(so_far, values, raster)
                continue
            if self.combine is None and not empty.all():
                clash = ~(empty | np.isnan(values) | np.isclose(so_far, values, rtol=SAME_VALUE, atol=0))
                if clash.any():
                    other = self.tiles[givers[window][clash][0]].raster
                    raise _overlap(other, so_far[clash][0], raster, values[clash][0])
            np.copyto(so_far, values, where=empty)
            givers[window][empty] = number
        return out


def raster_values(raster: Raster, top: int, bottom: int, left: int, right: int) -> Floats:
    values = raster.read(top, bottom, left, right).astype(float)
    for mark in raster.nodata:
        values[values == mark] = np.nan
    return values if (raster.scale, raster.offset) == (1, 0) else values * raster.scale + raster.offset


def _add(total: Floats, values: Floats, raster: Raster) -> None:
    """A mark for missing data must not vanish into a sum. Odd values show where there is nothing else."""
    sound = (values >= 0) & (values < np.inf)
    if (highest := values.max(where=sound, initial=0)) in SENTINELS:
        below = values.max(where=sound & (values < highest), initial=0)
        times = int((values == highest).sum())
        refuse_undeclared_mark(Oddities(highest=highest, times_highest=times, next_highest=below), raster)
    has_demand = (total > 0) & (total < np.inf)
    np.add(total, values, out=total, where=has_demand & sound)
    np.copyto(total, values, where=~has_demand & (np.isnan(total) | (np.abs(values) > 0)))


def _overlap(first: Raster, one: float, second: Raster, other: float) -> InputError:
    return InputError(
        f"{first.name} and {second.name} overlap, with different values ({one:.6g} and {other:.6g} in one "
        f"pixel). Say what they are with {option('combine')}: sum, for parts to add up, such as age groups; "
        "or mosaic, for tiles, of which the first that has a value counts."
    )
