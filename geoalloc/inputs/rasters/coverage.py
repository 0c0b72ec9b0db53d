"""The exact share of each pixel that a polygon covers."""

from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes
from geoalloc.geometry.shapes import count_up, ring_arrays, ring_edges

ROUNDING = 1e-11


class Runs(NamedTuple):
    """Stretches of a row whose pixels are covered alike, in reading order."""

    row: Ints
    start: Ints
    stop: Ints
    share: Floats

    def where(self, chosen: Bools | slice) -> "Runs":
        return Runs(self.row[chosen], self.start[chosen], self.stop[chosen], self.share[chosen])


def covered_runs(shape: shapely.Geometry, height: int, width: int) -> Runs:
    """Cover a raster with `shape`, given in pixel coordinates.

    Each bit of the outline within one pixel shades all that lies to its right, in or out according to
    its direction. A running sum along the rows then gives the shares.
    """
    return covered_runs_of_each(np.array([shape]), height, width)[0]


def covered_runs_of_each(shapes: Shapes, height: int, width: int) -> tuple[Runs, Ints]:
    """The runs of one shape after another, and whose each run is."""
    points, starts, ring_owner = ring_arrays(shapes)
    edges, within_rows = _cut_at_whole_numbers(ring_edges(points, starts), 1)
    edges, within_pixels = _cut_at_whole_numbers(edges, 0)
    owner = np.repeat(ring_owner, np.diff(starts))[within_rows[within_pixels]]
    x0, y0, x1, y1 = edges.T
    x, rise = (x0 + x1) / 2, y0 - y1
    column, row = np.floor(x).astype(np.int64), np.floor((y0 + y1) / 2).astype(np.int64)
    row = np.where((row >= 0) & (row < height), owner * height + row, -1)  # as if on rasters in a stack
    changes = np.append(rise * (column + 1 - x), rise * (x - column))
    runs = summed_runs(np.tile(row, 2), np.append(column, column + 1), changes, len(shapes) * height, width)
    return runs._replace(row=runs.row % height), runs.row // height


def summed_runs(rows: Ints, columns: Ints, changes: Floats | Ints, height: int, width: int) -> Runs:
    """The runs whose share changes by so much at each of those places, reading along a row."""
    inside = (rows >= 0) & (rows < height)
    keys = rows[inside] * (width + 1) + np.clip(columns[inside], 0, width)
    places, which = np.unique(keys, return_inverse=True)
    row, column = np.divmod(places, width + 1)
    running = np.cumsum(np.bincount(which, changes[inside], minlength=len(places)))
    share = running - np.append(0, running)[np.searchsorted(row, row)]  # no error carries over a row
    runs = Runs(row[:-1], column[:-1], column[1:], np.where(share > 1 - ROUNDING, 1.0, share)[:-1])
    return runs.where((row[:-1] == row[1:]) & (runs.share > ROUNDING))


def _cut_at_whole_numbers(edges: Floats, axis: int) -> tuple[Floats, Ints]:
    """The bits, and the edge that each is of."""
    begin, end = edges[:, axis], edges[:, axis + 2]
    low, high = np.floor(np.minimum(begin, end)), np.ceil(np.maximum(begin, end))
    pieces = np.maximum(high - low, 1).astype(np.int64)
    edge, k = count_up(pieces)
    tails, later = edges[edge, :2], k > 0
    cut = edge[later]
    level = np.where(end[cut] > begin[cut], low[cut] + k[later], high[cut] - k[later])
    t = (level - begin[cut]) / (end - begin)[cut]
    tails[later, axis] = level
    tails[later, 1 - axis] += t * (edges[:, 3 - axis] - edges[:, 1 - axis])[cut]
    heads = np.roll(tails, -1, axis=0)
    heads[np.cumsum(pieces) - 1] = edges[:, 2:]
    return np.hstack([tails, heads]), edge
