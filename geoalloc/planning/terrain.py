"""Read the travel inputs around a market, and build its graph."""

from functools import partial
from typing import Any

import numpy as np
import scipy
import shapely

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import stage
from geoalloc.density.given import Given, GivenPixels, GivenPoints
from geoalloc.errors import InputError, OptionError, option, recorded_warnings, warn
from geoalloc.inputs import files
from geoalloc.inputs.travel import grids
from geoalloc.inputs.travel.dwellings import dwellings
from geoalloc.inputs.travel.lines import read_barriers, read_roads
from geoalloc.inputs.travel.road_rules import DEFAULT_KMH, MODES, Reckoning
from geoalloc.inputs.travel.speeds import Speeds, read_speeds
from geoalloc.inputs.travel.surroundings import Surroundings
from geoalloc.options import Travelling
from geoalloc.outputs.text.numbers import amount, count, percent
from geoalloc.planning.demand import MarketDemand
from geoalloc.planning.travel import Terrain, listed
from geoalloc.space.network import build
from geoalloc.space.network.frame import NOWHERE, REACH_IN_CELLS, Frame, check_size, in_space
from geoalloc.space.network.ground import Ground, Paces
from geoalloc.space.network.junctions import junctions
from geoalloc.space.network.network import Homes, Network
from geoalloc.space.network.pieces import Obstacles
from geoalloc.space.network.roads import Meeting, RoadGraph, Roads, road_graph

# A road has a node at least every half cell; nearer, down to this spacing, while nodes stay this few.
CLOSE_SPACING_KM = 0.05
FEW_ROAD_NODES = 200_000
MOST_ROAD_NODES = 4_000_000
MOST_ROAD_KM = 20_000_000
AT_AN_END_KM = 0.001
# Beyond the market's land there is no ground, but a facility there may well stand back from its road.
OUTSIDE_REACH_KM = 1.0
CUT_OFF_WORTH_A_WARNING = 0.02  # of the roads' length; with no ground, any counts
STRANDED_WORTH_A_WARNING = 0.01

Facts = list[tuple[str, str]]


def survey(travelling: Travelling, options: dict[str, Any], demand: MarketDemand) -> Terrain:
    around = Surroundings(
        demand.market.name, demand.market.crs, demand.plane, demand.density.market, demand.reading.encoding
    )
    facts: Facts = []
    with recorded_warnings() as warnings:
        with stage("Reading the ground", 0.0, 0.1):
            speeds = None if travelling.speeds is None else read_speeds(travelling.speeds, around.encoding)
            paces = _raster_paces(travelling, speeds, around)
            pixel_km = demand.given.grid.pixel_km if isinstance(demand.given, GivenPixels) else None
            frame = grids.own_frame(around, travelling.cell, pixel_km) if paces is None else paces.frame
            land = around.in_cells(frame)
        roads = None
        if listed(travelling.roads):
            with stage("Reading the roads", 0.1, 0.6):
                roads = _roads(travelling, speeds, around, frame, demand.given, facts)
        with stage("Building the graph", 0.1 if roads is None else 0.6, 1.0):
            ground = _ground(travelling, paces, around, frame, land) if travelling.off_road_speed else None
            divided = ground.pieces.divided if ground and ground.pieces else None
            place = partial(dwellings, fine=roads is not None)
            spread = tasks.meanwhile(place, demand.given, demand.density, frame, land, divided)
            if ground is not None:
                network = _over_ground(travelling, ground, roads, around, own_land=paces is None)
            else:
                assert roads is not None  # nosec B101
                network = build.on_roads_alone(roads, frame, land)
            homes, moved = build.homes_of(network, spread.result())
        if paces is None and not listed(travelling.barriers):
            moved = 0.0  # all of the market is passable: a pixel's middle merely fell in the sea
        facts = [("Graph", _size(network)), *facts, *_demand_facts(homes, moved, around)]
    if paces is None:
        options = options | {"cell": round(1000 * frame.cell_km, 6)}
    return Terrain(network, homes, options, facts, warnings)


def _raster_paces(travelling: Travelling, speeds: Speeds | None, around: Surroundings) -> Paces | None:
    if travelling.friction is not None:
        return grids.friction_paces(travelling.friction, travelling.friction_unit, around)
    if travelling.land_cover is not None and speeds is not None:
        return grids.land_cover_paces(travelling.land_cover, speeds, around)
    return None


def _ground(
    travelling: Travelling, paces: Paces | None, around: Surroundings, frame: Frame, land: shapely.Geometry
) -> Ground:
    barriers = read_barriers(listed(travelling.barriers), around.holding(frame))
    barriers = shapely.transform(barriers, frame.to_cells)
    if paces is None:
        ground = Ground.of(grids.even_paces(frame, travelling.off_road_speed), Obstacles(land, barriers))
    else:
        ground = Ground.of(paces, Obstacles(None, barriers))
    if not len(ground.xy):
        raise InputError(f"No ground of {around.name} can be crossed. Check the speeds and the barriers.")
    return ground


def _over_ground(
    travelling: Travelling, ground: Ground, roads: RoadGraph | None, around: Surroundings, *, own_land: bool
) -> Network:
    heights: Floats = np.empty(0)
    if travelling.elevation is not None:
        if not ground.on_foot.any():
            raise OptionError(f"{option('elevation')} slows only walking, and no class has that mode.")
        heights = grids.heights_km(travelling.elevation, ground.xy, around)
    return build.over_ground(ground, roads, heights, travelling.moves, OUTSIDE_REACH_KM if own_land else 0)


def _roads(
    travelling: Travelling,
    speeds: Speeds | None,
    around: Surroundings,
    frame: Frame,
    given: Given | None,
    facts: Facts,
) -> RoadGraph:
    reckoning = Reckoning(travelling.mode, speeds)
    with stage("", 0.0, 0.4):
        lines = read_roads(listed(travelling.roads), reckoning, around)
    finished = bool((lines.rules.meeting == Meeting.AT_ENDS).all())
    if finished and travelling.mode != "drive":
        raise OptionError(
            f"The roads have their own minutes, so {option('mode')} has no effect. Leave it out."
        )
    if speeds is not None and travelling.land_cover is None and not reckoning.used_table:
        reason = "have their own minutes" if finished else "have no column class, highway or fclass"
        raise OptionError(f"The roads {reason}, so {option('speeds')} has no effect. Leave it out.")
    with stage("Joining the roads", 0.4, 0.9):
        joins = junctions(lines)
    only_ends = finished and travelling.off_road_speed == 0 and _all_at_ends(given, lines)
    spacing = np.inf if only_ends else _spacing_km(lines, frame)
    roads = road_graph(lines, in_space(lines.xy, around.plane), joins, spacing)
    if not roads.entries.any():
        raise InputError("All the roads are bridges, tunnels or motorways, so nobody can get onto them.")
    facts += _road_facts(roads, reckoning, has_ground=travelling.off_road_speed > 0)
    return roads


def _road_facts(roads: RoadGraph, reckoning: Reckoning, *, has_ground: bool) -> Facts:
    total, pieces = roads.piece_km.sum(), len(roads.piece_km)
    facts = [("Roads", f"{amount(total)} km in {count(pieces, 'piece', 'pieces')}")]
    if reckoning.left_out:
        facts.append(("Road classes left out", files.listed(sorted(reckoning.left_out), 30)))
    if reckoning.guessed:
        usual = DEFAULT_KMH["road"][MODES.index(reckoning.mode)]
        classes = files.listed(sorted(each or "those with no class" for each in reckoning.guessed))
        facts.append((f"Roads taken at {usual} km/h", classes))
        if any(reckoning.guessed):
            warn(f"These roads have no speed, and get {usual} km/h: {classes}. Give {option('speeds')}.")
    if (cut_off := total - roads.piece_km.max()) > CUT_OFF_WORTH_A_WARNING * total * has_ground:
        warn(
            f"The roads are in {pieces:,} separate pieces, and {amount(cut_off)} km "
            f"({percent(cut_off / total)}) are cut off from the largest. "
            f"{'Only the ground' if has_ground else 'Nothing'} leads from one to another. "
            "Unless water parts them, look for gaps and missing classes."
        )
    return facts


def _all_at_ends(given: Given | None, lines: Roads) -> bool:
    """Then no site between the ends of a line is better than one of them, and no node is needed there."""
    if not isinstance(given, GivenPoints):
        return False
    gaps = scipy.spatial.KDTree(np.unique(lines.xy[lines.ends().ravel()], axis=0)).query(given.xy)[0]
    return bool(gaps.max() <= AT_AN_END_KM)


def _spacing_km(lines: Roads, frame: Frame) -> float:
    total = np.hypot(*np.diff(lines.xy, axis=0).T)[np.diff(lines.line_of_vertices()) == 0].sum()
    check_size(total, MOST_ROAD_KM, "km of road", "Look for lines with a stray coordinate.")
    spacing = min(frame.sides_km.min() / 2, max(CLOSE_SPACING_KM, total / FEW_ROAD_NODES))
    return float(max(spacing, total / MOST_ROAD_NODES))


def _size(network: Network) -> str:
    size = f"{len(network.xy):,} nodes and {len(network.graph.tails):,} arcs"
    return size + (f", on cells of {amount(1000 * network.grid.cell_km)} m" if network.ground_nodes else "")


def _demand_facts(homes: Homes, moved: float, around: Surroundings) -> Facts:
    total, stranded = homes.demand.sum(), homes.demand[homes.nodes == NOWHERE].sum()
    if (homes.nodes == NOWHERE).all():
        raise InputError(
            f"None of the demand in {around.name} is on or near ground that can be crossed. Check that the "
            "travel inputs show the same place, and their nodata and speeds."
        )
    if stranded > STRANDED_WORTH_A_WARNING * total:
        warn(
            f"{percent(stranded / total)} of the demand is over {REACH_IN_CELLS} cells from any road or "
            "passable ground, and can reach no facility. Check that the travel inputs cover the market."
        )
    parts = {"Moved off impassable cells": moved, "Far from passable ground": stranded}
    return [
        (label, f"{amount(part)} ({percent(part / total)})")
        for label, part in parts.items()
        if part > 1e-9 * total
    ]
