"""Turn the density of demand, or the minutes to a facility, into shades with a key."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.outputs.bands import trip_bands
from geoalloc.outputs.colours import DENSITY_GREYS
from geoalloc.outputs.maps.view import View
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import round_ticks
from geoalloc.record import Picture, PlanInfo, TimeMap

PIXELS = 900
LEVELS = 64  # few, to keep a report small
# Settlements span orders of magnitude; a density that spans less than this is shaded evenly.
LOGARITHMIC_FROM = 20
MOST_RANGE = 1000
SPECKLED = 0.7


@dataclass(frozen=True)
class Shading:
    """Shades from 0 to 1 over a view's bounds, and the (shade, value) of each tick."""

    shades: Floats
    ticks: list[tuple[float, float]]
    palette: Sequence[str]  # for equal steps of shade
    title: str = wording.DENSITY

    @property
    def steps(self) -> Ints:
        """Each pixel's place in the palette."""
        return np.minimum(self.shades * len(self.palette), len(self.palette) - 1).astype(np.uint8)


def shade_times(view: View, times: TimeMap, info: PlanInfo) -> Shading:
    bands = trip_bands(info)
    ends = [band.end for band in bands[:-1]]
    # Edges of bands are sharp, so they need more pixels than a density does.
    minutes = times.picture(view.crs, view.bounds, _picture_shape(view, 1.5 * PIXELS))
    shades = (np.searchsorted(ends, minutes) + 0.5) / len(bands)
    ticks = [(k / len(bands), float(f"{end:.4g}")) for k, end in enumerate(ends, 1)]
    return Shading(shades, ticks, [band.colour for band in bands], wording.MINUTES)


def shade(view: View, picture: Picture, ramp: Sequence[str] = DENSITY_GREYS) -> Shading | None:
    """None if the picture shows no demand."""
    density = np.nan_to_num(
        np.asarray(picture(view.crs, view.bounds, _picture_shape(view, PIXELS)), dtype=float)
    )
    # Villages of one pixel would vanish in print, so a picture made of specks is spread out.
    if np.abs((spread := _spread(density)) - density).sum() > SPECKLED * density.sum():
        density = spread
    ordered = np.sort(density[density > 0])
    if not len(ordered):
        return None
    # By demand, not by area: the shades should tell apart the places where most of it is.
    total = np.cumsum(ordered)
    low, high = ordered[np.searchsorted(total, total[-1] * np.array([0.005, 0.97]))]
    if high < LOGARITHMIC_FROM * low:
        high = 1.25 * high  # An even density is then not black.
        return Shading(
            np.clip(density / high, 0, 1),
            [(tick / high, tick) for tick in round_ticks(0, high, 5)],
            _blended(ramp),
        )
    low = max(low, high / MOST_RANGE)
    span = math.log(high / low)
    powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
    ticks = [10.0**power for power in powers]
    if len(ticks) < 2:
        ticks = [tick for tick in (0.3 * ticks[0], ticks[0], 3 * ticks[0]) if low <= tick <= high]
    shades = np.log(np.clip(density, low, high) / low) / span
    return Shading(shades, [(math.log(tick / low) / span, tick) for tick in ticks], _blended(ramp))


def _picture_shape(view: View, longest: float) -> tuple[int, int]:
    rows, columns = (max(2, round(longest * min(1, ratio))) for ratio in (view.shape, 1 / view.shape))
    return rows, columns


def _blended(ramp: Sequence[str]) -> list[str]:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    places = np.linspace(0, len(ramp) - 1, LEVELS)
    channels = [np.interp(places, range(len(ramp)), channel) for channel in stops.T]
    return ["#" + bytes(colour).hex() for colour in np.column_stack(channels).astype(np.uint8)]


def _spread(density: Floats) -> Floats:
    """Blur over about three pixels, keeping the total."""
    for axis in (0, 1) * 4:
        padded = np.moveaxis(np.pad(density, 1, mode="edge"), axis, 0)[:, 1:-1]
        density = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return density
