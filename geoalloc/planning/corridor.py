"""Facilities along a road or river, each serving a stretch of the land beside it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Shapes
from geoalloc._support.progress import stage
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.line import LineDensity
from geoalloc.errors import OptionError, recorded_warnings
from geoalloc.geometry.faces import snapping_grid
from geoalloc.geometry.regions import Regions
from geoalloc.inputs.layers.features import Layer
from geoalloc.inputs.layers.polygons import read_line
from geoalloc.inputs.sources import source_paths
from geoalloc.options import Asking, Reading
from geoalloc.planning.answering.answer import answer
from geoalloc.planning.asking.districts import GivenRegions
from geoalloc.planning.asking.question import Question, pose
from geoalloc.planning.demand import MarketDemand
from geoalloc.planning.reading import from_any
from geoalloc.planning.run import Run
from geoalloc.record import Answer
from geoalloc.solvers import line as line_methods
from geoalloc.solvers.line.planning import LineSolution
from geoalloc.solvers.points.on_a_line import on_the_points
from geoalloc.space.crs.plane import Plane, plane_for
from geoalloc.space.crs.reproject import STEP_KM, km_per_unit, reproject
from geoalloc.space.crs.tiling import tile_market
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN, power
from geoalloc.space.points.shares import exact_trips
from geoalloc.space.problem import Layout, Outcome
from geoalloc.space.trips import Trips, percentiles_of

if TYPE_CHECKING:
    from geoalloc._support.forms import LayerLike, RasterLike, SitesLike

BINS = 3000
WIDEST_KM = 1000


def corridor(source: RasterLike | SitesLike, line: LayerLike, reading: Reading, asked: Asking) -> Answer:
    """Gather the demand within `width` km at its nearest point of the line. Trips are along the line."""
    if (width := checks.positive("width", asked.width)) > WIDEST_KM:
        raise OptionError(f"width is in km, and must be at most {WIDEST_KM:,}, not {width:g}.")
    with recorded_warnings() as warnings:
        route = read_line(
            line, crs=reading.market_crs, layer=reading.layer, where=reading.where, encoding=reading.encoding
        )
        with stage("", 0.0, 0.5):
            demand = _demand_beside(
                source, route, width, replace(reading, market_crs=None, layer=None, where=None)
            )
        question = replace(pose(demand, asked), sources=source_paths(line))
        axis = _on_plane(route, demand.plane)
        with stage("Solving along the line", 0.5, 0.9):
            edges = np.linspace(0, axis.length, BINS + 1)
            middles = (edges[1:] + edges[:-1]) / 2
            if isinstance(demand.density, PointMasses):
                found, trips = _solve_on_points(question, demand.density, axis, edges, asked)
            else:
                gathered = demand.density.lumps(_strips(question, axis, middles), None, 1.0).masses()
                found = _solve_on_bins(edges, gathered, asked)
                trips = _distances_along(edges, gathered, found.boundaries, found.sites)
        with stage("Drawing the regions", 0.9, 1.0):
            stretches = _stretches(question, axis, middles, found.boundaries)
            shapes = tile_market(
                stretches, demand.density.market, demand.plane, demand.market.shape, route.crs
            )
            marks = {"from_km": found.boundaries[:-1], "to_km": found.boundaries[1:], "site_km": found.sites}
            given = GivenRegions(shapes, pd.DataFrame(marks), [None] * len(shapes))
            layout = Layout(
                Regions.from_shapes(stretches), _along(axis, found.sites), found.demand, found.travel
            )
            history = list(zip(found.travel_history, found.cost_history, strict=True))
            curve = [(int(number), cost) for number, cost in found.cost_curve]
            run = Run("corridor", asked.line_method, warnings, {"width": width}, cost_curve=curve)
            if power(question.problem.metric) == 1:
                trips = replace(trips, totals=found.travel)
            return answer(question, Outcome(layout, history, found.converged), run, given, {"km": trips})


def _solve_on_bins(edges: Floats, gathered: Floats, asked: Asking) -> LineSolution:
    density = LineDensity.from_bins(edges, gathered)
    return line_methods.solve(
        density, n=asked.n, costs=asked.costs, metric=asked.metric, method=asked.line_method
    )


def _solve_on_points(
    question: Question, points: PointMasses, axis: shapely.LineString, edges: Floats, asked: Asking
) -> tuple[LineSolution, Trips]:
    marks = np.clip(shapely.line_locate_point(axis, shapely.points(points.xy)), 0, edges[-1])
    found = _solve_on_bins(edges, np.histogram(marks, edges, weights=points.demand)[0], asked)
    found = on_the_points(found, marks, points.demand, question.problem)
    owner = np.searchsorted(found.boundaries[1:-1], marks)
    return found, exact_trips(owner, np.abs(marks - found.sites[owner]), points.demand, len(found.sites))


def _on_plane(route: Layer, plane: Plane) -> shapely.LineString:
    assert route.crs is not None  # nosec B101
    line = shapely.segmentize(route.shapes[0], STEP_KM / km_per_unit(route.crs))
    return shapely.transform(line, lambda xy: plane.points(xy, route.crs))


def _demand_beside(
    source: RasterLike | SitesLike, route: Layer, width: float, reading: Reading
) -> MarketDemand:
    assert route.crs is not None  # nosec B101
    plane = plane_for(route.shapes[0], route.crs, route.name)
    assert plane.crs is not None  # nosec B101
    band = _on_plane(route, plane).buffer(width, quad_segs=32)
    band = shapely.transform(band, lambda xy: plane.points_back(xy, plane.crs))
    market = gpd.GeoDataFrame(geometry=reproject(np.array([band]), plane.crs, route.crs), crs=route.crs)
    return from_any(
        source, Layer(f"{width:g} km around {route.name}", market), reading, warns_of_outside=False
    )


def _along(axis: shapely.LineString, marks: Floats) -> Floats:
    return shapely.get_coordinates(shapely.line_interpolate_point(axis, marks))


def _strips(question: Question, axis: shapely.LineString, marks: Floats) -> Regions:
    """The land nearest to each mark on the line."""
    points = _along(axis, marks)
    return cells(points, question.problem.frame(points), EUCLIDEAN)


def _stretches(question: Question, axis: shapely.LineString, middles: Floats, boundaries: Floats) -> Shapes:
    # A mark just to either side of a boundary makes the cut there exact, and square to the line.
    hair = min(np.diff(boundaries).min(), middles[0]) / 8
    inner = boundaries[1:-1]
    clear = np.abs(middles[:, None] - inner).min(axis=1, initial=np.inf) > 2 * hair
    marks = np.concatenate([middles[clear], inner - hair, inner + hair])
    strips, stretch = _strips(question, axis, marks).shapes(), np.searchsorted(inner, marks)
    snap = snapping_grid(question.problem.size)
    return np.array([shapely.union_all(strips[stretch == i], grid_size=snap) for i in range(len(inner) + 1)])


def _distances_along(edges: Floats, gathered: Floats, boundaries: Floats, sites: Floats) -> Trips:
    cuts = np.unique(np.concatenate([edges, boundaries, sites]))
    middles, half = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
    mass = np.diff(np.interp(cuts, edges, np.append(0, np.cumsum(gathered))))
    owner = np.searchsorted(boundaries[1:-1], middles)
    trips, farthest = np.abs(middles - sites[owner]), np.zeros(len(sites))
    np.maximum.at(farthest, owner, (trips + half) * (mass > 0))
    served = mass > 0
    percentiles = percentiles_of(mass[served], trips[served], np.maximum(half[served], 1e-9 * edges[-1]))
    totals = np.asarray(np.bincount(owner, mass * trips, len(sites)), dtype=float)
    return Trips(totals, farthest, np.maximum(percentiles, 0), 0.0)
