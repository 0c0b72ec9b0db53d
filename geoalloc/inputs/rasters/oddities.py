"""Pixels that cannot be demand: negative, infinite, or marks for missing data that are not declared."""

from typing import NamedTuple

import numpy as np

from geoalloc.errors import InputError, option, warn
from geoalloc.inputs.rasters.opening import Raster

SENTINELS = {255, 999, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**31, 2**32 - 1, 2**32}
NO_PEOPLE_ABOVE = 1e19
TOO_MANY_FOR_CHANCE = 5  # pixels of the very highest value


class Oddities(NamedTuple):
    """What a pass over the market's pixels noticed about their values."""

    negative: int = 0
    infinite: int = 0
    lowest: float = 0.0  # this and the rest are raw values
    highest: float = -np.inf
    times_highest: int = 0
    next_highest: float = -np.inf

    def __add__(self, other: "Oddities") -> "Oddities":  # type: ignore[override]
        tops = sorted({self.highest, other.highest, self.next_highest, other.next_highest, -np.inf})
        times = sum(each.times_highest for each in (self, other) if each.highest == tops[-1])
        counts = self.negative + other.negative, self.infinite + other.infinite
        return Oddities(*counts, min(self.lowest, other.lowest), tops[-1], times, tops[max(len(tops) - 2, 0)])


def refuse_undeclared_mark(odd: Oddities, raster: Raster) -> None:
    stands_apart = _is_suspect(odd, raster) and odd.next_highest < odd.highest / 2
    # The small sentinels are also plausible counts, so one pixel of them proves nothing.
    if odd.highest > NO_PEOPLE_ABOVE or (stands_apart and (odd.times_highest > 1 or odd.highest > 9999)):
        raise InputError(
            f"{_highest(odd, raster)}, which looks like a mark for missing data that the file does not "
            f"declare. {_way_out(odd)}"
        )


def report_oddities(odd: Oddities, raster: Raster) -> None:
    refuse_undeclared_mark(odd, raster)
    if _is_suspect(odd, raster) and odd.times_highest >= TOO_MANY_FOR_CHANCE:
        warn(
            f"{_highest(odd, raster)}, and none higher. They count as demand, but may mark missing data. "
            f"{_way_out(odd)}"
        )
    if odd.negative:
        warn(
            f"{raster.name} has {odd.negative:,} negative pixels in the market (down to {odd.lowest:.10g}), "
            f"which count as no demand. If they mark missing data, say so with {option('nodata')}."
        )
    if odd.infinite:
        warn(f"{raster.name} has {odd.infinite:,} infinite pixels in the market, which count as no demand.")


def _is_suspect(odd: Oddities, raster: Raster) -> bool:
    return odd.highest in SENTINELS and not raster.values_vouched_for


def _highest(odd: Oddities, raster: Raster) -> str:
    return f"{raster.name} has {odd.times_highest:,} pixels of {odd.highest:.10g} in the market"


def _way_out(odd: Oddities) -> str:
    return f"If so, set {option('nodata')} to {odd.highest:.17g}; if the value is real, set it to nan."
