"""Read sites from a point layer, a table or a list."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs import files, labels
from geoalloc.inputs.layers import features, filters, vector_files
from geoalloc.inputs.tables import numerals, sheets, site_columns
from geoalloc.inputs.tables.sheets import Table
from geoalloc.inputs.tables.site_columns import CRS_OPTION
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.crs.reproject import point_mover

# Whether a CRS would put points near the market.
Fits = Callable[[Floats, CRS], bool]


@dataclass(frozen=True, eq=False)
class Sites:
    name: str
    crs: CRS | None  # None for a function's plane, in km
    xy: Floats
    rows: Ints  # the number of each, as the user sees it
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
    fits: Fits = lambda xy, crs: False,
) -> Sites:
    """Read one site a row. `default_crs` is assumed for bare coordinates and geometry.

    `crs` is for sites that have none of their own, or one that does not fit.
    A column named capacity is an attribute like any other, unless it is the `capacity_column`.
    """
    given = None if crs is None or planar else features.parse_crs(crs, CRS_OPTION)
    if (table := _as_table(source, role)) is not None:
        return _table_sites(table, role, given, planar, capacity_column, fits)
    if not files.is_path(source) and not isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        source = _bare_points(source, role)
    layer = features.open_layer(source, role=role, kind="point", default_crs=given or default_crs)
    if given is not None:
        own = labels.usable_crs(layer.crs)
        given = _likelier_crs(layer.name, shapely.get_coordinates(layer.shapes), own, given, fits)
    layer = features.read_layer(
        layer, role=role, kind="point", crs=given, crs_option=CRS_OPTION, planar=planar
    )
    cells = pd.DataFrame(layer.frame.drop(columns="geometry")).set_axis(layer.frame.index + 1)
    table = Table(layer.name, cells)
    return _sites(table, site_columns.points_xy(layer.shapes, table), layer.crs, None, capacity_column)


def holds_polygons(source: Any) -> bool:
    """Whether a start is given as regions rather than sites. A stored plan gives its facilities."""
    if (table := _as_table(source, "start")) is not None:
        columns = sheets.coordinate_columns(list(table.cells.columns))
        return len(columns) == 1 and "polygon" in features.kinds_of(
            site_columns.geometries(table, columns[0])[0]
        )
    if files.is_path(source):
        path, wanted, _ = vector_files.split_source(os.fsdecode(source))
        path = files.existing_path(files.plan_layer(path, "facilities"), "start")
        name, found = files.file_name(path), vector_files.list_layers(path)
        found = found if wanted is None else [features.named_layer(found, name, wanted)]
        kinds = {layer.name: features.layer_kinds(layer) for layer in found if layer.geometry}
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
    return "polygon" in features.kinds_of(shapes)


def _as_table(source: Any, role: str) -> Table | None:
    if isinstance(source, pd.DataFrame) and getattr(source, "active_geometry_name", None) is None:
        name = f"the {role}"
        cells = features.with_index_as_columns(pd.DataFrame(source))
        cells = cells.set_axis(range(1, len(source) + 1)).dropna(how="all")
        return Table(name, sheets.with_unique_columns(cells, name))
    if files.is_path(source):
        path, sheet, subset = vector_files.split_source(os.fsdecode(source))
        if files.suffix(path) in files.TABLE_SUFFIXES:
            table = sheets.read_table(files.existing_path(path, role), sheet)
            return table if subset is None else _subset(table, subset)
    return None


def _subset(table: Table, condition: str) -> Table:
    values = pd.DataFrame({name: site_columns.comparable(cells) for name, cells in table.cells.items()})
    if not (rows := filters.matching(values, table.name, condition)):
        raise InputError(f"No row of {table.name} matches {condition!r}. Check the spelling.")
    return replace(table, cells=table.cells.iloc[rows])


def _likelier_crs(name: str, xy: Floats, own: CRS | None, given: CRS, fits: Fits) -> CRS:
    """One option serves all the sites of a question, so it must not relabel those that are right."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    if own is None or not len(xy) or not fits(xy, own):
        return given
    if fits(xy, given) and not np.allclose(point_mover(own, given)(xy), xy, rtol=1e-7):
        warn(
            f"The CRS of {name}, {own.name}, fits the market, so {option(CRS_OPTION)} was not applied "
            f"there. If it is wrong all the same: {features.crs_way_out(None)}"
        )
    return own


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
    table: Table, role: str, crs: CRS | None, planar: bool, capacity_column: str | None, fits: Fits
) -> Sites:
    cells = table.cells
    columns = sheets.coordinate_columns(
        list(cells.columns), projected=planar or bool(crs and crs.is_projected)
    )
    if not columns:
        raise sheets.no_coordinates(table.name, cells.columns)
    mark = None
    if len(columns) == 1:
        shapes, own_crs = site_columns.geometries(table, columns[0])
        xy = site_columns.points_xy(shapes, table)
    else:
        written = cells[list(columns)].to_numpy(dtype=object).ravel()
        mark = numerals.decimal_mark(written)
        in_degrees = sheets.key(columns[0]) in sheets.LONGITUDES
        axes = zip(columns, ("EW", "NS"), strict=True)
        xy = np.column_stack(
            [site_columns.numbers(table, column, None if in_degrees else mark, side) for column, side in axes]
        )
        # A table does not name its datum, so a geographic `crs` is news even for longitude and latitude.
        own_crs = DEGREES if in_degrees and crs and crs.is_projected else None
    crs = own_crs if crs is None else _likelier_crs(table.name, xy, own_crs, crs, fits)
    rest = Table(table.name, cells.drop(columns=list(columns)), table.delimiter)
    sites = _sites(rest, xy, None if planar else crs or DEGREES, mark, capacity_column)
    if sites.crs is not None:
        bounds = (*sites.xy.min(axis=0), *sites.xy.max(axis=0))
        _check_range(rest, xy, sites.crs)
        labels.check_degrees(
            features.sentence_start(table.name), sites.crs, bounds, features.crs_way_out(CRS_OPTION)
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
    name = sheets.find_column(columns, ["name"])
    capacity = None if capacity_column is None else site_columns.capacity_column(table, capacity_column)
    taken = (name, capacity if sheets.key(capacity) == "capacity" else None)
    others = table.cells.drop(columns=[column for column in taken if column is not None])
    others = others.reset_index(drop=True)
    for column in others if table.delimiter else ():
        others[column] = site_columns.typed(others[column])
    return Sites(
        name=table.name,
        crs=crs,
        xy=np.ascontiguousarray(xy[placed]),
        rows=table.cells.index.to_numpy(),
        names=site_columns.names(table),
        capacity=np.full(len(others), np.nan)
        if capacity is None
        else site_columns.capacities(table, capacity, mark),
        attributes=others.infer_objects(),
    )
