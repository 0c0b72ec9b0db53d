"""Read points or polygons, with their attributes, from a layer, a table or a list."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Bools, Floats, Shapes
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs import files, labels
from geoalloc.inputs.layers import features
from geoalloc.inputs.layers.features import Kind, Layer
from geoalloc.inputs.layers.polygons import Market, repaired
from geoalloc.inputs.tables import columns, headers, nearness, numerals, sheets
from geoalloc.inputs.tables.table import Table
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.crs.reproject import point_mover

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, SitesLike

# ArcGIS writes an empty point as the lowest number that it can store.
NO_COORDINATE_ABOVE = 1e30


@dataclass(frozen=True, eq=False)
class Places:
    """One place for each row of `table`: points in `xy`, or else polygons in `shapes`."""

    table: Table
    crs: CRS | None  # None for a function's plane, in km
    xy: Floats | None = None
    shapes: Shapes | None = None


def read_places(
    source: SitesLike,
    *,
    role: str,
    crs_option: str,
    polygons: bool = False,
    crs: CrsLike = None,
    default_crs: CrsLike = None,
    planar: bool = False,
    market: Market | None = None,
    keep_fitting_crs: bool = False,
    encoding: str | None = None,
) -> Places:
    """Read points, or if `polygons` allows, valid polygons. Rows with neither are left out, and named.

    `crs` comes from `crs_option`. It overrides the source's own, unless `keep_fitting_crs` is set and that
    one puts the points near `market`. `default_crs` is assumed for bare coordinates and geometry.
    """
    given = None if crs is None or planar else features.parse_crs(crs, crs_option)
    kinds: tuple[Kind, ...] = ("point", "polygon") if polygons else ("point",)
    tabular = sheets.is_table(source)
    bare = not (tabular or files.is_path(source) or isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries))
    if tabular:
        found = _table_places(sheets.read_table(source, role=role, encoding=encoding), given, planar)
    else:
        source = _bare_shapes(source, role) if bare else source
        layer = features.open_layer(
            source, role=role, kinds=kinds, default_crs=given or default_crs, encoding=encoding
        )
        cells = pd.DataFrame(layer.frame.drop(columns="geometry")).set_axis(layer.frame.index + 1)
        shapes = features.checked_shapes(layer, role, kinds)
        found = Places(Table(layer.name, cells), labels.usable_crs(layer.crs), shapes=shapes)

    table = found.table
    own = found.crs or (DEGREES if tabular else None)
    if found.shapes is not None and polygons and _are_polygons(found.shapes, table):
        bounds = shapely.total_bounds(found.shapes)
        settled = None if planar else features.settled_crs(table.name, bounds, own, given, crs_option)
        frame = gpd.GeoDataFrame(geometry=found.shapes, crs=settled, index=table.cells.index - 1)
        areas = repaired(Layer(table.name, frame))
        return Places(table.only(frame.index.isin(areas.frame.index)), settled, shapes=areas.shapes)

    xy = cast(Floats, found.xy) if found.shapes is None else _points(found.shapes, table)
    placed = np.abs(xy).max(axis=1) < NO_COORDINATE_ABOVE
    if given is not None and keep_fitting_crs and market is not None:
        given = _likelier_crs(table.name, xy[placed], found.crs, given, market, crs_option)
    if not (planar or bare) and (likely := given or own) is not None:
        placed[placed] = ~nearness.at_null_island(xy[placed], likely, market)
    table, xy = _placed_only(table, xy, placed)
    if planar:
        return Places(table, None, xy)
    _check_range(table, xy, given or own)
    bounds = np.array([xy.min(axis=0), xy.max(axis=0)]).ravel()
    return Places(table, features.settled_crs(table.name, bounds, own, given, crs_option, points=True), xy)


def _bare_shapes(source: object, role: str) -> Iterable[shapely.Geometry]:
    """Shapely geometry from pairs of coordinates, or from one MultiPoint."""
    if isinstance(source, shapely.Geometry):
        return shapely.get_parts(source)
    if isinstance(source, gpd.array.GeometryArray):
        return source
    try:
        items = source if isinstance(source, np.ndarray) else list(cast(Iterable[object], source))
        numeric = isinstance(items, np.ndarray) and items.dtype != object
        if not len(items) or (not numeric and any(isinstance(item, shapely.Geometry) for item in items)):
            return items
        xy = np.atleast_2d(np.asarray(items, dtype=np.float64))
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"The {role} must be a file, a layer of points, a table, or a list of (x, y) pairs.")
    if not (finite := np.isfinite(xy).all(axis=1)).all():
        raise InputError(f"Pair {finite.argmin() + 1} of the {role} is not two finite numbers.")
    return shapely.points(xy)


def _table_places(table: Table, given: CRS | None, planar: bool) -> Places:
    """Take the coordinates out of a table. The CRS is the one that it shows, if any."""
    projected = bool(given and given.is_projected)
    titles = list(table.cells.columns)
    axes = headers.coordinate_columns(titles, projected=planar or projected)
    if not axes:
        raise headers.no_coordinates(table.name, titles)
    rest = replace(table, cells=table.cells.drop(columns=list(axes)))
    if len(axes) == 1:
        shapes, crs = columns.geometries(table, axes[0])
        shapes = shapely.force_2d(shapes) if shapely.has_z(shapes).any() else shapes
        return Places(replace(rest, decimal_mark="."), crs, shapes=shapes)
    mark = numerals.decimal_mark(*(table.cells[axis] for axis in axes))
    in_degrees = headers.is_longitude(axes[0])
    x = columns.numbers(table, axes[0], None if in_degrees else mark, "EW")
    y = columns.numbers(table, axes[1], None if in_degrees else mark, "NS")
    # A table does not name its datum, so a geographic CRS is news even for longitude and latitude.
    crs = DEGREES if in_degrees and projected else None
    return Places(replace(rest, decimal_mark=mark), crs, np.column_stack([x, y]))


def _are_polygons(shapes: Shapes, table: Table) -> bool:
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    points = dimensions == 0
    if (dimensions == 2).sum() <= points.sum():
        return False
    if points.any():
        raise InputError(
            f"{files.sentence_start(table.name)} has points among its polygons, in {table.rows(points)}. "
            "Give them an area (Buffer in QGIS), or turn the polygons into points (Point on Surface)."
        )
    return True


def _points(shapes: Shapes, table: Table) -> Floats:
    """The one point of each shape; NaN where there is none."""
    counts = shapely.get_num_coordinates(shapes)
    outlines = (counts > 1) & (shapely.get_dimensions(shapes) == 2)
    if outlines.any() and (counts == 1).any():
        warn(f"Took a point inside each polygon among the points of {table.name}: {table.rows(outlines)}.")
        shapes = shapes.copy()
        shapes[outlines] = shapely.point_on_surface(shapely.make_valid(shapes[outlines]))
        counts[outlines] = 1
    if (several := counts > 1).any():
        raise InputError(
            f"A row needs a single point, but {table.name} has a {shapes[several.argmax()].geom_type} in "
            f"{table.rows(several)}. Split or replace it (Multipart to Singleparts, or Point on Surface, "
            "in QGIS)."
        )
    xy = np.full((len(shapes), 2), np.nan)
    xy[counts == 1] = shapely.get_coordinates(shapes)
    return xy


def _likelier_crs(name: str, xy: Floats, own: CRS | None, given: CRS, market: Market, crs_option: str) -> CRS:
    """One option serves all the sites of a question, so it must not relabel those that are right."""
    if own is None or not len(xy) or not nearness.mostly_near(market, xy, own):
        return given
    if nearness.mostly_near(market, xy, given) and not np.allclose(
        point_mover(own, given)(xy), xy, rtol=1e-7
    ):
        warn(
            f"The CRS of {name}, {own.name}, fits the market, so {option(crs_option)} was not applied "
            f"there. If it is wrong all the same: {features.crs_way_out(None)}"
        )
    return own


def _placed_only(table: Table, xy: Floats, placed: Bools) -> tuple[Table, Floats]:
    if placed.all() and len(placed):
        return table, xy
    if not placed.any():
        raise InputError(f"There are no rows with coordinates in {table.name}.")
    zeros = " (0, 0 is taken for none)" * bool((np.abs(xy[~placed]) < NO_COORDINATE_ABOVE).all(axis=1).any())
    warn(f"Left out {table.rows(~placed)} of {table.name}, for having no coordinates{zeros}.")
    return table.only(placed), xy[placed]


def _check_range(table: Table, xy: Floats, crs: CRS | None) -> None:
    """Name the few rows that cannot be degrees, as when a decimal point was lost."""
    wrong = (np.abs(xy[:, 0]) > 360) | (np.abs(xy[:, 1]) > 90)
    if crs is not None and crs.is_geographic and 0 < wrong.sum() <= len(xy) / 2:
        x, y = xy[wrong.argmax()]
        raise InputError(
            f"In {table.name}, {table.rows(wrong)} cannot be longitude and latitude: "
            f"found {x:.10g}, {y:.10g}. Look for swapped cells or a lost decimal point."
        )
