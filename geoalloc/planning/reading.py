"""From demand in any form, with or without a market, to a `MarketDemand`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import shapely

from geoalloc._support import checks, tasks
from geoalloc._support.arrays import Bools, Floats, Shapes
from geoalloc._support.progress import advance, listening, stage
from geoalloc.density.build import build_tree
from geoalloc.density.given import Given, GivenPixels, GivenPoints, GivenPolygons
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.layers.polygons import EvenPolygons
from geoalloc.density.protocol import Density
from geoalloc.density.surface import Surface
from geoalloc.errors import InputError, OptionError, option, recorded_warnings, warn
from geoalloc.inputs import files
from geoalloc.inputs.demand import points, polygons
from geoalloc.inputs.demand.outside import Outside, refuse_all_outside, rows_outside
from geoalloc.inputs.demand.sources import is_layer, listed_rasters
from geoalloc.inputs.demand.weights import area_unit, row_weights
from geoalloc.inputs.layers.dissolve import dissolve
from geoalloc.inputs.layers.polygons import Market, read_market
from geoalloc.inputs.rasters.demand import raster_demand
from geoalloc.inputs.rasters.mosaic import combined
from geoalloc.inputs.rasters.opening import Raster, open_raster
from geoalloc.inputs.sources import source_paths
from geoalloc.inputs.tables.places import Places, read_places
from geoalloc.options import Reading
from geoalloc.planning.demand import MarketDemand, Origin
from geoalloc.space.crs.plane import Plane, plane_for
from geoalloc.space.crs.reproject import km_per_unit

if TYPE_CHECKING:
    from pyproj import CRS

    from geoalloc._support.forms import LayerLike, RasterLike, SitesLike

    Rasters = RasterLike | Sequence[RasterLike]

MAX_POLYGONS = 1_000_000
OF_MARKETS = ("market_crs", "layer", "where")
OF_RASTERS = ("band", "nodata", "raster_crs", "transform", "combine")
OF_LAYERS = ("weight", "demand_crs", "spread", "spread_by")
RECORDED = (
    "band",
    "nodata",
    "raster_crs",
    "combine",
    "weight",
    "demand_crs",
    "spread",
    "encoding",
    *OF_MARKETS,
)


class _Placed(NamedTuple):
    given: Given
    outside: Outside
    options: dict[str, Any]
    coarse_pixel_km: float | None = None


def from_any(
    source: Rasters | SitesLike, market: LayerLike | None, reading: Reading, *, warns_of_outside: bool = True
) -> MarketDemand:
    """Tell rasters from layers and tables by what they hold."""
    if not files.is_path(source):
        layered = hasattr(source, "geom_type") or hasattr(source, "columns")
    else:
        layered = is_layer(os.fsdecode(cast(str, source)))
    return (from_layer if layered else from_raster)(
        source, market, reading, warns_of_outside=warns_of_outside
    )


def from_raster(
    raster: Rasters, market: LayerLike | None, reading: Reading, *, warns_of_outside: bool = True
) -> MarketDemand:
    _check(reading, market)
    with listening(reading.progress), stage("Reading the raster", 0.0, 1.0), recorded_warnings() as warnings:
        listed = listed_rasters(raster)
        source, units = _open_rasters(listed, reading)
        _refuse(reading, OF_LAYERS, f"is for a layer or table of demand, but {source.name} is a raster")
        if market is None:
            from geoalloc.inputs.demand.footprint import valid_pixels

            area = valid_pixels(source)
        else:
            area = _read_market(market, reading, source.crs)
        plane = plane_for(area.shape, area.crs or source.crs, area.name)
        read = raster_demand(
            source,
            area,
            plane,
            density=reading.values == "density",
            whole_edge_pixels=reading.edge_pixels == "whole",
            executor=tasks.as_executor(reading.executor),
        )
        if warns_of_outside and read.outside.warning:
            warn(read.outside.warning)
    options = {"edge_pixels": reading.edge_pixels} | units | _recorded(reading, read.outside.demand)
    accounts = read.edge_demand_outside, read.share_without_raster, read.coarse_pixel_km
    origin = Origin(source.name, reading.values, warnings, source_paths(*listed, market), options, *accounts)
    return MarketDemand(read.surface, area, plane, origin, read.given, _kept(reading))


def from_layer(
    source: SitesLike, market: LayerLike | None, reading: Reading, *, warns_of_outside: bool = True
) -> MarketDemand:
    _check(reading, market)
    _refuse(reading, ("edge_pixels",), "is for a raster of demand, not for a layer or table")
    if reading.spread_by is None:
        _refuse(reading, OF_RASTERS, f"is for a raster. For a layer's CRS, see {option('demand_crs')}")
    with listening(reading.progress), stage("Reading the demand", 0.0, 1.0), recorded_warnings() as warnings:
        places, area = _read_places(source, market, reading)
        advance(0.4)
        crs = cast("CRS", places.crs)
        weights = _weights(places, reading)
        area = area or _implied_market(places, crs, reading)
        plane = plane_for(area.shape, area.crs or crs, area.name)
        land = plane.areas(np.array([area.shape]), area.crs)[0]
        advance(0.7)
        if places.shapes is None:
            placed = _place_points(places, crs, weights, area, plane, land, reading)
        else:
            placed = _place_polygons(
                places, crs, weights, area, plane, land, reading, cuts=market is not None
            )
        density = _density(placed.given, land)
        if warns_of_outside and placed.outside.warning:
            warn(placed.outside.warning)
    options = _recorded(reading, placed.outside.demand)
    if reading.values == "density" and (unit := area_unit(str(reading.weight))).km2 != 1:
        options["density_per"] = unit.name
    shaping = [] if reading.spread_by is None else listed_rasters(reading.spread_by)
    origin = Origin(
        places.table.name,
        reading.values,
        warnings,
        source_paths(source, market, *shaping),
        options | placed.options,
        coarse_pixel_km=placed.coarse_pixel_km,
    )
    return MarketDemand(density, area, plane, origin, placed.given, _kept(reading))


def _check(reading: Reading, market: LayerLike | None) -> None:
    checks.within_limits(reading)
    if market is None:
        way_out = 'To choose from a layer of demand, give it as "FILE|layername=NAME|subset=SQL"'
        _refuse(reading, OF_MARKETS, f"is for the market, and none was given. {way_out}")


def _refuse(reading: Reading, names: Sequence[str], why: str) -> None:
    for name in names:
        given, default = getattr(reading, name), getattr(Reading, name)
        if given is not None and (default is None or given != default):
            raise OptionError(f"{option(name)} {why}.")


def _recorded(reading: Reading, demand_outside: float) -> dict[str, Any]:
    options = {name: str(value) for name in RECORDED if (value := getattr(reading, name)) is not None}
    return options | ({"demand_outside": float(demand_outside)} if demand_outside else {})


def _kept(reading: Reading) -> Reading:
    """Without what belongs to one call, or could not be pickled."""
    return replace(reading, executor=None, progress=None, spread_by=None)


def _open_rasters(listed: Sequence[object], reading: Reading) -> tuple[Raster, dict[str, str]]:
    """Also return the option that records a unit of area other than km²."""
    opened = [
        open_raster(
            each,
            band=reading.band,
            nodata=reading.nodata,
            crs=reading.raster_crs,
            transform=reading.transform,
        )
        for each in listed
    ]
    if reading.values != "density":
        return combined(opened, reading.combine), {}
    units = {} if opened[0].area_unit.km2 == 1 else {"density_per": opened[0].area_unit.name}
    return combined([each.per_km2() for each in opened], reading.combine), units


def _read_market(market: LayerLike, reading: Reading, default_crs: CRS | None) -> Market:
    return read_market(
        market,
        layer=reading.layer,
        where=reading.where,
        crs=reading.market_crs,
        default_crs=default_crs,
        encoding=reading.encoding,
    )


def _read_places(
    source: SitesLike, market: LayerLike | None, reading: Reading
) -> tuple[Places, Market | None]:
    """Bare geometry, on either side, takes the other's CRS."""
    labelled = files.is_path(market) or hasattr(market, "frame") or getattr(market, "crs", None) is not None
    area = (
        _read_market(market, reading, None)
        if market is not None and (labelled or reading.market_crs)
        else None
    )
    places = read_places(
        source,
        role="demand",
        polygons=True,
        crs=reading.demand_crs,
        crs_option="demand_crs",
        default_crs=area.crs if area else None,
        market=area,
        encoding=reading.encoding,
    )
    if market is not None and area is None:
        area = _read_market(market, reading, places.crs)
    return places, area


def _weights(places: Places, reading: Reading) -> Floats:
    name = places.table.name
    if places.shapes is None:
        _refuse(reading, ("spread_by",), f"is for polygons, but {name} holds points. See {option('spread')}")
        _refuse(reading, ("values",), f"can be density only for areas, but {name} holds points")
    else:
        _refuse(reading, ("spread",), f"is for points, but {name} holds polygons. See {option('spread_by')}")
        if len(places.shapes) > MAX_POLYGONS:
            raise InputError(
                f"There are {len(places.shapes):,} polygons in {name}, and the limit is {MAX_POLYGONS:,}. "
                "Give their centres as points, or merge them into larger ones."
            )
    return row_weights(
        places.table, reading.weight, polygons=places.shapes is not None, density=reading.values == "density"
    )


def _implied_market(places: Places, crs: CRS, reading: Reading) -> Market:
    if places.shapes is not None:
        union = dissolve(places.shapes, km_per_unit(crs))[0]
        return Market(f"the union of {places.table.name}", crs, union, is_implied=True)
    return points.padded_hull(places.table, cast(Floats, places.xy), crs, 4 * (reading.spread or 0))


def _place_points(
    places: Places,
    crs: CRS,
    weights: Floats,
    area: Market,
    plane: Plane,
    land: shapely.Geometry,
    reading: Reading,
) -> _Placed:
    inside, outside = points.points_inside(
        places.table, cast(Floats, places.xy), crs, weights, area, plane, land
    )
    if reading.spread is None:
        return _Placed(inside, outside, {"demand_form": "points"})
    from geoalloc.inputs.demand.smoothing import smoothed

    return _Placed(smoothed(inside, float(reading.spread), land), outside, {"demand_form": "points"})


def _place_polygons(
    places: Places,
    crs: CRS,
    weights: Floats,
    area: Market,
    plane: Plane,
    land: shapely.Geometry,
    reading: Reading,
    *,
    cuts: bool,
) -> _Placed:
    table = places.table.only(weights > 0)
    shapes, demand = cast(Shapes, places.shapes)[weights > 0], weights[weights > 0]
    if reading.values == "density":
        demand = demand * plane.areas_km2(shapes, crs)
    whole = polygons.on_plane(shapes, crs, plane, land if cuts else None)
    parts, shares = polygons.cut_to(whole, land) if cuts else (whole, (shapely.area(whole) > 0).astype(float))
    if not (kept := shares > 0).any():
        refuse_all_outside(table.name, shapely.bounds(shapes).reshape(-1, 2), crs, area)
    given = GivenPolygons(parts[kept], (demand * shares)[kept])
    placed = _Placed(given, Outside(), {"demand_form": "polygons"})
    if reading.spread_by is not None:
        from geoalloc.inputs.demand.shaping import shaped

        def rows(chosen: Bools) -> str:
            return f"{table.only(kept).rows(chosen)} of {table.name}"

        raster, _ = _open_rasters(listed_rasters(reading.spread_by), reading)
        executor = tasks.as_executor(reading.executor)
        pixels, shares[kept], km = shaped(
            whole[kept], given.shapes, demand[kept], raster, plane, land, rows, executor
        )
        if not shares.any():
            raise InputError(f"{raster.name} puts all the demand of {table.name} outside {area.name}.")
        placed = _Placed(pixels, Outside(), placed.options | {"spread_by": raster.name}, km)
    lost = float(demand @ (1 - shares))
    cut = shares < 1 - polygons.ROUNDING
    outside = rows_outside(table.name, lambda: f"all or part of {table.rows(cut)}", lost, demand.sum(), area)
    return placed._replace(outside=outside)


def _density(given: Given, land: shapely.Geometry) -> Density:
    if isinstance(given, GivenPoints):
        return PointMasses(given.xy, given.demand, land)
    if isinstance(given, GivenPixels):
        return Surface(build_tree(given.batches, given.grid, land), land)
    return EvenPolygons(given.shapes, given.demand, land)
