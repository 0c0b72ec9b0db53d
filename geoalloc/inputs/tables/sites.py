"""Read sites, with their names and capacities."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.layers import features, vector_files
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.tables import columns, headers, nearness, sheets
from geoalloc.inputs.tables.places import read_places
from geoalloc.inputs.tables.table import Table, counted, names

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, SitesLike

CRS_OPTION = "sites_crs"


@dataclass(frozen=True, eq=False)
class Sites:
    name: str
    crs: CRS | None  # None for a function's plane, in km
    xy: Floats
    rows: Ints  # the number of each, as the user sees it
    names: list[str | None]
    capacity: Floats  # NaN where not given
    attributes: pd.DataFrame

    def named(self, places: Ints, word: str) -> str:
        """For a message: "rows 3 (North), 7"."""
        return counted(self.rows[places].tolist(), [self.names[i] for i in places], word)


def read_sites(
    source: SitesLike,
    *,
    role: str,
    crs: CrsLike = None,
    default_crs: CrsLike = None,
    planar: bool = False,
    capacity_column: str | None = "capacity",
    market: Market | None = None,
    encoding: str | None = None,
) -> Sites:
    """Read one site a row, and check them against `market`. `default_crs` is assumed for bare coordinates.

    `crs` is for sites that have none of their own, or one that does not fit.
    A column named capacity is an attribute like any other, unless it is the `capacity_column`.
    """
    places = read_places(
        source,
        role=role,
        crs_option=CRS_OPTION,
        crs=crs,
        default_crs=default_crs,
        planar=planar,
        market=market,
        keep_fitting_crs=True,
        encoding=encoding,
    )
    table = places.table
    xy = cast(Floats, places.xy)
    if market is not None and places.crs is not None:
        nearness.check_near(table, xy, places.crs, market, CRS_OPTION)
    column = None if capacity_column is None else columns.named(table, capacity_column, "capacity")
    return Sites(
        name=table.name,
        crs=places.crs,
        xy=np.ascontiguousarray(xy),
        rows=table.cells.index.to_numpy(),
        names=names(table.cells),
        capacity=np.full(len(xy), np.nan) if column is None else columns.amounts(table, column),
        attributes=_attributes(table, column),
    )


def _attributes(table: Table, capacity: str | None) -> pd.DataFrame:
    """All columns but those that a plan has as fields of its own."""
    name = headers.find_column(table.cells.columns, ["name"])
    taken = (name, capacity if headers.key(capacity) == "capacity" else None)
    others = table.cells.drop(columns=[column for column in taken if column is not None])
    others = others.reset_index(drop=True)
    for column in others if table.delimiter else ():
        others[column] = columns.typed(others[column])
    return others.infer_objects()


def holds_polygons(source: SitesLike, encoding: str | None = None) -> bool:
    """Whether a start is given as regions rather than sites. A stored plan gives its facilities."""
    if sheets.is_table(source):
        table = sheets.read_table(source, role="start", encoding=encoding)
        axes = headers.coordinate_columns(list(table.cells.columns))
        return len(axes) == 1 and _are_regions(features.kinds_of(columns.geometries(table, axes[0])[0]))
    if isinstance(source, str | os.PathLike):
        return _file_holds_polygons(os.fsdecode(source), encoding)
    if isinstance(source, gpd.GeoDataFrame):
        source = source.geometry if source.active_geometry_name in source.columns else []
    lists = Sequence | np.ndarray | pd.Series | gpd.array.GeometryArray
    items = source if isinstance(source, lists) else [source]
    shapes = [item for item in cast(Sequence[object], items) if isinstance(item, shapely.Geometry)]
    return _are_regions(features.kinds_of(np.array(shapes, dtype=object)))


def _are_regions(kinds: set[features.Kind]) -> bool:
    return "polygon" in kinds and "point" not in kinds


def _file_holds_polygons(source: str, encoding: str | None) -> bool:
    path, wanted, _ = files.split_source(source)
    path = files.existing_path(files.plan_layer(path, "facilities"), "start")
    name = files.file_name(path)
    found = vector_files.list_layers(path, encoding)
    found = found if wanted is None else [features.named_layer(found, name, wanted)]
    kinds = {layer.name: features.layer_kinds(layer) for layer in found}
    areas = [layer for layer, held in kinds.items() if _are_regions(held)]
    points = [layer for layer, held in kinds.items() if "point" in held]
    if areas and points and not (len(points) == 1 and points[0].endswith("facilities")):
        raise InputError(
            f"{name} has both points and polygons to start from: {files.listed(points + areas)}. "
            f'Choose one by giving the file as "{name}|layername={points[0]}".'
        )
    return bool(areas) and not points
