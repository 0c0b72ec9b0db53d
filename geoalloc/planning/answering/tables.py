"""The layers of a plan, in the market's CRS, with the attributes of the user's own."""

from itertools import chain, count

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.geometry.vectors import turn
from geoalloc.inputs.tables.sites import Sites
from geoalloc.planning.asking.question import Question
from geoalloc.planning.demand import MarketDemand
from geoalloc.record import FACILITY_FIELDS, REGION_FIELDS, TIME_FIELDS
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.crs.reproject import point_mover, unwrap

NULLABLE = {"i": "Int64", "u": "UInt64", "b": "boolean"}


def region_table(
    demand: MarketDemand, shapes: Shapes, table: pd.DataFrame, attributes: pd.DataFrame | None
) -> gpd.GeoDataFrame:
    """A row for each facility that has land."""
    table = table.assign(area_km2=demand.plane.areas_km2(shapes, demand.market.crs))
    frame = gpd.GeoDataFrame(table[[name for name in REGION_FIELDS if name in table]])
    frame = _with_attributes(frame, attributes, REGION_FIELDS).set_geometry(shapes, crs=demand.market.crs)
    return frame[~frame.is_empty].reset_index(drop=True)


def unreached_table(
    demand: MarketDemand, land: shapely.Geometry, unreached: float
) -> gpd.GeoDataFrame | None:
    if land.is_empty and not unreached:
        return None
    crs = demand.market.crs
    figures = {"demand": [unreached], "area_km2": demand.plane.areas_km2(np.array([land]), crs)}
    return gpd.GeoDataFrame(figures, geometry=[land], crs=crs)


def facility_table(
    question: Question, sites: Floats, table: pd.DataFrame, given_names: list[str | None] | None
) -> gpd.GeoDataFrame:
    demand = question.demand
    problem = question.problem
    crs = demand.market.crs
    xy = demand.plane.points_back(turn(sites, question.projector.angle), crs)
    names: list[str | None] = list(given_names or [None] * len(sites))
    kept = []

    def take(listed: Sites, rows: Ints, places: Ints) -> None:
        """Listed sites keep their very coordinates, their names and their attributes."""
        xy[places] = listed.xy[rows] if crs is None else point_mover(listed.crs, crs)(listed.xy[rows])
        for place, row in zip(places, rows, strict=True):
            names[place] = listed.names[row] or names[place]
        kept.append(listed.attributes.iloc[rows].set_axis(places))

    new = np.arange(problem.fixed, len(sites))
    if question.existing is not None:
        take(question.existing, np.arange(problem.fixed), np.arange(problem.fixed))
    if question.candidates is not None and question.candidate_rows is not None and len(new):
        take(question.candidates, question.candidate_rows[problem.siting.candidate_at(sites[new])], new)
    if crs is not None and crs.is_geographic:  # the market's longitudes may run from 0 to 360
        xy = unwrap(xy, np.mean(demand.market.shape.bounds[::2]))
    lonlat = np.full(xy.shape, np.nan) if crs is None else unwrap(point_mover(crs, DEGREES)(xy), 0.0)
    word = "New" if problem.fixed else "Facility"
    names = [name or f"{'Existing' if i < problem.fixed else word} {i + 1}" for i, name in enumerate(names)]
    table = table.assign(name=names, lon=lonlat[:, 0], lat=lonlat[:, 1])
    frame = gpd.GeoDataFrame(table[[name for name in FACILITY_FIELDS if name in table]])
    frame = _with_attributes(frame, _stacked(kept, len(frame)) if kept else None, FACILITY_FIELDS)
    return frame.set_geometry(shapely.points(xy), crs=crs)


def closed_table(demand: MarketDemand, closed: Sites) -> gpd.GeoDataFrame:
    crs = demand.market.crs
    xy = closed.xy if crs is None else point_mover(closed.crs, crs)(closed.xy)
    names = [name or f"Row {row}" for name, row in zip(closed.names, closed.rows, strict=True)]
    frame = gpd.GeoDataFrame({"name": names})
    if np.isfinite(closed.capacity).any():
        frame["capacity"] = closed.capacity
    return _with_attributes(frame, closed.attributes, ()).set_geometry(shapely.points(xy), crs=crs)


def with_our_fields(
    frame: gpd.GeoDataFrame, ours: pd.DataFrame, layer: str, renamed: dict[str, str]
) -> gpd.GeoDataFrame:
    """Append fields that leave their names to the user's columns, and note in `renamed` those that did."""
    frame = frame.reset_index(drop=True)
    for name, column in ours.items():
        free = _free_name(name, {str(taken).lower() for taken in frame.columns})
        frame.insert(frame.columns.get_loc(frame.geometry.name), free, column)
        if free != name:
            renamed[f"{layer}.{name}"] = free
    return frame


def _free_name(name: str, taken: set[str]) -> str:
    tried = chain([name], (f"{name}_{number}" for number in count(1)))
    return next(each for each in tried if each.lower() not in taken)


def _stacked(tables: list[pd.DataFrame], rows: int) -> pd.DataFrame:
    """One table of `rows`. Whole numbers and booleans stay so where there are gaps: an id is no float."""

    def with_room_for_gaps(table: pd.DataFrame) -> pd.DataFrame:
        return table.astype({name: NULLABLE.get(kind.kind, kind) for name, kind in table.dtypes.items()})

    if len(tables) == 1 and len(tables[0]) == rows:
        return tables[0]
    return pd.concat(map(with_room_for_gaps, tables)).reindex(range(rows))


def _with_attributes(
    frame: gpd.GeoDataFrame, attributes: pd.DataFrame | None, ours: tuple[str, ...]
) -> gpd.GeoDataFrame:
    """Append the user's columns; one named like a field of ours takes a suffix."""
    if attributes is None:
        return frame
    taken = {*(name for name in ours if name not in TIME_FIELDS), *frame.columns, "geometry"}
    names = []
    theirs = {str(column).lower() for column in attributes.columns}
    for column in map(str, attributes.columns):
        name = _free_name(column, taken | theirs) if column.lower() in taken else column
        taken.add(name.lower())
        names.append(name)
    return gpd.GeoDataFrame(
        pd.concat([frame, attributes.set_axis(names, axis=1).set_axis(frame.index)], axis=1)
    )
