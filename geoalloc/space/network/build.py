"""Put ground, roads and demand together."""

from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.space.network.frame import NOWHERE, REACH_IN_CELLS, Frame, in_space
from geoalloc.space.network.ground import Ground
from geoalloc.space.network.network import CellGrid, Homes, Network
from geoalloc.space.network.pieces import burnt
from geoalloc.space.network.roads import RoadGraph
from geoalloc.space.network.steps import Arcs, graph_of, links, with_steps


class Dwellings(NamedTuple):
    """Demand at points, which either are homes or stand for the area around them."""

    at: Floats  # in cell coordinates
    xy: Floats
    demand: Floats
    are_points: bool


def over_ground(
    ground: Ground, roads: RoadGraph | None, heights: Floats, moves: int, reach_km: float
) -> Network:
    frame, first = ground.frame, len(ground.xy)
    xy, entries, arcs = ground.xy, np.ones(first, bool), []
    if roads is not None:
        xy, entries = np.vstack([xy, roads.xy]), np.r_[entries, roads.entries]
        point, cell, minutes = links(ground, roads.xy[roads.entries])
        road = (first + np.flatnonzero(roads.entries)[point]).astype(np.int32)
        along = Arcs(roads.arcs.tails + first, roads.arcs.heads + first, roads.arcs.minutes)
        arcs = [along, Arcs(road, cell, minutes), Arcs(cell, road, minutes)]
    return Network(
        graph=with_steps(ground, in_space(ground.xy, frame.plane), heights, moves, arcs, len(xy)),
        xy=xy,
        entries=entries,
        ground_nodes=first,
        grid=_cell_grid(frame, ground.nodes),
        walking_pace=0.0 if roads is None else float(np.median(ground.paces)),
        roads=np.empty((0, 5)) if roads is None else roads.drawn,
        ground=ground,
        road_reach_km=max(reach_km, REACH_IN_CELLS * frame.cell_km),
    )


def on_roads_alone(roads: RoadGraph, frame: Frame, land: shapely.Geometry) -> Network:
    """`land` is in cell coordinates."""
    nodes = np.full(frame.shape, NOWHERE, np.int32)
    graph = graph_of([roads.arcs], len(roads.xy))
    network = Network(graph, roads.xy, roads.entries, 0, _cell_grid(frame, nodes), 0.0, roads.drawn)
    on_land = burnt(shapely.get_parts(land), frame.shape, all_touched=True)
    nodes[on_land] = network.join(frame.to_plane(np.argwhere(on_land)[:, ::-1] + 0.5))[0]
    return network


def homes_of(network: Network, dwellings: Dwellings) -> tuple[Homes, float]:
    """Return the homes, and the demand that moved off impassable ground."""
    at, xy, demand, are_points = dwellings
    nodes, walk, moved = network.ways_on(xy, at)
    moved_demand = float(demand[moved].sum())
    if are_points:
        return Homes(nodes.astype(np.int32), walk, demand, xy, are_points=True), moved_demand
    # A cell's node stands for all of the cell: on average, its people are no farther off than it is.
    walk[(nodes < network.ground_nodes) & ~moved] = 0
    # Without ground a road's node gathers homes from far around, whose mean is in nobody's zone or cell.
    apart = (nodes == NOWHERE) | (network.ground is None)
    slots = np.where(apart, len(network.xy) + np.cumsum(apart) - 1, nodes)
    masses = sum_of(slots, demand)
    used = np.flatnonzero(masses)
    walk, x, y = (sum_of(slots, demand * column)[used] / masses[used] for column in (walk, *xy.T))
    nodes = np.append(np.arange(len(network.xy)), nodes[apart])[used].astype(np.int32)
    return Homes(nodes, walk, masses[used], np.column_stack([x, y])), moved_demand


def _cell_grid(frame: Frame, nodes: np.ndarray) -> CellGrid:
    return CellGrid(nodes, frame.transform, frame.crs, frame.to_plane, frame.cell_km, frame.to_cells)
