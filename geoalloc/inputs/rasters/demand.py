"""From an open raster and a market to a density, with all demand accounted for."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np
import shapely
from pyproj import Transformer

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc.density.build import Grid, build_tree
from geoalloc.density.given import GivenPixels
from geoalloc.density.surface import Surface
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs.demand.outside import Outside, figure
from geoalloc.inputs.layers.features import sentence_start
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.rasters.blocks import Reading, read_pixels
from geoalloc.inputs.rasters.coverage import covered_runs
from geoalloc.inputs.rasters.oddities import report_oddities
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.inputs.rasters.placement import Placement
from geoalloc.inputs.rasters.surroundings import belts_around, ends_near
from geoalloc.space.crs.plane import DEGREES, Plane
from geoalloc.space.crs.reproject import point_mover

OUTSIDE_WORTH_A_WARNING = 0.01
UNCOVERED_WORTH_A_WARNING = 1e-4


@dataclass(frozen=True)
class RasterDemand:
    surface: Surface
    given: GivenPixels
    edge_demand_outside: float
    share_without_raster: float
    coarse_pixel_km: float | None  # where pixels had to be merged to fit in memory
    outside: Outside  # beyond the edge pixels, where it seems to be the market's own


def raster_demand(
    raster: Raster,
    market: Market,
    plane: Plane,
    *,
    density: bool,
    whole_edge_pixels: bool,
    executor: Executor | None,
) -> RasterDemand:
    assert market.crs is not None  # nosec B101
    placement = Placement.of(raster)
    land = plane.areas(np.array([market.shape]), market.crs)[0]
    around = placement.in_pixels(market.shape, market.crs, margin=1.0)
    reaches_edge = not shapely.box(0, 0, raster.width, raster.height).contains(around.envelope)
    covered = placement.in_pixels(market.shape, market.crs) if reaches_edge else around
    runs = None if covered.is_empty else covered_runs(covered, raster.height, raster.width)
    if runs is None or not len(runs.row):
        _refuse(f"{market.name} lies wholly outside {raster.name}.", placement, market)
    if whole_edge_pixels:
        # A boundary drawn along pixel edges grazes the next pixel by rounding alone.
        runs = runs.where(runs.share > min(1e-6, runs.share.max() / 2))
        runs.share[:] = 1.0

    with progress.stage("Reading the raster", 0.0, 0.7):
        belts = belts_around(runs, raster.height, raster.width, placement.pixel_km)
        reading = read_pixels(raster, runs, placement.areas if density else None, executor, belts)
    report_oddities(reading.oddities, raster)
    if not reading.batches:
        _refuse(
            f"{raster.name} holds no demand inside {market.name}: every pixel there is 0 or nodata.",
            placement,
            market,
        )
    if raster.says_density and not density:
        warn(
            f"{raster.name} seems to hold densities, but was read as counts for each pixel. "
            f"If its values are per {raster.area_unit.name}, set {option('values')} to density."
        )

    with progress.stage("Building the density", 0.7, 1.0):
        merged = 2**reading.level
        bounds = np.array(around.bounds) / merged
        grid = Grid(partial(_to_plane, placement, plane, merged), bounds, placement.pixel_km * merged)
        surface = Surface(build_tree(reading.batches, grid, land), land)
    total = sum(float(batch.demand.sum()) for batch in reading.batches)
    if not surface.total > 0:
        _refuse(f"{raster.name} holds no demand inside {market.name}.", placement, market)
    if surface.total < total * (1 - 1e-6):
        lost = total - surface.total
        warn(f"A demand of {lost:,.6g} at the edge of {raster.name}'s map could not be placed.")

    uncovered = 1 - _area_km2(covered, placement, plane) / land.area
    if uncovered > UNCOVERED_WORTH_A_WARNING:
        warn(f"{uncovered:.2%} of {market.name} lies beyond {raster.name}, and counts as having no demand.")
    share = uncovered if uncovered > UNCOVERED_WORTH_A_WARNING else 0.0
    given = GivenPixels(reading.batches, grid)
    outside = _own_demand_outside(reading, raster, market, total)
    return RasterDemand(
        surface, given, reading.left_out, share, grid.pixel_km if merged > 1 else None, outside
    )


def _to_plane(placement: Placement, plane: Plane, merged: int, at: Floats) -> Floats:
    return placement.to_plane(at * merged, plane)


def _area_km2(shape: shapely.Geometry, placement: Placement, plane: Plane) -> float:
    curved = shapely.segmentize(shape, max(2 / placement.pixel_km, shape.length / 1e5))
    return float(shapely.transform(curved, lambda at: placement.to_plane(at, plane)).area)


def _own_demand_outside(reading: Reading, raster: Raster, market: Market, total: float) -> Outside:
    """The demand beyond the edge pixels, where the outline seems to cut off the market's own people."""
    near, far = reading.tallies
    beyond = near.demand + far.demand
    if beyond < OUTSIDE_WORTH_A_WARNING * total or not ends_near(near, far):
        return Outside()
    outside = beyond + reading.left_out
    return Outside(
        beyond,
        f"A demand of {figure(outside)} ({outside / (total + outside):.1%}) lies just outside {market.name}, "
        f"and is left out. {sentence_start(raster.name)} has next to none farther out, so the outline may be "
        "too coarse. To serve it, give a finer or wider market, or none, which takes all the valid pixels.",
    )


def _refuse(problem: str, placement: Placement, market: Market) -> NoReturn:
    def extent(bounds: tuple[float, ...]) -> str:
        return "longitude {:.4f} to {:.4f}, latitude {:.4f} to {:.4f}".format(*np.array(bounds)[[0, 2, 1, 3]])

    ours, theirs = (
        Transformer.from_crs(crs, DEGREES, always_xy=True).transform_bounds(*bounds)
        for crs, bounds in ((placement.crs, placement.bounds), (market.crs, market.shape.bounds))
    )
    swapped = point_mover(market.crs, placement.crs)(shapely.get_coordinates(market.shape.centroid)[:, ::-1])
    advice = (
        "Check that both show the same place, and their CRSs: "
        f"see {option('raster_crs')} and {option('market_crs')}."
    )
    if shapely.contains_xy(shapely.box(*placement.bounds), *swapped[0]):
        advice = "The market would fit with its x and y swapped: check the order of its coordinates."
    raise InputError(f"{problem} The raster covers {extent(ours)}; the market, {extent(theirs)}. {advice}")
