"""Give demand to the ground's cells by area, with no interpolation.

Every pixel or polygon is cut into *patches*, one in each cell that it overlaps. A patch on a coast or
a barrier is sampled at several points, so that people stay on land, and on their own side.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes, sum_of
from geoalloc.density.given import Given, GivenPixels, GivenPoints, GivenPolygons
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.density.protocol import Density
from geoalloc.geometry.shapes import count_up
from geoalloc.inputs.rasters.coverage import covered_runs_of_each
from geoalloc.space.network.build import Dwellings
from geoalloc.space.network.frame import (
    GRAZE,
    MAX_GRID_CELLS,
    Frame,
    check_size,
    lattice_step,
    looked_up,
    smoothly,
)

PATCHES_AT_ONCE = 250_000
SAMPLES = (np.indices((3, 3)).reshape(2, -1).T + 0.5) / 3
MOST_BINS_A_SIDE = 4
MOST_BINS = 2_000_000
FUNCTION_LUMPS = 50_000


class Patches(NamedTuple):
    owners: Ints  # the pixel or polygon
    cells: Ints
    weights: Floats  # the area of the overlap


def dwellings(
    given: Given | None,
    density: Density,
    frame: Frame,
    land: shapely.Geometry,
    divided: Bools | None,
    *,
    fine: bool,
) -> Dwellings:
    """`land` is the market in cell coordinates. `fine` keeps apart the small pixels of a cell, for roads."""
    if isinstance(given, GivenPoints):
        xy, demand = given.xy[given.demand > 0], given.demand[given.demand > 0]
        return Dwellings(frame.to_cells(xy), xy, demand * (density.total / demand.sum()), True)
    split = 1
    if fine and isinstance(given, GivenPixels):
        most = min(
            MOST_BINS_A_SIDE, (MOST_BINS / land.area) ** 0.5, (MAX_GRID_CELLS / 4 / land.envelope.area) ** 0.5
        )
        split = max(int(min(frame.cell_km / given.grid.pixel_km + 0.25, most)), 1)
    bins = _Bins(frame, land, divided, split)
    if isinstance(given, GivenPixels):
        _add_pixels(bins, given)
    elif isinstance(given, GivenPolygons):
        _add_polygons(bins, given)
    else:
        _add_density(bins, density)
    at, demand = bins.rows()
    if given is None and not abs(demand.sum() / density.total - 1) < 0.01:  # peaks slipped between the cells
        lumps = density.reduced(FUNCTION_LUMPS)
        lumps = lumps[lumps[:, MASS] > 0]
        at, demand = frame.to_cells(lumps[:, [X, Y]]), lumps[:, MASS]
    return Dwellings(at, frame.to_plane(at), demand * (density.total / demand.sum()), False)


class _Bins:
    """The market's cells, each `split` in both directions. Coordinates count bins from the top left one."""

    def __init__(self, frame: Frame, land: shapely.Geometry, divided: Bools | None, split: int) -> None:
        self.frame = frame
        self.split = split
        self.corner = np.floor(land.bounds[:2])
        self.land = shapely.transform(land, lambda at: (at - self.corner) * split)
        shapely.prepare(self.land)
        columns, rows = np.floor(self.land.bounds[2:]).astype(int) + 1
        way_out = "Resample the raster of the ground to larger cells, or cut the market to what it covers."
        check_size(float(rows) * float(columns), 2 * MAX_GRID_CELLS, "cells over the market", way_out)
        self.shares = np.zeros((rows, columns), np.float32)
        _, cells, shares = _covered(np.array([self.land]), self.shares.shape)
        self.shares[cells[:, 1], cells[:, 0]] = shares
        self.divided = divided
        self.demand = np.zeros((rows, columns))
        self.strays: list[tuple[Floats, Floats]] = []

    def from_plane(self, xy: Floats) -> Floats:
        return (self.frame.to_cells(xy) - self.corner) * self.split

    def in_cells(self, at: Floats | Ints) -> Floats:
        return at / self.split + self.corner

    def add(
        self, patches: Patches, boxes: Floats, demand: Floats, middles: Floats, shapes: Shapes | None = None
    ) -> None:
        """Share each owner's `demand` among its patches. Where none is on land, it goes to its middle."""
        owners, cells, weights = patches
        shares = looked_up(self.shares, cells, 0)
        cut = np.flatnonzero(self.is_divided(cells) & (shares > 0))
        low = np.maximum(cells[cut], boxes[owners[cut], :2])
        high = np.minimum(cells[cut] + 1, boxes[owners[cut], 2:])
        samples = (low[:, None] + SAMPLES * (high - low)[:, None]).reshape(-1, 2)
        patch = np.repeat(cut, len(SAMPLES))
        inside = shapely.contains_xy(self.land if shapes is None else shapes[owners[patch]], *samples.T)
        samples, patch = samples[inside], patch[inside]
        if shapes is None:
            sampled = weights[patch] / len(SAMPLES)
            weights = weights * shares
        else:  # polygons were cut to the land already
            sampled = weights[patch] / np.bincount(patch)[patch]
            weights = weights * (shares > 0)
        weights[cut] = 0
        totals = sum_of(owners, weights, len(demand)) + sum_of(owners[patch], sampled, len(demand))
        lost = totals == 0
        rates = demand / np.where(lost, 1, totals)
        places = np.ravel_multi_index((cells[:, 1], cells[:, 0]), self.demand.shape, mode="clip")
        np.add.at(self.demand.ravel(), places, weights * rates[owners])
        self.strays += [(samples, sampled * rates[owners[patch]]), (middles[lost], demand[lost])]

    def is_divided(self, cells: Ints) -> Bools:
        if self.divided is None:
            return np.zeros(len(cells), bool)
        return looked_up(self.divided, self.in_cells(cells + 0.5), False)

    def rows(self) -> tuple[Floats, Floats]:
        filled = self.demand > 0
        centres = np.column_stack(np.nonzero(filled)[::-1]) + 0.5
        at, demand = map(np.concatenate, zip((centres, self.demand[filled]), *self.strays, strict=True))
        return self.in_cells(at[demand > 0]), demand[demand > 0]


def _add_pixels(bins: _Bins, given: GivenPixels) -> None:
    def boxes_at(at: Floats) -> Floats:
        """Each pixel as an upright box of its own size."""
        sides = (at + np.array([[-0.5, 0], [0.5, 0], [0, -0.5], [0, 0.5]])[:, None]).reshape(-1, 2)
        left, right, top, bottom = bins.from_plane(given.grid.to_plane(sides)).reshape(4, -1, 2)
        middles, halves = (left + right + top + bottom) / 4, np.hypot(right - left, bottom - top) / 2
        return np.hstack([middles - halves, middles + halves])

    across = given.grid.pixel_km / bins.frame.sides_km.min() * bins.split + 1
    count = max(int(PATCHES_AT_ONCE / across**2), 1)
    for batch in given.batches:
        for start in range(0, len(batch.rows), count):
            some = slice(start, start + count)
            centres = np.column_stack([batch.columns[some], batch.rows[some]]) + 0.5
            boxes = smoothly(boxes_at, centres, lattice_step(given.grid.pixel_km))
            placed = np.isfinite(boxes[:, 0])
            boxes = boxes[placed]
            middles = (boxes[:, :2] + boxes[:, 2:]) / 2
            bins.add(
                _overlaps(boxes, bins.shares.shape), boxes, batch.demand[some][placed].astype(float), middles
            )


def _overlaps(boxes: Floats, shape: tuple[int, ...]) -> Patches:
    owners, weights = np.arange(len(boxes)), np.ones(len(boxes))
    cells: list[Ints] = []
    for axis in (0, 1):
        low, high = (np.clip(boxes[owners, side], 0, shape[1 - axis]) for side in (axis, axis + 2))
        slack = GRAZE * np.minimum(high - low, 1)
        first = np.floor(low + slack).astype(np.int64)
        counts = np.ceil(high - slack).astype(np.int64) - first
        each, k = count_up(counts)
        cell = first[each] + k
        owners = owners[each]
        weights = weights[each] * (np.minimum(high[each], cell + 1) - np.maximum(low[each], cell))
        cells = [*(before[each] for before in cells), cell]
    return Patches(owners, np.column_stack(cells), weights)


def _add_polygons(bins: _Bins, given: GivenPolygons) -> None:
    shapes = shapely.transform(given.shapes[given.demand > 0], bins.from_plane)
    demand = given.demand[given.demand > 0]
    boxes = shapely.bounds(shapes)
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    for some in _batches((np.ceil(boxes[:, 2:]) - np.floor(boxes[:, :2])).prod(axis=1).astype(np.int64)):
        patches = _covered(shapes[some], bins.shares.shape)
        bins.add(patches, boxes[some], demand[some], middles[some], shapes[some])


def _batches(sizes: Ints) -> Iterator[Ints]:
    yield from np.split(
        np.arange(len(sizes)), np.flatnonzero(np.diff(np.cumsum(sizes) // PATCHES_AT_ONCE)) + 1
    )


def _add_density(bins: _Bins, density: Density) -> None:
    cells = np.argwhere(bins.shares > 0)[:, ::-1]
    for some in _batches(np.full(len(cells), len(SAMPLES))):
        own = cells[some]
        samples = (own[:, None].astype(float) + SAMPLES).reshape(-1, 2)
        values = (
            density.at(bins.frame.to_plane(bins.in_cells(samples)))
            * bins.frame.sides_km.prod()
            / len(SAMPLES)
        )
        cut = bins.is_divided(own)
        bins.demand[own[:, 1], own[:, 0]] = values.reshape(len(own), -1).sum(axis=1) * ~cut
        bins.strays.append((samples[np.repeat(cut, len(SAMPLES))], values[np.repeat(cut, len(SAMPLES))]))


def _covered(shapes: Shapes, shape: tuple[int, ...]) -> Patches:
    runs, owners = covered_runs_of_each(shapes, *shape)
    run, k = count_up(runs.stop - runs.start)
    return Patches(owners[run], np.column_stack([runs.start[run] + k, runs.row[run]]), runs.share[run])
