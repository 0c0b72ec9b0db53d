"""From pixels to the tree of a `Surface`.

Each pixel's demand is spread as a tent that peaks at its centre and reaches its neighbours' centres.
The tent is scaled so that the part of it over land holds all of the pixel's demand.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.tasks import in_slices
from geoalloc.density.lattice import interpolated
from geoalloc.density.lumps import MASS, XY, X, Y, merge_runs
from geoalloc.density.squares import add_square, add_whole, corners_at, store_lump
from geoalloc.density.tree import SIDE, WHOLE, Tree, cell_area, cut
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import count_up, extent, z_order

MAX_TILE_GRID = 64_000_000
# Larger pixels are divided, so that a tile is flat on the globe and small beside the market.
LONGEST_CELL_KM = 8.0
CELLS_ACROSS_MARKET = 16


class Pixels(NamedTuple):
    """Pixels with demand, row by row. One may appear in two batches."""

    rows: Ints
    columns: Ints
    demand: Floats


class Grid(NamedTuple):
    """Where pixels lie. Pixel coordinates are (column, row), whole at the corners."""

    to_plane: Callable[[Floats], Floats]
    bounds: Floats  # of the market, in pixel coordinates
    pixel_km: float


def build_tree(batches: Sequence[Pixels], grid: Grid, market: shapely.Geometry) -> Tree:
    split = _cells_per_pixel(grid, market, sum(len(batch.rows) for batch in batches))
    first = np.floor((grid.bounds[:2] - 0.5) * split / SIDE).astype(np.int64) - 1
    last = np.floor((grid.bounds[2:] - 0.5) * split / SIDE).astype(np.int64) + 1
    index = np.zeros(tuple(last - first + 1)[::-1], np.int32)
    layout = (split, int(first[0]), int(first[1]))

    places = np.concatenate([_claim_tiles(b.rows, b.columns, layout, index) for b in batches])
    keys = z_order(places)
    order = np.argsort(keys)
    places, keys = places[order], keys[order]
    index[places[:, 1], places[:, 0]] = np.arange(len(places))

    tile_km = grid.pixel_km * SIDE / split
    step = max(1, int(min(LONGEST_CELL_KM, extent(market) / 100) / tile_km))
    frames = _frames(lambda tiles: grid.to_plane((tiles + first) * SIDE / split + 0.5), places, step)
    tree, levels = _empty_tree(frames, keys)
    tree = _with_land(tree, market)

    shore = np.flatnonzero(tree.land_spans[:, 1] > 0)
    shore_index = np.zeros(len(frames), np.int64)
    shore_index[shore] = np.arange(len(shore))
    scratch = 12 * max(tree.land_spans[:, 1].max(), 0) + 64
    shares = _land_shares(tree, shore, np.empty((scratch, 2)))

    def spread(top: int, bottom: int) -> None:
        for batch in batches:
            some = slice(*np.searchsorted(batch.rows, [top, bottom]))
            _spread(
                tree,
                batch.rows[some],
                batch.columns[some],
                batch.demand[some],
                layout,
                index,
                shore_index,
                shares,
            )

    # An undivided pixel sets one node and no other, so threads may take different rows.
    height = max(int(batch.rows[-1]) for batch in batches) + 1
    top = min(int(batch.rows[0]) for batch in batches)
    in_slices(lambda a, b: spread(top + a, top + b), height - top, least=200 if split == 1 else height + 1)
    in_slices(lambda a, b: _weigh_tiles(tree, a, b, np.empty((scratch, 2))), len(frames), least=20_000)
    for start, starts in levels:
        merge_runs(tree.lumps, starts, tree.lumps[start:])
    return tree


def _cells_per_pixel(grid: Grid, market: shapely.Geometry, pixels: int) -> int:
    wanted = grid.pixel_km / min(LONGEST_CELL_KM, extent(market) / CELLS_ACROSS_MARKET)
    window = float(np.prod(grid.bounds[2:] - grid.bounds[:2]))
    split = 1
    while split < wanted and min(window, pixels) * split**2 < 2e6 and window * split**2 < MAX_TILE_GRID:
        split *= 2
    return split


def _frames(to_plane: Callable[[Floats], Floats], places: Ints, step: int) -> Floats:
    frames = np.empty((len(places), 6))

    def fill(start: int, stop: int) -> None:
        for at in range(start, stop, 50_000):
            some = slice(at, min(at + 50_000, stop))
            corners = (places[some, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]).reshape(-1, 2)
            _fit_frames(interpolated(to_plane, corners, step), frames[some])

    in_slices(fill, len(places), least=50_000)
    return frames


@kernel
def _fit_frames(corners: Floats, frames: Floats) -> None:
    """Fit a parallelogram to each four corners, grown to hold them all so that tiles leave no gaps."""
    for tile in range(len(frames)):
        p = corners[4 * tile : 4 * tile + 4]
        ax, ay = (p[1, 0] - p[0, 0] + p[3, 0] - p[2, 0]) / 2, (p[1, 1] - p[0, 1] + p[3, 1] - p[2, 1]) / 2
        bx, by = (p[2, 0] - p[0, 0] + p[3, 0] - p[1, 0]) / 2, (p[2, 1] - p[0, 1] + p[3, 1] - p[1, 1]) / 2
        tx, ty = (p[0, 0] - p[1, 0] - p[2, 0] + p[3, 0]) / 2, (p[0, 1] - p[1, 1] - p[2, 1] + p[3, 1]) / 2
        area = ax * by - ay * bx
        grow_a, grow_b = 1 + abs((tx * by - ty * bx) / area), 1 + abs((ty * ax - tx * ay) / area)
        ax, ay, bx, by = ax * grow_a, ay * grow_a, bx * grow_b, by * grow_b
        frames[tile, 0] = (p[0, 0] + p[1, 0] + p[2, 0] + p[3, 0]) / 4 - (ax + bx) / 2
        frames[tile, 1] = (p[0, 1] + p[1, 1] + p[2, 1] + p[3, 1]) / 4 - (ay + by) / 2
        frames[tile, 2], frames[tile, 3] = ax / SIDE, ay / SIDE
        frames[tile, 4], frames[tile, 5] = bx / SIDE, by / SIDE


def _empty_tree(frames: Floats, keys: Ints) -> tuple[Tree, list[tuple[int, Ints]]]:
    """Stack the levels; also return each level's first node and the bounds of its children."""
    tiles = len(frames)
    placed = np.isfinite(frames[:, 0] + frames[:, 1])  # not so beyond the edge of the raster's map
    frames[~placed] = 0.0, 0.0, 1.0, 0.0, 0.0, 1.0
    boxes, children = [np.empty((tiles, 4))], [np.zeros((tiles, 2), np.int64)]
    for axis in range(2):
        origin, u, v = frames[:, axis::2].T
        middle, half = origin + (u + v) * (SIDE / 2), (np.abs(u) + np.abs(v)) * (SIDE / 2)
        boxes[0][:, axis], boxes[0][:, axis + 2] = middle - half, middle + half
    boxes[0][~placed] = np.nan
    levels, below = list[tuple[int, Ints]](), 0
    while len(keys) > 1 or not levels:
        keys = keys >> 2
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        starts = below + np.append(firsts, len(keys))
        below += len(keys)
        levels.append((below, starts))
        children.append(np.column_stack([starts[:-1], starts[1:]]))
        low, high = np.fmin.reduceat(boxes[-1][:, :2], firsts), np.fmax.reduceat(boxes[-1][:, 2:], firsts)
        boxes.append(np.hstack([low, high]))
        keys = keys[firsts]
    lumps = np.zeros((below + 1, 6))
    lumps[:, MASS] = np.concatenate([np.isfinite(level[:, 0]) for level in boxes])  # so that `cut` enters
    values, no_land = np.zeros((tiles, SIDE + 1, SIDE + 1)), np.zeros((tiles, 2), np.int64)
    nodes = np.concatenate(children), np.concatenate(boxes), lumps
    return Tree(*nodes, frames, values, np.empty((0, 2)), no_land), levels


def _with_land(tree: Tree, market: shapely.Geometry) -> Tree:
    rows, land = cut(tree, Regions.from_shapes([market]).points)
    found = rows.astype(np.int64)
    nodes = found[:, 0]
    tiles = nodes < len(tree.frames)
    tree.land_spans[nodes[tiles]] = found[tiles, 1:]
    while len(nodes := nodes[nodes >= len(tree.frames)]):
        parent, k = count_up(np.diff(tree.children[nodes]).ravel())
        nodes = tree.children[nodes[parent], 0] + k
        nodes = nodes[tree.lumps[nodes, MASS] > 0]
        tree.land_spans[nodes[nodes < len(tree.frames)], 1] = WHOLE
    return tree._replace(land=land.copy())


@kernel
def _tiles_reached(centre: int, split: int, first: int, count: int) -> tuple[int, int]:
    """The range of tiles under a pixel's tent, along one axis."""
    low, high = (centre - 1) * split // SIDE - first, ((centre + 1) * split - 1) // SIDE - first
    return max(low, 0), min(high + 1, count)


@kernel
def _claim_tiles(rows: Ints, columns: Ints, layout: tuple[int, int, int], index: Ints) -> Ints:
    """Mark the tiles under the pixels' tents, and return the places of those not marked before."""
    split, first_i, first_j = layout
    most = len(rows) * (split // 2 + 2) * (split // 2 + 2)
    places, count = np.empty((min(most, index.size), 2), np.int32), 0
    for k in range(len(rows)):
        j0, j1 = _tiles_reached(rows[k] + ZERO, split, first_j, index.shape[0])
        i0, i1 = _tiles_reached(columns[k] + ZERO, split, first_i, index.shape[1])
        for j in range(j0, j1):
            for i in range(i0, i1):
                if index[j, i] == 0:
                    index[j, i], places[count, 0], places[count, 1] = 1, i, j
                    count += 1
    return places[:count]


@kernel
def _land_shares(tree: Tree, shore: Ints, work: Floats) -> Floats:
    """For each node of each coastal tile, the cells' worth of land under its own small tent."""
    shares, sums = np.zeros((len(shore), SIDE + 1, SIDE + 1)), np.empty(6)
    for k in range(len(shore)):
        start, count = tree.land_spans[shore[k], 0], tree.land_spans[shore[k], 1]
        for j in range(SIDE):
            for i in range(SIDE):
                sums[MASS] = sums[X] = sums[Y] = sums[XY] = 0.0
                u, v = float(i), float(j)
                even = (u, v, 1.0, 1.0, 1.0, 1.0)
                add_square(sums, even, u, v, 1.0, tree.land, start, count, work, ZERO, ZERO + WHOLE)
                s, t = sums[X] - u * sums[MASS], sums[Y] - v * sums[MASS]
                st = sums[XY] - u * t - v * sums[X]
                shares[k, j, i] += sums[MASS] - s - t + st
                shares[k, j, i + 1] += s - st
                shares[k, j + 1, i] += t - st
                shares[k, j + 1, i + 1] += st
    return shares


@kernel
def _spread(
    tree: Tree,
    rows: Ints,
    columns: Ints,
    demand: Floats,
    layout: tuple[int, int, int],
    index: Ints,
    shore_index: Ints,
    shares: Floats,
) -> None:
    """Measure the land under each pixel's tent, then add the tent at the height that holds its demand."""
    split, first_i, first_j = layout
    values, frames, spans, slope = tree.values, tree.frames, tree.land_spans, 1 / split
    for k in range(len(rows)):
        j0, j1 = _tiles_reached(rows[k] + ZERO, split, first_j, index.shape[0])
        i0, i1 = _tiles_reached(columns[k] + ZERO, split, first_i, index.shape[1])
        land = height = 0.0
        for adding in (False, True):
            for j in range(j0, j1):
                peak_v = rows[k] * split - (j + first_j) * SIDE
                for i in range(i0, i1):
                    tile, peak_u = index[j, i] + ZERO, columns[k] * split - (i + first_i) * SIDE
                    shore, area = spans[tile, 1], abs(cell_area(frames, tile))
                    for v in range(max(peak_v - split + 1, 0), min(peak_v + split, SIDE + 1)):
                        for u in range(max(peak_u - split + 1, 0), min(peak_u + split, SIDE + 1)):
                            tent = (1 - abs(u - peak_u) * slope) * (1 - abs(v - peak_v) * slope)
                            if adding:
                                values[tile, v, u] += height * tent
                            elif shore == WHOLE:
                                land += tent * area * (1.0 if u % SIDE else 0.5) * (1.0 if v % SIDE else 0.5)
                            elif shore:
                                land += tent * area * shares[shore_index[tile], v, u]
            height = demand[k] / land if land > 1e-13 else 0.0


@kernel
def _weigh_tiles(tree: Tree, first: int, stop: int, work: Floats) -> None:
    sums, values, land = np.empty(6), tree.values, tree.land
    for tile in range(first, stop):
        start, count = tree.land_spans[tile, 0], tree.land_spans[tile, 1]
        for column in range(6):
            sums[column] = 0.0
        for j in range(SIDE if count else 0):
            for i in range(SIDE):
                u, v = float(i), float(j)
                cell = corners_at(values, tile, u, v)
                if count == WHOLE:
                    add_whole(sums, cell, u, v, 1.0)
                else:
                    add_square(sums, cell, u, v, 1.0, land, start, count, work, ZERO, ZERO + WHOLE)
        store_lump(sums, tree.frames, tile, tree.lumps, tile)
