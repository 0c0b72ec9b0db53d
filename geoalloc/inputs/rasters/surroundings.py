"""Demand just outside a market: its own people, cut off by a coarse outline, or its neighbours'?

The neighbours' demand goes on as far as the raster does. A market's own ends soon beyond the outline.
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Ints
from geoalloc.inputs.rasters.coverage import Runs, summed_runs

# The belts are made of square cells, of this size where it is a fair share of the market's extent.
CELL_KM = 2.0
CELL_SHARES = (1 / 60, 1 / 12)
FAR_CELLS = 3
ENDS_BELOW = 0.15  # the far belt's demand per pixel, as a share of the near belt's
GOES_ON_ABOVE = 0.5  # likewise, of its peopled pixels


class Tally(NamedTuple):
    """What a belt holds."""

    demand: float = 0.0
    peopled: float = 0  # pixels
    pixels: float = 0


def belts_around(runs: Runs, height: int, width: int, pixel_km: float) -> tuple[Runs, Runs]:
    """The pixels wholly outside `runs` that lie near them, and those a little farther out."""
    extent = max(np.ptp(runs.row) + 1, runs.stop.max() - runs.start.min())
    cell = max(1, round(np.clip(CELL_KM / pixel_km, *(extent * np.array(CELL_SHARES)))))
    margin = FAR_CELLS + 2
    corner = np.array([runs.row.min(), runs.start.min()]) // cell - margin
    changes = np.zeros((extent // cell + 2 * margin + 3,) * 2, np.int64)
    row = runs.row // cell - corner[0]
    np.add.at(changes, (row, runs.start // cell - corner[1]), 1)
    np.add.at(changes, (row, (runs.stop - 1) // cell + 1 - corner[1]), -1)
    near = _grown(changes.cumsum(axis=1) > 0, 1)
    far = _grown(near, FAR_CELLS) & ~near

    def in_pixels(cells: Bools) -> tuple[Ints, Ints, Ints]:
        steps = np.diff(cells.astype(np.int64), axis=1, prepend=0)
        i, j = np.nonzero(steps)
        rows = ((i + corner[0]) * cell + np.arange(cell)[:, None]).ravel()
        return rows, np.tile((j + corner[1]) * cell, cell), np.tile(steps[i, j], cell)

    ones = np.ones(len(runs.row), np.int64)
    without = np.tile(runs.row, 2), np.append(runs.start, runs.stop), np.append(-ones, ones)
    rows, columns, steps = map(np.append, in_pixels(near), without)
    return summed_runs(rows, columns, steps, height, width), summed_runs(*in_pixels(far), height, width)


def _grown(cells: Bools, steps: int) -> Bools:
    for axis in (0, 1) * steps:
        cells = cells | np.roll(cells, 1, axis) | np.roll(cells, -1, axis)
    return cells


def plainly_goes_on(near: Tally, far: Tally) -> bool:
    """Whether a sample of the belts is so far from ending that the rest need not be read."""
    return far.peopled * near.pixels > GOES_ON_ABOVE * near.peopled * far.pixels > 0


def ends_near(near: Tally, far: Tally) -> bool:
    """False also where the raster stops too soon to tell."""
    if not near.peopled or far.pixels < near.pixels / 4:
        return False
    most = ENDS_BELOW * far.pixels / near.pixels
    return far.demand < most * near.demand and far.peopled < most * near.peopled
