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
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.rasters.blocks import Oddities, read_pixels
from geoalloc.inputs.rasters.coverage import covered_runs
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.inputs.rasters.placement import Placement
from geoalloc.space.crs.plane import DEGREES, Plane
from geoalloc.space.crs.reproject import point_mover

SENTINELS = {255, 999, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**31, 2**32 - 1, 2**32}
NO_PEOPLE_ABOVE = 1e19
TOO_MANY_FOR_CHANCE = 5  # pixels of the very highest value
UNCOVERED_WORTH_A_WARNING = 1e-4


@dataclass(frozen=True)
class RasterDemand:
    surface: Surface
    given: GivenPixels
    edge_demand_outside: float
    share_without_raster: float
    coarse_pixel_km: float | None  # where pixels had to be merged to fit in memory


def raster_demand(
    raster: Raster,
    market: Market,
    plane: Plane,
    *,
    density: bool,
    whole_edge_pixels: bool,
    executor: Executor | None,
) -> RasterDemand:
    assert market.crs is not None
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
        reading = read_pixels(raster, runs, placement.areas if density else None, executor)
    _report_oddities(reading.oddities, raster)
    if not reading.batches:
        _refuse(
            f"{raster.name} holds no demand inside {market.name}: every pixel there is 0 or nodata.",
            placement,
            market,
        )
    if raster.says_density and not density:
        warn(
            f"{raster.name} seems to hold densities, but was read as counts for each pixel. "
            f"If its values are per km², set {option('values')} to density."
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
    return RasterDemand(surface, given, reading.left_out, share, grid.pixel_km if merged > 1 else None)


def _to_plane(placement: Placement, plane: Plane, merged: int, at: Floats) -> Floats:
    return placement.to_plane(at * merged, plane)


def _area_km2(shape: shapely.Geometry, placement: Placement, plane: Plane) -> float:
    curved = shapely.segmentize(shape, max(2 / placement.pixel_km, shape.length / 1e5))
    return float(shapely.transform(curved, lambda at: placement.to_plane(at, plane)).area)


def _report_oddities(odd: Oddities, raster: Raster) -> None:
    suspect = odd.highest in SENTINELS and not raster.values_vouched_for
    stands_apart = suspect and odd.next_highest < odd.highest / 2
    found = f"{raster.name} has {odd.times_highest:,} pixels of {odd.highest:.10g} in the market"
    way_out = f"If so, set {option('nodata')} to {odd.highest:.17g}; if the value is real, set it to nan."
    # The small sentinels are also plausible counts, so one pixel of them proves nothing.
    if odd.highest > NO_PEOPLE_ABOVE or (stands_apart and (odd.times_highest > 1 or odd.highest > 9999)):
        raise InputError(
            f"{found}, which looks like a mark for missing data that the file does not declare. {way_out}"
        )
    if suspect and odd.times_highest >= TOO_MANY_FOR_CHANCE:
        warn(f"{found}, and none higher. They count as demand, but may mark missing data. {way_out}")
    if odd.negative:
        warn(
            f"{raster.name} has {odd.negative:,} negative pixels in the market (down to {odd.lowest:.10g}), "
            f"which count as no demand. If they mark missing data, say so with {option('nodata')}."
        )
    if odd.infinite:
        warn(f"{raster.name} has {odd.infinite:,} infinite pixels in the market, which count as no demand.")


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
