"""Make attributes, and the plan's info, fit the few types and names that files allow."""

from __future__ import annotations

import dataclasses
import datetime
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from geoalloc._version import __version__
from geoalloc.errors import InputError
from geoalloc.record import FORMAT_VERSION, PlanInfo

# What a GeoPackage calls its key and its shapes, and what geopandas calls them on reading.
RESERVED = ("fid", "geom", "geometry")


def plain(value: Any) -> Any:
    """`value` in JSON's types. What is missing or not finite becomes None, and what is strange, text."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int):
        return value
    if isinstance(value, Mapping):
        return {plain(str(key)): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return value.hex()
    # A file name in a foreign code page holds halves of characters, which UTF-8 cannot.
    return str(value).encode(errors="replace").decode()


def as_text(value: Any) -> str | None:
    value = plain(value)
    return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def storable(frame: GeoDataFrame, *, name_bytes: int | None = None) -> GeoDataFrame:
    """`frame` with only numbers, booleans and text, under names that differ in more than case."""
    table = attributes(frame)
    names = unique_names(table.columns, name_bytes)
    columns = {name: _storable_column(column) for name, (_, column) in zip(names, table.items(), strict=True)}
    return GeoDataFrame(columns, geometry=frame.geometry.to_numpy(), crs=frame.crs)


def attributes(frame: GeoDataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)


def unique_names(names: Iterable[object], most_bytes: int | None = None) -> list[str]:
    taken, result = set(RESERVED), []
    for name in names:
        stem, copy = plain(str(name)).strip() or "field", 0
        while True:
            ending = f"_{copy}" if copy else ""
            room = most_bytes and most_bytes - len(ending)
            candidate = cut_to_bytes(stem, room).rstrip() + ending
            if candidate.casefold() not in taken:
                break
            copy += 1
        taken.add(candidate.casefold())
        result.append(candidate)
    return result


def cut_to_bytes(text: str, most: int | None) -> str:
    return text.encode()[:most].decode(errors="ignore")


def _storable_column(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column)
        if kind == "boolean":
            return column.astype("boolean")
        if kind in ("floating", "mixed-integer-float", "decimal"):
            return column.map(float, na_action="ignore").astype("Float64").astype(float)
        if kind == "integer" and column.dropna().abs().max() < 2**63:
            return column.astype("Int64")
    elif column.dtype.kind == "b":
        return column.astype("boolean" if column.hasnans else bool)
    elif column.dtype.kind == "f":
        return column.astype(float)
    elif column.dtype.kind in "iu" and not (column >= 2**63).any():
        return column.astype("Int64" if column.hasnans else "int64")
    return pd.Series([as_text(value) for value in column], dtype=object)


def info_values(info: PlanInfo) -> dict[str, Any]:
    return {field.name: plain(getattr(info, field.name)) for field in dataclasses.fields(info)}


def info_row(info: PlanInfo) -> pd.DataFrame:
    """The one row of ``plan_info``; lists and dictionaries are JSON text."""
    row = {
        name: as_text(value) if isinstance(value, list | dict) else value
        for name, value in info_values(info).items()
    }
    kinds = {field.name: str(field.type) for field in dataclasses.fields(info)}
    return pd.DataFrame(
        {
            name: np.array([value], float if kinds[name].startswith("float") else None)
            for name, value in row.items()
        }
    )


def read_info(values: Mapping[str, Any], path: Path) -> PlanInfo:
    """The inverse of `info_values`, and of a row of `info_row`."""
    version = int(values["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is a plan of format version {version}, written by geoalloc "
            f"{values.get('geoalloc_version', 'of a later date')}. This geoalloc, {__version__}, reads up to "
            f"format version {FORMAT_VERSION}. Upgrade geoalloc to open it."
        )
    known = {}
    for field in dataclasses.fields(PlanInfo):
        if field.name not in values:
            continue
        value, kind = plain(values[field.name]), str(field.type)
        if kind.startswith(("list", "dict")) and isinstance(value, str):
            value = json.loads(value)
        elif kind == "bool":
            value = bool(value)
        elif kind == "float" and value is None:
            value = math.nan
        known[field.name] = value
    return PlanInfo(**known)
