"""Turn the density of demand into shades, with the ticks of their key."""

import math
from dataclasses import dataclass

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.outputs.maps.view import View
from geoalloc.outputs.text.numbers import round_ticks
from geoalloc.record import Picture

PIXELS = 900
# Settlements span orders of magnitude; a density that spans less than this is shaded evenly.
LOGARITHMIC_FROM = 20
MOST_RANGE = 1000
SPECKLED = 0.7


@dataclass(frozen=True)
class Shading:
    """Shades from 0 to 1 over a view's bounds, and the (shade, density) of each tick."""

    shades: Floats
    ticks: list[tuple[float, float]]


def shade(view: View, picture: Picture) -> Shading | None:
    """None if the picture shows no demand."""
    rows, columns = (max(2, round(PIXELS * min(1, ratio))) for ratio in (view.shape, 1 / view.shape))
    density = np.nan_to_num(np.asarray(picture(view.crs, view.bounds, (rows, columns)), dtype=float))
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
            np.clip(density / high, 0, 1), [(tick / high, tick) for tick in round_ticks(0, high, 5)]
        )
    low = max(low, high / MOST_RANGE)
    span = math.log(high / low)
    powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
    ticks = [10.0**power for power in powers]
    if len(ticks) < 2:
        ticks = [tick for tick in (0.3 * ticks[0], ticks[0], 3 * ticks[0]) if low <= tick <= high]
    shades = np.log(np.clip(density, low, high) / low) / span
    return Shading(shades, [(math.log(tick / low) / span, tick) for tick in ticks])


def _spread(density: Floats) -> Floats:
    """Blur over about three pixels, keeping the total."""
    for axis in (0, 1) * 4:
        padded = np.moveaxis(np.pad(density, 1, mode="edge"), axis, 0)[:, 1:-1]
        density = np.moveaxis((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, 0, axis)
    return density
