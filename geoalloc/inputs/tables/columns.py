"""Turn the columns of a table into numbers and shapes, or name the rows at fault."""

import re

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.errors import InputError, option
from geoalloc.inputs import files, labels
from geoalloc.inputs.tables import headers, numerals
from geoalloc.inputs.tables.table import Table

SAMPLED_ROWS = 1000


def named(table: Table, wanted: str, option_name: str) -> str | None:
    """The one column that is meant by `wanted`, which the option `option_name` can change."""
    # "People" may mean "People (2020)", but "People (2010)" may not.
    loosest = headers.key if headers.key(wanted) == _letters(wanted) else _letters
    for spell in (str, lambda name: str(name).casefold(), loosest):
        found = [column for column in table.cells.columns if spell(column) == spell(wanted)]
        if len(found) > 1:
            raise InputError(
                f"There are {len(found)} columns of {option_name} in {table.name}: {files.listed(found)}. "
                f"Name one with {option(option_name)}{', or set that to none' * (option_name == 'capacity')}."
            )
        if found and found[0] in table.repeated:
            raise InputError(f"Several columns of {table.name} are called {found[0]}. Rename all but one.")
        if found:
            return found[0]
    return None


def _letters(title: object) -> str:
    return headers.key(re.sub(r"[][()]", "", str(title)))


def numeric(table: Table) -> list[str]:
    """The columns that hold numbers, going by their first filled cells."""
    starts = {column: cells.dropna().iloc[:SAMPLED_ROWS] for column, cells in table.cells.items()}
    values = {column: [numerals.number(cell) for cell in cells] for column, cells in starts.items()}
    return [column for column, read in values.items() if None not in read and not pd.isna(read).all()]


def numbers(table: Table, column: str, mark: str | None = None, hemispheres: str = "") -> Floats:
    """NaN where a cell is blank. With `hemispheres`, "EW" or "NS", a cell may be an angle."""
    cells = table.cells[column]
    if (plain := numerals.plain_numbers(cells, mark)) is not None:
        return plain
    values = [numerals.number(cell, mark) for cell in cells]
    if hemispheres:
        pairs = zip(cells, values, strict=True)
        values = [numerals.angle(cell, hemispheres) if value is None else value for cell, value in pairs]
    if (wrong := np.array([value is None for value in values])).any():
        first = wrong.argmax()
        cell = cells.astype(object).iloc[first]
        wrong[first] = False
        raise InputError(
            f"Row {cells.index[first]} of {table.name} has {cell!r} for {column}, "
            f"which is not a number{f' (see also {table.rows(wrong)})' if wrong.any() else ''}. "
            "Correct it, or leave the cell empty."
        )
    return np.array(values, dtype=np.float64)


def amounts(table: Table, column: str) -> Floats:
    """Numbers that cannot be negative, and may have separators of thousands. NaN where a cell is blank."""
    cells = table.cells[column]
    # Coordinates are often pasted with points into a sheet that otherwise has decimal commas.
    trusted = table.decimal_mark == "," or table.delimiter == ","
    mark = numerals.decimal_mark(cells) or (table.decimal_mark if trusted else None)
    if mark is None and (cell := numerals.first_ambiguous(cells)) is not None:
        raise InputError(
            f"Row {cells.index[(cells == cell).argmax()]} of {table.name} has {cell!r} for {column}, which "
            f"could be {numerals.number(cell):g} or {re.sub('[.,]', '', cell)}. "
            "Write it without a thousands separator."
        )
    values = numbers(table, column, mark)
    if (negative := values < 0).any():
        raise InputError(
            f"The {column} is negative in {table.rows(negative)} of {table.name}. "
            "Leave the cell empty where it is not known."
        )
    return values


def geometries(table: Table, column: str) -> tuple[Shapes, CRS | None]:
    """The shapes in a column of WKT or WKB, and the CRS if PostGIS's SRID gives one."""
    cells = table.cells[column].to_numpy(dtype=object)
    ready = shapely.is_geometry(cells)
    texts = np.frompyfunc(str, 1, 1)(np.where(ready, "", cells))
    shapes = np.where(ready, cells, shapely.from_wkt(texts, on_invalid="ignore"))
    codes = set()
    for i in np.flatnonzero(shapely.is_missing(shapes)):
        if isinstance(cells[i], bytes) or headers.HEX_WKB.fullmatch(texts[i]):
            shapes[i] = shapely.from_wkb(cells[i], on_invalid="ignore")
            if shapes[i] is not None:
                codes |= {str(shapely.get_srid(shapes[i]))} - {"0"}
                continue
        prefix, _, text = texts[i].rpartition(";")
        codes.update(re.findall(r"(?i)SRID=([1-9]\d*)", prefix))
        shapes[i] = shapely.from_wkt(text, on_invalid="ignore")
        if shapes[i] is None and not numerals.is_blank(cells[i]):
            raise InputError(
                f"Row {table.cells.index[i]} of {table.name} has {texts[i][:60]!r} for {column}, which is "
                "not WKT such as POINT (7.1 50.5)."
            )
    if len(codes) > 1:
        raise InputError(
            f"The rows of {table.name} are in several CRSs: {files.listed(sorted(codes))}. Use one."
        )
    return shapes, labels.given_crs(f"EPSG:{codes.pop()}", f"the SRID in {table.name}") if codes else None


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
