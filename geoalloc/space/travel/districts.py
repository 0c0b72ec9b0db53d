"""The best site in each given district, for the district's own demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy
import shapely

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, Ints, Shapes, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.siting import Siting
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.climbing import Climb
from geoalloc.space.travel.location import WORK, members, minutes_to, patience_for
from geoalloc.space.travel.paths import CLOSED, Search, branches
from geoalloc.space.travel.places import Places, in_box

if TYPE_CHECKING:
    from geoalloc.space.travel.space import TravelSpace

MARGIN = 0.25  # of a district's size: the land round it over which trials may lead
SMALL_GRAPH = 20_000  # nodes; trials may lead over all of it
EVERY_CANDIDATE = 200  # so many in a district are all tried
FIRST_RADIUS = 15.0  # minutes


def locate_in(
    space: TravelSpace, problem: Problem, shapes: Shapes, sitings: Sequence[Siting] | None
) -> Layout:
    """Without `sitings`, the first districts belong to the existing facilities."""
    network, homes = space.network, space.homes
    home_owners, node_owners = (
        _districts_of(points, shapes, problem.density.market, network.grid.cell_km)
        for points in (homes.xy, network.xy)
    )
    joined = np.where(homes.nodes == NOWHERE, NOWHERE, home_owners)
    homes_of, nodes_of = members(joined, len(shapes)), members(node_owners, len(shapes))
    pieces = _pieces(network.graph)
    minutes, node_minutes = np.full(len(homes.nodes), np.inf), np.full(len(network.xy), np.inf)

    def settle(i: int) -> Floats:
        rows = homes_of[i]
        search = Search.under(node_minutes)
        if i < problem.fixed:
            site = problem.existing[i]
        else:
            places = Places.of(network, sitings[i]) if sitings else space.places(problem.siting)
            site = _best_site(space, problem, search, pieces, places, shapes[i], rows, len(shapes))
            if site is None:
                site = _anywhere_on(sitings[i] if sitings else problem.siting)
        (door,), (walk,) = network.join(site[None])
        if door != NOWHERE:
            rows = rows[pieces[homes.nodes[rows]] == pieces[door]]
            nodes = nodes_of[i][pieces[nodes_of[i]] == pieces[door]]
            targets = np.append(homes.nodes[rows], nodes)
            times = minutes_to(network.graph, search, door, walk, targets, 0.0, FIRST_RADIUS)
            minutes[rows] = times[: len(rows)] + homes.walk[rows]
            node_minutes[nodes] = times[len(rows) :]
        return site

    sites = np.empty((len(shapes), 2))
    for i, site in enumerate(tasks.results(settle, [(i,) for i in range(len(shapes))])):
        sites[i] = site
        progress.advance((i + 1) / len(shapes))
    rows = np.flatnonzero(np.isfinite(minutes))
    node_owners[np.isinf(node_minutes)] = NOWHERE
    regions = Catchments(
        rows, home_owners[rows], homes.demand[rows], minutes[rows], node_owners, node_minutes, sites
    )
    return regions.layout(sites, float(homes.demand[(home_owners != NOWHERE) & np.isinf(minutes)].sum()))


def _best_site(
    space: TravelSpace,
    problem: Problem,
    search: Search,
    pieces: Ints,
    places: Places,
    shape: shapely.Geometry,
    rows: Ints,
    districts: int,
) -> Floats | None:
    """None if no place joins the graph."""
    network, homes = space.network, space.homes
    if not len(places):
        return None
    if not len(rows):
        middle = shapely.get_coordinates(shape.centroid).sum(axis=0)
        return places.xy[np.hypot(*(places.xy - middle).T).argmin()]
    nodes, weights = homes.nodes[rows], homes.demand[rows]
    demand = sum_of(nodes, weights, len(pieces))
    distances = np.hypot(*(places.xy - np.average(homes.xy[rows], axis=0, weights=weights)).T)
    connected = sum_of(pieces[nodes], weights, len(pieces))[pieces[places.nodes]]
    start = int(np.where(connected == connected.max(), distances, np.inf).argmin())

    door = places.nodes[start]
    search.minutes[:] = np.inf
    limits = np.full(len(pieces), np.inf if len(pieces) <= SMALL_GRAPH else CLOSED)
    if len(pieces) > SMALL_GRAPH:
        targets = nodes[pieces[nodes] == pieces[door]]
        order = _entered(network.graph, search, door, targets)
        limits[order[branches(search.parents, order, demand, search.heap)[0] > 0]] = np.inf
        corners = np.vstack([network.xy[nodes], network.xy[door]])
        margin = MARGIN * np.ptp(corners, axis=0).max() + 3 * network.grid.cell_km
        limits[in_box(network.xy, np.append(corners.min(0) - margin, corners.max(0) + margin))] = np.inf
    search.minutes[:] = limits

    patience = 2 * patience_for(int((limits > 0).sum()), 4 * WORK / districts)
    inside = np.flatnonzero(limits[places.nodes] > 0)
    count = max(patience, EVERY_CANDIDATE) if places.listed else patience // 2
    spread_out = inside[:: -(-len(inside) // count)]
    climb = Climb(network.graph, places, search, limits, demand, space.unreached_trip, problem)
    trials = np.append(start, spread_out)
    ranked = trials[np.argsort(-climb.savings(trials), kind="stable")]
    return places.xy[climb.best(int(ranked[0]), patience, set(trials.tolist()), Deadline())[0]]


def _entered(graph: Graph, search: Search, door: int, targets: Ints) -> Ints:
    """The nodes of a search that goes far enough for all targets."""
    times = minutes_to(graph, search, door, 0.0, targets, 0.0, FIRST_RADIUS)
    search.minutes[:] = times[np.isfinite(times)].max(initial=0) + 1e-6
    return search.run(graph, np.array([door]), np.zeros(1))


def _anywhere_on(siting: Siting) -> Floats:
    if siting.candidates is not None:
        return siting.candidates[0]
    return shapely.get_coordinates(siting.area.point_on_surface())[0]


def _districts_of(points: Floats, shapes: Shapes, market: shapely.Geometry, cell_km: float) -> Ints:
    """The first district that holds each point. A cell's centre just off the coast goes to the nearest."""
    owners = np.full(len(points), NOWHERE, np.int32)
    shapely.prepare(shapes)
    for i, shape in enumerate(shapes):
        near = in_box(points, shapely.bounds(shape))
        near = near[owners[near] == NOWHERE]
        owners[near[shapely.intersects_xy(shape, *points[near].T)]] = i
    for i, shape in enumerate(shapes):
        near = in_box(points, shapely.bounds(shape) + cell_km * np.array([-1, -1, 1, 1]))
        near = near[owners[near] == NOWHERE]
        near = near[~shapely.contains_xy(market, *points[near].T)]
        owners[near[shapely.dwithin(shape, shapely.points(points[near]), cell_km)]] = i
    return owners


def _pieces(graph: Graph) -> Ints:
    """A label for each node. No way leads from one label to another."""
    arcs = scipy.sparse.csr_array(
        (np.ones(len(graph.tails), bool), graph.tails, graph.starts), (len(graph.starts) - 1,) * 2
    )
    return scipy.sparse.csgraph.connected_components(arcs, connection="weak")[1]
