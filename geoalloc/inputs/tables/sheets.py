"""Read a table in any of its forms: open it, choose the sheet, check its rows, and name its columns."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Bools
from geoalloc.errors import InputError
from geoalloc.inputs import files, parquet
from geoalloc.inputs.layers import features, filters
from geoalloc.inputs.tables import columns, headers, table_files
from geoalloc.inputs.tables.table import Table
from geoalloc.inputs.tables.table_files import Sheet


def is_table(source: object) -> bool:
    """Whether `source` is for `read_table`, and not a layer."""
    if isinstance(source, pd.DataFrame):
        return getattr(source, "active_geometry_name", None) is None
    if not isinstance(source, str | os.PathLike):
        return False
    path = os.path.expanduser(files.split_source(os.fsdecode(source))[0])  # noqa: PTH111  Path raises on odd names
    if files.suffix(path) in parquet.SUFFIXES | {".zip"} and os.path.isfile(path):  # noqa: PTH113
        is_zip = files.suffix(path) == ".zip"
        return bool(table_files.packed_tables(path)) if is_zip else not parquet.has_geometry(path)
    return files.suffix(path.lower().removesuffix(".gz")) in files.TABLE_SUFFIXES


def read_table(
    source: object, *, role: str, titles: Sequence[str] | None = None, encoding: str | None = None
) -> Table:
    """Read a path or a DataFrame. The header has one of `titles`; without them, it names coordinates."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source, f"the {role}")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The {role} must be a path or a DataFrame, not {type(source).__name__}.")
    path, wanted, subset = files.split_source(os.fsdecode(source))
    path = files.existing_path(path, role)
    name = files.file_name(path)
    if files.suffix(path) in parquet.SUFFIXES:
        table = _frame_table(parquet.read(path), name)
    else:
        sheets = table_files.open_sheets(path, titles, encoding)
        table = _sheet_table(*_choose(sheets, name, wanted, titles), name)
    return table if subset is None else _subset(table, subset)


def _frame_table(frame: pd.DataFrame, name: str) -> Table:
    cells = features.with_index_as_columns(pd.DataFrame(frame))
    cells = cells.set_axis(range(1, len(frame) + 1)).dropna(how="all")
    return _table(name, cells)


def _table(name: str, cells: pd.DataFrame, delimiter: str | None = None) -> Table:
    twins = {
        title: cells.loc[:, cells.columns == title] for title in cells.columns[cells.columns.duplicated()]
    }
    repeated = (str(title) for title, own in twins.items() if not own.iloc[:, 0].equals(own.iloc[:, -1]))
    return Table(name, headers.with_unique_columns(cells, name), delimiter, repeated=frozenset(repeated))


def _choose(
    sheets: list[Sheet], name: str, wanted: str | int | None, titles: Sequence[str] | None
) -> tuple[Sheet, int]:
    """The sheet that is meant, and the position of its header."""
    if wanted is not None:
        named = [sheet for i, sheet in enumerate(sheets) if wanted in (i, sheet.title)]
        if not named and len(sheets) == 1 and sheets[0].delimiter:  # QGIS calls a text file by its stem
            named = sheets
        if not named:
            known = files.listed(sheet.title for sheet in sheets)
            raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are: {known}.")
        sheets = named[:1]
    found = [(sheet, at) for sheet in sheets if (at := headers.find_header(sheet.top, titles)) is not None]
    if not found:
        found = [(sheet, headers.fullest(sheet.top)) for sheet in sheets if sheet.top]
        if titles is None:
            rows = [sheet.top[at] for sheet, at in found] or [[]]
            raise headers.no_coordinates(name, rows[headers.fullest(rows)])
    if not found:
        raise InputError(f"{name} has no rows.")
    if len(found) > 1:
        choices = [sheet.title for sheet, _ in found]
        raise InputError(
            f"{name} has {len(found)} sheets{' of sites' * (titles is None)}: {files.listed(choices)}. "
            f'Choose one by giving the file as "{name}|layername={choices[0]}".'
        )
    return found[0]


def _sheet_table(sheet: Sheet, at: int, name: str) -> Table:
    if sheet.fault:
        raise InputError(sheet.fault)
    titles, start = headers.whole_header(sheet.top, at)
    body = sheet.grid.iloc[start:]
    for row in sheet.grid.to_numpy()[at:start]:  # tables pasted one below another
        body = body[(body.to_numpy() != row).any(axis=1)]
    filled = body.to_numpy() != ""
    if sheet.delimiter:
        _check_widths(body.index, filled, max(sheet.widths[at:start]), name, sheet.delimiter)
    cells = pd.DataFrame(np.where(filled, body.to_numpy(), None), body.index, dtype=object)
    kept = [i for i, title in enumerate(titles) if title or filled[:, i].any()]
    cells = cells[kept].set_axis([titles[i] or f"column_{i + 1}" for i in kept], axis=1)
    return _table(name, cells, sheet.delimiter)


def _check_widths(rows: pd.Index, filled: Bools, width: int, name: str, delimiter: str) -> None:
    """Refuse rows whose cells have slipped, since a wrong column may well hold a plausible number."""
    if (slipped := filled[:, width:].any(axis=1)).any():
        at = slipped.argmax()
        raise InputError(
            f"Row {rows[at]} of {name} has {filled[at].nonzero()[0][-1] + 1} cells, but the header has "
            f"{width}. Put quotes around text or numbers that contain {delimiter!r}, or save the table as "
            ".xlsx."
        )


def _subset(table: Table, condition: str) -> Table:
    values = pd.DataFrame({name: columns.comparable(cells) for name, cells in table.cells.items()})
    if not (rows := filters.matching(values, table.name, condition)):
        raise InputError(f"No row of {table.name} matches {condition!r}. Check the spelling.")
    return replace(table, cells=table.cells.iloc[rows])
