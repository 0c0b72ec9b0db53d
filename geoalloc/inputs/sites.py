"""Read sites from a point layer, a table or a list, and check that they lie near the market."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from geoalloc.arrays import Bools, Floats
from geoalloc.crs.reproject import mean_longitude, point_mover, unwrap
from geoalloc.errors import InputError, warn
from geoalloc.inputs import files, labels, layers, numerals, site_columns, tables, vector_files
from geoalloc.inputs.polygons import Market
from geoalloc.inputs.site_columns import CRS_OPTION
from geoalloc.inputs.tables import Table

DEGREES = CRS(4326)
# A site is far if it lies beyond the market's reach by both this length and this many reaches.
FAR_KM = 300.0
FAR_REACHES = 2.0


@dataclass(frozen=True, eq=False)
class Sites:
    name: str
    crs: CRS | None  # None for a function's plane, in km
    xy: Floats
    names: list[str | None]
    capacity: Floats  # NaN where not given
    attributes: pd.DataFrame


def read_sites(
    source: Any,
    *,
    role: str,
    crs: Any = None,
    default_crs: Any = None,
    planar: bool = False,
    capacity_column: str | None = "capacity",
) -> Sites:
    """Read one site a row. `crs` overrides; `default_crs` is assumed for bare coordinates and geometry.

    A column named capacity is an attribute like any other, unless it is the `capacity_column`.
    """
    given = None if crs is None or planar else layers.parse_crs(crs, CRS_OPTION)
    if (table := _as_table(source, role)) is not None:
        return _table_sites(table, role, given, planar, capacity_column)
    if not files.is_path(source) and not isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        source = _bare_points(source, role)
    layer = layers.read_layer(
        source,
        role=role,
        kind="point",
        crs=given,
        crs_option=CRS_OPTION,
        default_crs=default_crs,
        planar=planar,
    )
    cells = pd.DataFrame(layer.frame.drop(columns="geometry")).set_axis(layer.frame.index + 1)
    table = Table(layer.name, cells)
    return _sites(table, site_columns.points_xy(layer.shapes, table), layer.crs, None, capacity_column)


def holds_polygons(source: Any) -> bool:
    """Whether a start is given as regions rather than sites. A stored plan gives its facilities."""
    if (table := _as_table(source, "start")) is not None:
        columns = tables.coordinate_columns(list(table.cells.columns))
        return len(columns) == 1 and "polygon" in layers.kinds_of(
            site_columns.geometries(table, columns[0])[0]
        )
    if files.is_path(source):
        path, wanted, _ = vector_files.split_source(os.fsdecode(source))
        path = files.existing_path(files.plan_layer(path, "facilities"), "start")
        name, found = files.file_name(path), vector_files.list_layers(path)
        found = found if wanted is None else [layers.named_layer(found, name, wanted)]
        kinds = {layer.name: layers.layer_kinds(layer) for layer in found if layer.geometry}
        areas = [layer for layer, held in kinds.items() if "polygon" in held]
        points = [layer for layer, held in kinds.items() if held == {"point"}]
        if areas and points and not (len(points) == 1 and points[0].endswith("facilities")):
            raise InputError(
                f"{name} has both points and polygons to start from: {files.listed(points + areas)}. "
                f'Choose one by giving the file as "{name}|layername={points[0]}".'
            )
        return bool(areas) and not points
    if isinstance(source, gpd.GeoDataFrame):
        source = source.geometry if source.active_geometry_name in source.columns else []
    items = (
        source
        if isinstance(source, Sequence | np.ndarray | pd.Series | gpd.array.GeometryArray)
        else [source]
    )
    shapes = np.array([item for item in items if isinstance(item, shapely.Geometry)], dtype=object)
    return "polygon" in layers.kinds_of(shapes)


def check_near(sites: Sites, market: Market) -> None:
    """Refuse sites whose coordinates are swapped or in another CRS, and warn of a few that stray."""
    if sites.crs is None or market.crs is None:
        return
    corners = shapely.get_coordinates(market.shape)
    outline = point_mover(market.crs, DEGREES)(corners[:: len(corners) // 5000 + 1])
    outline = unwrap(outline, mean_longitude(outline[:, 0]))
    low, high = outline.min(axis=0), outline.max(axis=0)
    centre = (low + high) / 2
    reach = _km_from(centre, outline).max()
    limit = reach + max(FAR_KM, FAR_REACHES * reach)

    def in_frame(lonlat: Floats) -> Bools:
        lonlat = unwrap(np.where(np.isfinite(lonlat), lonlat, np.nan), centre[0])
        return ((lonlat >= low) & (lonlat <= high)).all(axis=1)

    lonlat, swapped = (point_mover(sites.crs, DEGREES)(xy) for xy in (sites.xy, sites.xy[:, ::-1].copy()))
    km = _km_from(centre, lonlat)
    # Around a market the size of a continent nothing is far, but a swap still shows.
    far = (km > limit) | ((km > reach + FAR_KM) & in_frame(swapped))
    if not far.any():
        if sites.crs.is_geographic and not in_frame(lonlat).any() and in_frame(swapped).mean() > 0.5:
            warn(
                f"No site of {sites.name} lies in {market.name}, but most would with longitude and latitude "
                "swapped. Check their order."
            )
        return
    which = site_columns.counted(
        np.flatnonzero(far) + 1, [sites.names[i] for i in np.flatnonzero(far)], "site"
    )
    problem = f"In {sites.name}, {which} {'lie' if far.sum() > 1 else 'lies'} far from {market.name}"
    if (_km_from(centre, swapped[far]) < np.minimum(km[far], reach + FAR_KM)).all():
        raise InputError(
            f"{problem}, but would fit with the coordinates swapped. "
            "x must be the longitude or easting, and y the latitude or northing."
        )
    if far.all() or not np.isfinite(km).all():
        bounds = (*sites.xy[far].min(axis=0), *sites.xy[far].max(axis=0))
        fits = not sites.crs.is_geographic and (_km_from(centre, sites.xy) <= limit).all()
        raise InputError(
            f"{problem}: the coordinates span {labels.extent(bounds)}, taken as {sites.crs.name}"
            f"{', and would fit as longitude and latitude (EPSG:4326)' if fits else ''}. "
            f"Check them. If that CRS is wrong: {layers.crs_way_out(CRS_OPTION)}"
        )
    warn(f"{problem}, up to {km.max():,.0f} km from its centre. Check the coordinates.")


def _km_from(centre: Floats, lonlat: Floats) -> Floats:
    """Distances on the ellipsoid; infinite for what is no place on it."""
    origin = np.broadcast_to(centre, lonlat.shape)
    metres = Geod(ellps="WGS84").inv(*origin.T.tolist(), *lonlat.T.tolist())[2]
    return np.where(np.isfinite(metres), metres, np.inf) / 1000


def _as_table(source: Any, role: str) -> Table | None:
    if isinstance(source, pd.DataFrame) and getattr(source, "active_geometry_name", None) is None:
        name = f"the {role}"
        cells = pd.DataFrame(source).set_axis(range(1, len(source) + 1)).dropna(how="all")
        return Table(name, tables.with_unique_columns(cells, name))
    if files.is_path(source):
        path, sheet, _ = vector_files.split_source(os.fsdecode(source))
        if files.suffix(path) in files.TABLE_SUFFIXES:
            return tables.read_table(files.existing_path(path, role), sheet)
    return None


def _bare_points(source: Any, role: str) -> Any:
    """Shapely geometry from pairs of coordinates, or from one MultiPoint."""
    if isinstance(source, shapely.Geometry):
        return shapely.get_parts(source)
    if isinstance(source, gpd.array.GeometryArray):
        return source
    try:
        items = source if isinstance(source, np.ndarray) else list(source)
        if not len(items) or any(isinstance(item, shapely.Geometry) for item in items):
            return items
        xy = np.atleast_2d(np.asarray(items, dtype=np.float64))
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"The {role} must be a file, a layer of points, a table, or a list of (x, y) pairs.")
    if not (finite := np.isfinite(xy).all(axis=1)).all():
        raise InputError(f"Pair {finite.argmin() + 1} of the {role} is not two finite numbers.")
    return shapely.points(xy)


def _table_sites(
    table: Table, role: str, crs: CRS | None, planar: bool, capacity_column: str | None
) -> Sites:
    cells = table.cells
    columns = tables.coordinate_columns(
        list(cells.columns), projected=planar or bool(crs and crs.is_projected)
    )
    if not columns:
        raise tables.no_coordinates(table.name, cells.columns)
    mark = None
    if len(columns) == 1:
        shapes, own_crs = site_columns.geometries(table, columns[0])
        xy, crs = site_columns.points_xy(shapes, table), crs or own_crs
    else:
        written = cells[list(columns)].to_numpy(dtype=object).ravel()
        mark = numerals.decimal_mark(written)
        in_degrees = tables.key(columns[0]) in tables.LONGITUDES
        axes = zip(columns, ("EW", "NS"), strict=True)
        xy = np.column_stack(
            [site_columns.numbers(table, column, None if in_degrees else mark, side) for column, side in axes]
        )
    rest = Table(table.name, cells.drop(columns=list(columns)), table.delimiter)
    sites = _sites(rest, xy, None if planar else crs or DEGREES, mark, capacity_column)
    if sites.crs is not None:
        bounds = (*sites.xy.min(axis=0), *sites.xy.max(axis=0))
        _check_range(rest, xy, sites.crs)
        labels.check_degrees(
            layers.sentence_start(table.name), sites.crs, bounds, layers.crs_way_out(CRS_OPTION)
        )
    return sites


def _check_range(table: Table, xy: Floats, crs: CRS) -> None:
    """Name the few rows that cannot be degrees, as when a decimal point was lost."""
    wrong = (np.abs(xy[:, 0]) > 360) | (np.abs(xy[:, 1]) > 90)
    if crs.is_geographic and wrong.any() and wrong.sum() <= np.isfinite(xy).all(axis=1).sum() / 2:
        x, y = xy[wrong.argmax()]
        raise InputError(
            f"In {table.name}, {site_columns.table_rows(table, wrong)} cannot be longitude and latitude: "
            f"found {x:.10g}, {y:.10g}. Look for swapped cells or a lost decimal point."
        )


def _sites(table: Table, xy: Floats, crs: CRS | None, mark: str | None, capacity_column: str | None) -> Sites:
    placed = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    if not placed.any():
        raise InputError(f"There are no rows with coordinates in {table.name}.")
    if not placed.all():
        warn(
            f"Left out {site_columns.table_rows(table, ~placed)} of {table.name}, for having no coordinates."
        )
        table = Table(table.name, table.cells[placed], table.delimiter)
    columns = table.cells.columns
    name, capacity = tables.find_column(columns, ["name"]), capacity_column
    if capacity_column is not None and capacity_column not in columns:
        capacity = tables.find_column(columns, [tables.key(capacity_column)])
    taken = (name, capacity if tables.key(capacity) == "capacity" else None)
    others = table.cells.drop(columns=[column for column in taken if column is not None])
    others = others.reset_index(drop=True)
    for column in others if table.delimiter else ():
        others[column] = site_columns.typed(others[column])
    return Sites(
        name=table.name,
        crs=crs,
        xy=np.ascontiguousarray(xy[placed]),
        names=site_columns.names(table),
        capacity=np.full(len(others), np.nan)
        if capacity is None
        else site_columns.capacities(table, capacity, mark),
        attributes=others.infer_objects(),
    )
