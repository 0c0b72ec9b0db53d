"""Turn the columns of a table of sites into points, numbers and names, or name the row at fault."""

import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Bools, Floats, Shapes
from geoalloc.errors import InputError, option
from geoalloc.inputs import files
from geoalloc.inputs.layers import features
from geoalloc.inputs.tables import numerals, sheets
from geoalloc.inputs.tables.sheets import Table

CRS_OPTION = "sites_crs"


def geometries(table: Table, column: str) -> tuple[Shapes, CRS | None]:
    """The shapes in a column of WKT, and the CRS if PostGIS's SRID= prefix gives one."""
    shapes, codes = np.full(len(table.cells), None, dtype=object), set()
    for i, (row, cell) in enumerate(table.cells[column].items()):
        if isinstance(cell, shapely.Geometry):
            shapes[i] = cell
        elif not numerals.is_blank(cell):
            prefix, _, text = str(cell).rpartition(";")
            codes.update(re.findall(r"(?i)SRID=([1-9]\d*)", prefix))
            shapes[i] = shapely.from_wkt(text, on_invalid="ignore")
            if shapes[i] is None:
                raise InputError(
                    f"Row {row} of {table.name} has {str(cell)[:60]!r} for {column}, which is not WKT "
                    "such as POINT (7.1 50.5)."
                )
    if len(codes) > 1:
        raise InputError(
            f"The rows of {table.name} are in several CRSs: {files.listed(sorted(codes))}. Use one."
        )
    return shapes, features.parse_crs(f"EPSG:{codes.pop()}", CRS_OPTION) if codes else None


def points_xy(shapes: Shapes, table: Table) -> Floats:
    """The one point of each shape; NaN where there is none."""
    counts = shapely.get_num_coordinates(shapes)
    if (several := counts > 1).any():
        raise InputError(
            f"A site is a single point, but {table.name} has a {shapes[several.argmax()].geom_type} in "
            f"{table_rows(table, several)}. Split or replace it (Multipart to Singleparts, or Point on "
            "Surface, in QGIS)."
        )
    xy = np.full((len(shapes), 2), np.nan)
    xy[counts == 1] = shapely.get_coordinates(shapes)
    return xy


def numbers(table: Table, column: str, mark: str | None, hemispheres: str = "") -> Floats:
    cells = table.cells[column]
    if cells.dtype.kind in "iuf" and not np.isinf(plain := cells.to_numpy(np.float64, na_value=np.nan)).any():
        return plain
    values = []
    for row, cell in cells.items():
        value = numerals.number(cell, mark)
        if value is None and hemispheres:
            value = numerals.angle(cell, hemispheres)
        if value is None:
            raise InputError(
                f"Row {row} of {table.name} has {cell!r} for {column}, which is not a number. "
                "Correct it, or leave the cell empty."
            )
        values.append(value)
    return np.array(values, dtype=np.float64)


def capacity_column(table: Table, wanted: str) -> Any:
    """The one column that is meant by `wanted`, or None."""
    for spell in (str, lambda name: str(name).casefold(), sheets.key):
        found = [column for column in table.cells.columns if spell(column) == spell(wanted)]
        if len(found) > 1:
            raise InputError(
                f"There are {len(found)} columns of capacity in {table.name}: {files.listed(found)}. "
                f"Name one with {option('capacity')}, or set that to none."
            )
        if found:
            return found[0]
    return None


def capacities(table: Table, column: str, coordinate_mark: str | None) -> Floats:
    cells = table.cells[column]
    # Coordinates are often pasted with points into a sheet that otherwise has decimal commas.
    trusted = coordinate_mark == "," or table.delimiter == ","
    mark = numerals.decimal_mark(cells) or (coordinate_mark if trusted else None)
    for row, cell in cells.items() if mark is None else ():
        if numerals.is_ambiguous(cell):
            raise InputError(
                f"Row {row} of {table.name} has {cell!r} for {column}, which could be "
                f"{numerals.number(cell):g} or {re.sub('[.,]', '', cell)}. "
                "Write it without a thousands separator."
            )
    capacity = numbers(table, column, mark)
    if (negative := capacity < 0).any():
        raise InputError(
            f"The {column} is negative in {table_rows(table, negative)} of {table.name}. "
            "Leave the cell empty where it is not known."
        )
    return capacity


def typed(cells: pd.Series) -> pd.Series:
    """Text as numbers where that loses nothing; codes such as 007, or 3.1 beside 3.10, stay text."""
    filled = cells.dropna()
    if not len(filled) or not all(re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", cell) for cell in filled):
        return cells
    values = pd.to_numeric(cells)
    if values.nunique() < filled.nunique():
        return cells
    return values.astype("Int64") if values.hasnans and "." not in "".join(filled) else values


def comparable(cells: pd.Series) -> pd.Series:
    """Numbers if every cell is one, so that a filter finds 10 above 9."""
    mark = numerals.decimal_mark(cells)
    values = [numerals.number(cell, mark) for cell in cells]
    return cells if None in values else pd.Series(values, cells.index, float)


def names(table: Table) -> list[str | None]:
    column = sheets.find_column(table.cells.columns, ["name"])
    if column is None:
        return [None] * len(table.cells)
    whole = (
        int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in table.cells[column]
    )
    return [None if pd.isna(cell) is True else str(cell).strip() or None for cell in whole]


def table_rows(table: Table, chosen: Bools) -> str:
    """Point the user to some rows: "rows 3 (North), 7"."""
    return counted(table.cells.index[chosen], list(compress(names(table), chosen)), "row")


def counted(positions: Any, titles: list[str | None], word: str) -> str:
    items = [f"{number} ({name})" if name else number for number, name in zip(positions, titles, strict=True)]
    return f"{word}{'s' * (len(items) > 1)} {files.listed(items, 10)}"
