"""Open a text file, a workbook or an archive of them as grids of cells."""

import csv
import datetime
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geoalloc._support import checks
from geoalloc._support.arrays import Ints
from geoalloc.errors import InputError, warn
from geoalloc.inputs import code_pages, files
from geoalloc.inputs.tables import headers

DELIMITERS = ",;\t| "
# The header is looked for in this many rows, below any title.
TITLE_ROWS = 50
ZIP_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
FORMULA_ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*>[^<]*</f>|<f[^>]*>)?<v>(#[^<]*)')
FAR_COLUMN = re.compile(rb'<c r="([A-Z]{3})\d+"[^>/]*><[vfi]')
FILLED_ROW = re.compile(rb'<c r="[A-Z]+(\d+)"[^>/]*><[vfi]')
MOST_UNPACKED_BYTES = 2**31
MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty, indexed by their number in the file. An empty cell is ""."""

    title: str
    grid: pd.DataFrame
    delimiter: str | None = None
    widths: Sequence[int] = ()  # of the first rows of a text file
    fault: str | None = None  # matters only if the sheet is chosen

    @cached_property
    def top(self) -> headers.Rows:
        return [list(map(str, row)) for row in self.grid.iloc[:TITLE_ROWS].to_numpy()]


def packed_tables(path: str) -> list[str]:
    """The tables in a zip file, unless they only go with a layer."""
    members = files.zip_names(path, files.TABLE_SUFFIXES | files.VECTOR_SUFFIXES)
    tables = [member for member in members if files.suffix(member) in files.TABLE_SUFFIXES]
    for member in set(members) - set(tables):
        if not tables or files.suffix(member) != ".json" or b'"coordinates"' in _unpacked(path, member):
            return []
    return tables


def open_sheets(path: str, titles: Sequence[str] | None, encoding: str | None) -> list[Sheet]:
    """`titles` tell a header, and with it the delimiter of a text file."""
    name = files.file_name(path)
    if files.suffix(path) != ".zip":
        return _sheets(_unpacked(path), name.removesuffix(".gz"), titles, encoding)
    members = packed_tables(path)
    members = [member for member in members if files.suffix(member) != ".txt"] or members  # not a read-me
    return [
        replace(sheet, title=f"{member}/{sheet.title}") if len(members) > 1 and not sheet.delimiter else sheet
        for member in members
        for sheet in _sheets(_unpacked(path, member), member, titles, encoding)
    ]


def _unpacked(path: str, member: str | None = None) -> bytes:
    name = files.file_name(path)
    try:
        if member is not None:
            with zipfile.ZipFile(path) as archive, archive.open(member) as packed:
                data = packed.read(MOST_UNPACKED_BYTES)
        elif files.suffix(path) == ".gz":
            with gzip.open(path) as stream:
                data = stream.read(MOST_UNPACKED_BYTES)
        else:
            return Path(path).read_bytes()
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be read: {cause}. If it was cut off, fetch it again.") from error
    if len(data) == MOST_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than 2 GB. Keep only the rows and columns that you need.")
    return data


def _sheets(data: bytes, name: str, titles: Sequence[str] | None, encoding: str | None) -> list[Sheet]:
    # Some programs give tab-separated text the ending .xls.
    if data.startswith((ZIP_START, XLS_START)) or files.suffix(name) in files.WORKBOOK_SUFFIXES - {".xls"}:
        return _workbook_sheets(data, name)
    return [_text_sheet(code_pages.decode(data, name, encoding), name, titles)]


def _workbook_sheets(data: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(ZIP_START):
            _check_xlsx(data, name)
            data = _unindented_ods(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from error
    return [
        Sheet(title, _grid(np.frompyfunc(_as_typed, 1, 1)(np.array(rows or [[]], dtype=object))))
        for title, rows in sheets.items()
    ]


def _unindented_ods(data: bytes) -> bytes:
    """GDAL, and so QGIS, puts each cell on a line of its own, which calamine for Python 3.10 refuses."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if "content.xml" not in book.namelist():
            return data
        content, found = re.subn(rb">\s+(?=</?table:)", b">", book.read("content.xml"))
        if not found:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as plain:
            for part in book.namelist():
                plain.writestr(part, content if part == "content.xml" else book.read(part))
    return copy.getvalue()


def _as_typed(cell: object) -> object:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return cell.strip() if isinstance(cell, str) else cell


def _check_xlsx(data: bytes, name: str) -> None:
    """calamine holds every cell up to the last, and reads a failed formula as an empty cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = [book.read(part) for part in book.namelist() if part.startswith("xl/worksheets/sheet")]
    for part in parts:
        if far := FAR_COLUMN.findall(part):
            last_row = int(FILLED_ROW.findall(part)[-1])
            width = reduce(lambda number, letter: 26 * number + letter - 64, max(far), 0)
            if last_row * width > MOST_CELLS:
                raise InputError(
                    f"{name} has cells as far as column {max(far).decode()} and row {last_row}, and the "
                    f"limit is {MOST_CELLS:,} cells. Copy the table to a new workbook."
                )
    found = [error for part in parts if b't="e"' in part for error in FORMULA_ERROR.findall(part)]
    if cells := [f"{cell.decode()} ({error.decode()})" for cell, error in found if error != b"#N/A"]:
        warn(f"Formulas of {name} have failed, and their cells count as empty: {files.listed(cells, 8)}.")


def _text_sheet(text: str, name: str, titles: Sequence[str] | None) -> Sheet:
    text = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save the table as CSV or .xlsx.")
    lines = text.split("\n")
    if len(lines) > checks.MAX_VERTICES + TITLE_ROWS:
        raise InputError(f"{name} has {len(lines):,} rows, and the limit is {checks.MAX_VERTICES:,}.")
    # The limit is global, and a polygon in WKT soon passes it.
    limit = csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    try:
        delimiter = _delimiter(lines, titles)
        rows = list(map(tuple, _reader(lines, delimiter)))
        spans = np.ones(len(rows), int)
        fault = None
        if len(rows) < len(lines):
            spans += ["".join(row).count("\n") for row in rows]
            fault = _open_quote(lines, rows, spans, delimiter, name)
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}.") from error
    finally:
        csv.field_size_limit(limit)
    widths = np.fromiter(map(len, rows), int, len(rows))
    if len(rows) * widths.max() > MOST_CELLS:
        raise InputError(f"{name} has over {MOST_CELLS:,} cells. Keep only the columns that you need.")
    cells = np.full((len(rows), widths.max()), "", dtype=object)
    stripped = np.fromiter(map(str.strip, chain.from_iterable(rows)), object, widths.sum())
    cells[np.arange(widths.max()) < widths[:, None]] = stripped
    firsts = np.cumsum(spans) - spans + 1
    grid = _grid(cells, firsts)
    return Sheet(name, grid, delimiter, list(widths[np.searchsorted(firsts, grid.index[:TITLE_ROWS])]), fault)


def _reader(lines: list[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    ended = map("{}\n".format, lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(lines: list[str], titles: Sequence[str] | None) -> str:
    def merit(mark: str) -> tuple[bool, bool, int]:
        rows = ([cell.strip() for cell in row] for row in _reader(lines[: 20 * TITLE_ROWS], mark))
        top = list(islice(filter(any, rows), TITLE_ROWS))
        at = headers.find_header(top, titles)
        # A title such as "Clinics, lon lat" is no header, so spaces are the last resort.
        return at is not None, mark != " ", max(map(len, top), default=0) if at is None else len(top[at])

    return max(DELIMITERS, key=merit)


def _open_quote(
    lines: list[str], rows: list[tuple[str, ...]], spans: Ints, delimiter: str, name: str
) -> str | None:
    """A stray quotation mark swallows the rows below it into one cell."""
    firsts = np.cumsum(spans) - spans
    for i in np.flatnonzero(spans > 1):
        if any(delimiter in cell.partition("\n")[2] for cell in rows[i]):
            first = firsts[i]
            try:
                next(_reader(lines[first : first + spans[i]], delimiter, strict=True))
            except csv.Error:
                return f"Row {first + 1} of {name} opens a quotation mark that is not closed. Remove it."
    return None


def _grid(cells: NDArray[np.object_], numbers: Ints | None = None) -> pd.DataFrame:
    numbers = np.arange(1, len(cells) + 1) if numbers is None else numbers
    filled = (cells != "").any(axis=1)
    return pd.DataFrame(cells[filled], index=numbers[filled], dtype=object)
