"""Smooth points into pixels, by a bell curve that keeps each point's demand on land."""

import math
from functools import partial

import numpy as np
import shapely
from scipy import sparse

from geoalloc._support.arrays import Floats
from geoalloc.density.build import Grid, Pixels
from geoalloc.density.given import GivenPixels, GivenPoints
from geoalloc.errors import OptionError, option
from geoalloc.geometry.shapes import extent
from geoalloc.inputs.rasters.coverage import Runs, covered_runs

REACH = 4.0  # in deviations
CELLS_A_DEVIATION = (3.0, 1.5)  # the second where the first would take too many
LEAST_CELLS_ACROSS = 128
MOST_CELLS_ACROSS = 30_000
MOST_CELLS = 8_000_000


def smoothed(points: GivenPoints, spread: float, land: shapely.Geometry) -> GivenPixels:
    """`spread` is the curve's standard deviation along each axis, in km."""
    cell = _cell_km(points.xy, spread, land)
    corner = np.array(land.bounds[:2]) - 2 * cell
    in_cells = shapely.transform(land, lambda xy: (xy - corner) / cell)
    width, height = (math.ceil(end) + 2 for end in in_cells.bounds[2:])
    # Sharing a point among four cells adds a sixth of a cell's area to its variance; interpolation another.
    deviation = math.sqrt(min(spread / cell, 1e6) ** 2 - 1 / 3)
    down, across = _bell(deviation, height), _bell(deviation, width)
    sources = _binned((points.xy - corner) / cell - 0.5, points.demand, (height, width))

    reached = down @ sources.sign() @ across
    reached.sort_indices()
    reached.data = _shares(reached, covered_runs(in_cells, height, width))
    sources = sources.tocoo()
    sources.data /= (down @ reached @ across)[sources.row, sources.col]
    cells = (down @ sources.tocsr() @ across).multiply(reached).tocsr()
    cells.eliminate_zeros()
    cells = cells.sorted_indices().tocoo()
    pixels = Pixels(cells.row.astype(np.int32), cells.col.astype(np.int32), cells.data)
    return GivenPixels([pixels], Grid(partial(_to_plane, corner, cell), np.array(in_cells.bounds), cell))


def _to_plane(corner: Floats, cell: float, at: Floats) -> Floats:
    return corner + at * cell


def _cell_km(xy: Floats, spread: float, land: shapely.Geometry) -> float:
    size = extent(land)
    for fineness in CELLS_A_DEVIATION:
        cell = min(spread / fineness, size / LEAST_CELLS_ACROSS)
        if (
            size < cell * MOST_CELLS_ACROSS
            and _area_reached(xy, min(spread, size), land) < MOST_CELLS * cell**2
        ):
            return cell
    raise OptionError(
        f"A spread of {spread:g} km is too fine for these points in a market {size:,.0f} km across: the "
        f"limits are {MOST_CELLS:,} cells, and {MOST_CELLS_ACROSS:,} on a side. Raise {option('spread')}, "
        "or leave it out to take the points exactly where they are."
    )


def _area_reached(xy: Floats, spread: float, land: shapely.Geometry) -> float:
    """A little more than the area under all the curves."""
    side = REACH * spread
    squares = np.unique(np.floor(xy / side) @ np.array([1, 1j]))
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    return float(min(len(np.unique(squares[:, None] + around)) * side**2, land.envelope.area))


def _bell(deviation: float, size: int) -> sparse.csr_array:
    reach = min(math.ceil(REACH * deviation), size - 1)
    steps = np.arange(-reach, reach + 1)
    heights = np.exp(-((steps / deviation) ** 2) / 2)
    return sparse.diags_array(list(heights), offsets=steps, shape=(size, size), format="csr")


def _binned(at: Floats, demand: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """Share each point among the four cells around it, keeping its place as their centroid."""
    low = np.floor(at).astype(np.int32)
    binned = sparse.csr_array(shape)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        column, row = (low + step).T
        share = np.abs(1 - (at - low) - step).prod(axis=1)
        binned = binned + sparse.csr_array((demand * share, (row, column)), shape=shape)
    return binned


def _shares(cells: sparse.csr_array, runs: Runs) -> Floats:
    """The share of land in each cell that is stored."""
    width = cells.shape[1]
    keys = np.repeat(np.arange(cells.shape[0]) * width, np.diff(cells.indptr)) + cells.indices
    run = np.searchsorted(runs.row * width + runs.start, keys, side="right") - 1
    return np.where((run >= 0) & (keys < (runs.row * width + runs.stop)[run]), runs.share[run], 0.0)
