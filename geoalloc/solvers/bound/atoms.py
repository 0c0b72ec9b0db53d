"""All of a density as atoms: small parts whose mass, centroid, variance and extent are known."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.progress import Deadline
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.lumps import MASS, XX, XY, YY, Lumps, X, Y
from geoalloc.density.protocol import Density
from geoalloc.density.rotated import RotatedDensity
from geoalloc.density.squares import add_square, corners_at, store_lump
from geoalloc.density.surface import Surface
from geoalloc.density.tree import SIDE, WHOLE, Tree
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import count_up
from geoalloc.geometry.vectors import turn
from geoalloc.solvers.bound.grouping import grouped, heaviest

# A part of the demand is a row: its lump, a radius about the centroid that holds it, and its place.
RADIUS, PLACE = 6, 7
NODE, U, V, SIZE = range(4)  # a place in a raster's tree; the last three are a square within a tile
CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
FINEST = 1e-9  # of the market's size


class Atoms(NamedTuple):
    mass: Floats
    xy: Floats  # the centroid
    variance: Floats  # the mean squared distance from it
    spread: Floats  # the standard deviation along the direction in which it is greatest
    radius: Floats  # all of the atom is this near to its centroid

    def take(self, which: Ints) -> "Atoms":
        return Atoms(*(column[which] for column in self))


def atoms_of(density: Density, count: int, deadline: Deadline) -> Atoms:
    """About `count` atoms; fewer once the deadline has passed."""
    if isinstance(density, RotatedDensity):
        atoms = atoms_of(density.density, count, deadline)
        return atoms._replace(xy=turn(atoms.xy, -density.angle))
    if isinstance(density, PointMasses):
        parts = _of_points(density, count)
    elif isinstance(density, Surface):
        root = _nodes(density.tree, np.array([len(density.tree.boxes) - 1]))
        parts = _refined(root, partial(_opened, density.tree), count, deadline)
    else:
        whole = _in_boxes(density, np.array([density.market.bounds]))
        parts = _refined(whole, partial(_quartered, density), count, deadline)
    variance = parts[:, XX] + parts[:, YY]
    widest = variance / 2 + np.hypot((parts[:, XX] - parts[:, YY]) / 2, parts[:, XY])
    return Atoms(parts[:, MASS], parts[:, X : Y + 1], variance, np.sqrt(widest), parts[:, RADIUS])


def _of_points(points: PointMasses, count: int) -> Floats:
    parts = np.zeros((len(points.xy), PLACE))
    parts[:, MASS] = points.demand
    parts[:, X : Y + 1] = points.xy
    parts = parts[parts[:, MASS] > 0]
    if len(parts) <= count:
        return parts
    order, starts = grouped(parts[:, X : Y + 1], parts[:, MASS], count)
    lumps = Lumps(np.ascontiguousarray(parts[order, :RADIUS]), starts)
    merged = lumps.merged()
    apart = np.hypot(*(lumps.rows - merged[lumps.owners()])[:, X : Y + 1].T)
    return np.column_stack([merged, np.maximum.reduceat(apart, starts[:-1])])


def _refined(parts: Floats, split: Callable[[Floats], Floats], count: int, deadline: Deadline) -> Floats:
    """Replace the coarsest parts by what `split` makes of their places, until there are `count`."""
    finest = FINEST * parts[0, RADIUS]
    while len(parts) < 0.95 * count and not deadline.passed():
        weight = parts[:, MASS] * np.sqrt(parts[:, RADIUS] * np.sqrt(parts[:, XX] + parts[:, YY]))
        weight[parts[:, RADIUS] <= finest] = 0.0
        if not weight.any():
            break
        coarse = heaviest(weight, (count - len(parts)) // 3 + 1)
        finer = split(parts[coarse, PLACE:])
        parts = np.vstack([parts[~coarse], finer[finer[:, MASS] > 0]])
    return parts


def _parts(lumps: Floats, corners: Floats, places: Floats) -> Floats:
    """Rows for lumps that each lie between four corners."""
    offsets = corners - lumps[:, None, X : Y + 1]
    return np.column_stack([lumps, np.sqrt((offsets**2).sum(axis=2).max(axis=1)), places])


def _box_corners(boxes: Floats) -> Floats:
    return np.where(CORNERS, boxes[:, None, 2:], boxes[:, None, :2])


def _in_boxes(density: Density, boxes: Floats) -> Floats:
    corners = _box_corners(boxes)
    regions = Regions(corners.reshape(-1, 2), 4 * np.arange(len(boxes) + 1))
    return _parts(density.lumps(regions, None, 1e-2).merged(), corners, boxes)


def _quartered(density: Density, boxes: Floats) -> Floats:
    """Cut each box in four: across both sides, or thrice across one that is far the longer."""
    low = boxes[:, None, :2]
    sides = boxes[:, None, 2:] - low
    long = sides > 2 * sides[..., ::-1]
    thin = long.any(axis=2, keepdims=True)
    steps = np.where(thin, np.where(long, sides / 4, sides), sides / 2)
    starts = low + steps * np.where(thin, long * np.arange(4)[:, None], CORNERS)
    return _in_boxes(density, np.concatenate([starts, starts + steps], axis=2).reshape(-1, 4))


def _nodes(tree: Tree, nodes: Ints) -> Floats:
    places = np.zeros((len(nodes), 4))
    places[:, NODE] = nodes
    places[:, SIZE] = SIDE
    return _parts(tree.lumps[nodes], _box_corners(tree.boxes[nodes]), places)


def _opened(tree: Tree, places: Floats) -> Floats:
    """The children of nodes, and the quarters of tiles and of their squares."""
    above_tiles = places[:, NODE] >= len(tree.frames)
    first, stop = tree.children[places[above_tiles, NODE].astype(np.int64)].T
    parent, k = count_up(stop - first)

    squares = np.repeat(places[~above_tiles], 4, axis=0)
    squares[:, SIZE] /= 2
    squares[:, U : V + 1] += np.tile(CORNERS, (len(squares) // 4, 1)) * squares[:, SIZE, None]
    tiles = squares[:, NODE].astype(np.int64)
    lumps = np.empty((len(squares), 6))
    _weigh_squares(tree, squares, lumps, np.empty((12 * tree.land_spans[tiles, 1].max(initial=0) + 64, 2)))
    frames = tree.frames[tiles].reshape(-1, 3, 2)
    within = squares[:, None, U : V + 1] + CORNERS * squares[:, SIZE, None, None]
    corners = frames[:, :1] + within[..., :1] * frames[:, 1:2] + within[..., 1:] * frames[:, 2:]
    return np.vstack([_nodes(tree, first[parent] + k), _parts(lumps, corners, squares)])


@kernel
def _weigh_squares(tree: Tree, squares: Floats, lumps: Floats, work: Floats) -> None:
    sums = np.empty(6)
    for k in range(len(squares)):
        tile = int(squares[k, NODE])
        start, count = tree.land_spans[tile, 0], tree.land_spans[tile, 1]
        size = min(squares[k, SIZE], 1.0)
        for column in range(6):
            sums[column] = 0.0
        for j in range(int(squares[k, SIZE] / size)):
            for i in range(int(squares[k, SIZE] / size)):
                u, v = squares[k, U] + i, squares[k, V] + j
                cell = corners_at(tree.values, tile, u, v)
                add_square(sums, cell, u, v, size, tree.land, start, count, work, ZERO, ZERO + WHOLE)
        store_lump(sums, tree.frames, tile, lumps, k)
