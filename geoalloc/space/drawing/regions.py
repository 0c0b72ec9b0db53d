"""The regions of a layout on a network."""

import numpy as np
import shapely
from rasterio import features

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes, sum_of
from geoalloc.geometry.footholds import with_footholds
from geoalloc.geometry.shapes import extent
from geoalloc.space.drawing.cells import NO_LAND, absorb_specks, filled, join_diagonals
from geoalloc.space.drawing.outlines import smooth_outlines
from geoalloc.space.network.network import NOWHERE, REACH_IN_CELLS, CellGrid, Homes, Network
from geoalloc.space.problem import Layout
from geoalloc.space.travel.catchments import Catchments

MARGIN = 4  # cells beyond the grid, which are as impassable ones


def draw(network: Network, homes: Homes, layout: Layout, market: shapely.Geometry) -> Shapes:
    """A polygon for each facility, and last one for the unreached."""
    grid = network.grid
    catchments: Catchments = layout.regions
    unreached = len(layout.sites)
    shape = tuple(np.add(grid.nodes.shape, 2 * MARGIN).tolist())
    land = _land(grid, market, shape)
    cell = _cells_at(grid, homes.xy, shape)
    land.flat[cell] = True
    demand = sum_of(cell, homes.demand, land.size).reshape(shape)
    labels = _ground_labels(grid, land, catchments.node_owners, unreached)
    stranded = np.ones(len(cell), bool)
    stranded[catchments.homes] = False
    # A home may join a road that its cell's centre does not. The heaviest decides.
    heaviest = np.zeros(labels.size)
    np.maximum.at(heaviest, cell[catchments.homes], catchments.demand)
    rows = catchments.demand == heaviest[cell[catchments.homes]]
    labels.flat[cell[stranded]] = unreached
    labels.flat[cell[catchments.homes[rows]]] = catchments.owners[rows]
    fixed = (labels == unreached) & (demand > 0)
    seats = _cells_at(grid, layout.sites, labels.shape)
    fixed.flat[seats[labels.flat[seats] == np.arange(unreached)]] = True

    labels[~land] = NO_LAND
    join_diagonals(labels, demand, fixed)
    absorb_specks(labels, demand, fixed, unreached)
    labels = filled(labels, labels == NO_LAND)
    shapes = smooth_outlines(labels, unreached + 1, lambda at: grid.to_plane(at - MARGIN))
    if stranded.any() and not shapely.intersects_xy(shapes[-1], *homes.xy[stranded].T).any():
        most = homes.xy[[(homes.demand * stranded).argmax()]]
        shapes = with_footholds(shapes, np.array([unreached]), most, market)
    return shapes


def _ground_labels(grid: CellGrid, land: Bools, node_owners: Ints, unreached: int) -> Ints:
    """Impassable land goes with the nearest passable cell, as far as its people would be moved."""
    own = np.pad(grid.nodes, MARGIN, constant_values=NOWHERE)
    nodes = own.copy()
    steps = np.argwhere(np.ones((2 * MARGIN + 1,) * 2)) - MARGIN
    steps = steps[np.argsort(np.hypot(*steps.T), kind="stable")]
    gaps = np.argwhere(land & (own == NOWHERE))
    for step in steps[np.hypot(*steps.T) <= REACH_IN_CELLS]:
        found = own.take(np.ravel_multi_index((gaps + step).T, own.shape, mode="clip"))
        nodes[tuple(gaps.T)] = found
        gaps = gaps[found == NOWHERE]
    labels = np.where(node_owners == NOWHERE, unreached, node_owners)
    return np.append(labels, unreached).astype(np.int32)[nodes]


def _land(grid: CellGrid, market: shapely.Geometry, shape: tuple[int, ...]) -> Bools:
    curved = shapely.segmentize(market, max(extent(market) / 500, grid.cell_km))
    in_cells = shapely.transform(curved, lambda xy: grid.from_plane(xy) + MARGIN)
    return features.rasterize([in_cells], shape, all_touched=True, dtype="uint8").astype(bool)


def _cells_at(grid: CellGrid, points: Floats, shape: tuple[int, ...]) -> Ints:
    columns, rows = np.floor(np.clip(grid.from_plane(points) + MARGIN, -1, max(shape))).astype(np.int64).T
    return np.ravel_multi_index((rows, columns), shape, mode="clip")
