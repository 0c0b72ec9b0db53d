"""Find the table of sites in a text file or a workbook: its header, its rows and its coordinate columns."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from geoalloc.errors import InputError
from geoalloc.inputs import files

DELIMITERS = ",;\t| "
# The header is looked for in this many rows, below any title.
TITLE_ROWS = 50
LONGITUDES = ("lon", "longitude", "lng", "long", "longitud")
LATITUDES = ("lat", "latitude", "latitud")
EASTINGS = ("x", "easting", "xcoord", "coordx", "pointx", "xcoordinate")
NORTHINGS = ("y", "northing", "ycoord", "coordy", "pointy", "ycoordinate")
GEOMETRIES = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt")
WKT = re.compile(r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)[ZM ]*\(", re.IGNORECASE)
EXPECTED = "Name them lon and lat (or longitude and latitude, or x and y), or give a column of WKT."

Row = tuple[int, list[Any]]  # its number in the file, and its cells


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were written. The index holds the number of each row, as the user sees it."""

    name: str
    cells: pd.DataFrame
    delimiter: str | None = None


def key(column: object) -> str:
    """A column's name without case, spacing, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(column)).casefold()
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", text)


def find_column(columns: Iterable[Any], names: Sequence[str]) -> Any:
    """The first column to bear one of `names`, which are in order of preference, or None."""
    keyed = [(key(column), column) for column in columns]
    return next((column for name in names for own, column in keyed if own == name), None)


def coordinate_columns(columns: Sequence[Any], *, projected: bool = False) -> tuple[Any, ...]:
    """The columns of x and y, or the one of WKT, or none. `projected` puts lon and lat last."""
    degrees = (find_column(columns, LONGITUDES), find_column(columns, LATITUDES))
    others = [(find_column(columns, EASTINGS), find_column(columns, NORTHINGS))]
    choices: list[tuple[Any, ...]] = [*others, (find_column(columns, GEOMETRIES),)]
    choices = [*choices, degrees] if projected else [degrees, *choices]
    return next((choice for choice in choices if None not in choice), ())


def read_table(path: str, sheet: str | int | None = None) -> Table:
    name = files.file_name(path)
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    if files.suffix(path) == ".ods" or data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is a kind of workbook that cannot be read. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04") or files.suffix(path) in (".xlsx", ".xlsm"):
        return _read_workbook(data, name, sheet)
    return _read_text(files.decode(data, name), name)


def no_coordinates(name: str, header: Iterable[Any]) -> InputError:
    found = files.listed(str(cell)[:40] for cell in header if cell not in (None, ""))
    return InputError(f"Found no columns of coordinates in {name}, only: {found or 'nothing'}. {EXPECTED}")


def _read_text(text: str, name: str) -> Table:
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save the table as CSV or .xlsx.")
    # The limit is global, and a polygon in WKT soon passes it.
    limit = csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    try:
        starts = {mark: list(islice(_text_rows(text, mark), TITLE_ROWS)) for mark in DELIMITERS}
        headers = {mark: _header(rows) for mark, rows in starts.items()}
        # A title such as "Clinics, lon lat" is no header, so spaces are the last resort.
        found = [
            (mark != " ", len(starts[mark][at][1]), mark) for mark, at in headers.items() if at is not None
        ]
        if not found:
            widest = max(
                (cells for mark in DELIMITERS[:-1] for _, cells in starts[mark]), key=len, default=[]
            )
            raise no_coordinates(name, widest)
        delimiter = max(found, key=lambda choice: choice[:2])[2]
        rows = list(_text_rows(text, delimiter))[headers[delimiter] :]
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}.") from error
    finally:
        csv.field_size_limit(limit)
    # A stray quotation mark swallows the rows below it into one cell.
    for line, cells in rows:
        swallowed = (part.count(delimiter) for cell in cells for part in cell.split("\n")[1:])
        if len(rows[0][1]) > 1 and any(swallowed) and _is_misquoted(text, delimiter):
            raise InputError(f"Row {line} of {name} opens a quotation mark that is not closed. Remove it.")
    _check_widths(rows, name, delimiter)
    return Table(name, _cells(rows, name), delimiter)


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _is_misquoted(text: str, delimiter: str) -> bool:
    try:
        list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, strict=True))
    except csv.Error:
        return True
    return False


def _check_widths(rows: list[Row], name: str, delimiter: str) -> None:
    """Refuse rows whose cells have slipped, since a wrong column may well hold a plausible number."""
    width = len(rows[0][1])
    for line, cells in rows[1:]:
        if any(cells[width:]):
            raise InputError(
                f"Row {line} of {name} has {len(cells)} cells, but the header has {width}. Put quotes "
                f"around text or numbers that contain {delimiter!r}, or save the table as .xlsx."
            )


def _read_workbook(data: bytes, name: str, wanted: str | int | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # on styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: list(_sheet_rows(sheet)) for sheet in book.worksheets}
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from error
    if wanted is not None:
        titles = [title for i, title in enumerate(sheets) if wanted in (i, title)]
        if not titles:
            raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are: {files.listed(sheets)}.")
        sheets = {titles[0]: sheets[titles[0]]}
    tables = {title: rows[at:] for title, rows in sheets.items() if (at := _header(rows)) is not None}
    if not tables:
        starts = (cells for rows in sheets.values() for _, cells in rows[:TITLE_ROWS])
        raise no_coordinates(name, max(starts, key=lambda cells: sum(map(bool, cells)), default=[]))
    if len(tables) > 1:
        raise InputError(
            f"{name} has {len(tables)} sheets of sites: {files.listed(tables)}. "
            f'Choose one by giving the file as "{name}|layername={next(iter(tables))}".'
        )
    return Table(name, _cells(next(iter(tables.values())), name))


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small a range
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        if any(cell not in (None, "") for cell in cells):
            yield line, cells


def _header(rows: list[Row]) -> int | None:
    """The position of the first row that names coordinates, and is not a title."""
    for at, (_, cells) in enumerate(rows[:TITLE_ROWS]):
        columns = coordinate_columns(cells)
        if len(columns) == 2:
            return at
        below = (str(cell) for _, row in rows[at + 1 : at + TITLE_ROWS] for cell in row)
        if columns and any(WKT.match(cell) for cell in below):
            return at
    return None


def _cells(rows: list[Row], name: str) -> pd.DataFrame:
    header = rows[0][1]
    body = [(line, cells) for line, cells in rows[1:] if cells != header]  # tables pasted one below another
    width = max(len(cells) for _, cells in rows)
    cells = pd.DataFrame(
        [row + [None] * (width - len(row)) for _, row in body],
        index=[line for line, _ in body],
        columns=range(width),
        dtype=object,
    )
    cells = cells.where(cells != "", None)
    titles = {i: str(title) for i, title in enumerate(header) if title not in (None, "")}
    cells = cells[[i for i in cells if i in titles or cells[i].notna().any()]]
    return with_unique_columns(cells.rename(columns=lambda i: titles.get(i, f"column_{i + 1}")), name)


def with_unique_columns(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Number the columns whose name is taken. Two that could each be a coordinate are refused."""
    keys = [key(column) for column in cells.columns]
    for column in coordinate_columns(list(cells.columns)):
        twins = cells.iloc[:, [i for i, own in enumerate(keys) if own == key(column)]]
        if any(not twins.iloc[:, 0].equals(twins.iloc[:, i]) for i in range(1, twins.shape[1])):
            raise InputError(f"There are {twins.shape[1]} columns called {column} in {name}. Keep only one.")
    names: list[str] = []
    for column in map(str, cells.columns):
        while column in names:
            column += "_1"
        names.append(column)
    return cells.set_axis(names, axis=1)
