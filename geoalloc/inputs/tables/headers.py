"""Find the header among a sheet's first rows, and tell its columns by their titles."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from geoalloc.errors import InputError
from geoalloc.inputs import files

LONGITUDES = ("lon", "longitude", "lng", "long", "longitud")
LATITUDES = ("lat", "latitude", "latitud")
EASTINGS = ("x", "easting", "xcoord", "coordx", "pointx", "xcoordinate")
NORTHINGS = ("y", "northing", "ycoord", "coordy", "pointy", "ycoordinate")
GEOMETRIES = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt")
NAMES = ("name", "nom", "nombre", "nome")
FACILITY_NAME = re.compile(r"(health)?(facility|fac|hf|site|clinic|hospital|school|store)(n|na|nam|name)")
FACILITY_WORDS = ("facility", "healthfacility", "officialname")
WKT = re.compile(r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)[ZM ]*\(", re.IGNORECASE)
PLACE_WORDS = re.compile(r"gps|utm|coord|wgs|geo|centroid")
HEX_WKB = re.compile(r"0[01][0-9a-f]{40,}", re.IGNORECASE)
HXL_TAG = re.compile(r"#[a-z]\w*(\s*\+\w+)*", re.IGNORECASE)
MOST_TIERS = 3  # rows of one header

Rows = Sequence[Sequence[str]]  # with "" for an empty cell


def key(column: object) -> str:
    """A column's name without case, spacing, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(column)).casefold()
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", text)


def find_column(columns: Iterable[str], names: Sequence[str]) -> str | None:
    """The first column to bear one of `names`, which are in order of preference."""
    keyed = [(key(column), column) for column in columns]
    return next((column for name in names for own, column in keyed if own == name), None)


def name_column(columns: Sequence[str]) -> str | None:
    """The column called name, or else the only one called something like Facility name."""
    if (plain := find_column(columns, NAMES)) is not None:
        return plain
    of_facility = [column for column in columns if FACILITY_NAME.fullmatch(key(column))]
    of_facility = of_facility or [column for column in columns if key(column) in FACILITY_WORDS]
    found = of_facility or [column for column in columns if set(_words(column)) & set(NAMES)]
    return found[0] if len(found) == 1 else None


def coordinate_columns(columns: Sequence[str], *, projected: bool = False) -> tuple[str, ...]:
    """The columns of x and y, or the one of WKT, or none. `projected` puts lon and lat last."""
    degrees, others = [(LONGITUDES, LATITUDES)], [(EASTINGS, NORTHINGS), (GEOMETRIES,)]
    for axes in others + degrees if projected else degrees + others:
        found = tuple(column for names in axes if (column := find_column(columns, names)) is not None)
        if len(found) == len(axes):
            return found
    # Not any pair: pandas calls the twins of a join people_x and people_y.
    others_xy = [pair for pair in _pairs(columns, ["x"], ["y"]) if PLACE_WORDS.search(key(pair[0]))]
    pairs = _degree_pairs(columns) or others_xy
    return pairs[0] if len(pairs) == 1 else ()


def is_longitude(column: str) -> bool:
    return key(column) in LONGITUDES or _stem(column, LONGITUDES) is not None


def no_coordinates(name: str, header: Sequence[str]) -> InputError:
    if pairs := _degree_pairs(header):
        return InputError(
            f"{name} has {len(pairs)} pairs of coordinates: {files.listed(map(' and '.join, pairs))}. "
            "Rename the pair that you mean to lon and lat."
        )
    found = files.listed(title[:40] for title in header if title)
    return InputError(
        f"Found no columns of coordinates in {name}, only: {found or 'nothing'}. Name them lon and lat (or "
        "longitude and latitude, or x and y), or give a column of WKT."
    )


def find_header(rows: Rows, titles: Sequence[str] | None) -> int | None:
    """The position of the first row that has one of `titles`; without them, that names coordinates."""
    for at, cells in enumerate(rows):
        if titles is not None:
            found = sum(map(bool, cells)) > 1 and find_column(cells, list(map(key, titles))) is not None
        elif len(columns := coordinate_columns(cells)) == 1:
            found = any(WKT.match(cell) or HEX_WKB.match(cell) for row in rows[at + 1 :] for cell in row)
        else:
            found = bool(columns or _degree_pairs(cells))
        if found:
            return at
    return None


def fullest(rows: Rows) -> int:
    """The position of the first row with the most cells filled."""
    return max(range(len(rows)), key=lambda at: sum(map(bool, rows[at])))


def whole_header(rows: Rows, at: int) -> tuple[list[str], int]:
    """The titles of the header that takes in row `at`, and the position of the first row of data.

    A title that is merged over several rows is stored in the first, and leaves the others empty.
    """
    titles = list(rows[at])
    for upper in reversed(rows[max(at + 1 - MOST_TIERS, 0) : at]):
        if any(upper[1:]):  # a lone first cell is a caption
            titles = _under(upper, titles)
    end = at + 1
    if end < len(rows) and _is_lower_tier(rows[end], titles):
        titles = _under(titles, rows[end])
        end += 1
    if end < len(rows) and all(HXL_TAG.fullmatch(cell) for cell in rows[end] if cell):
        end += 1
    return titles, end


def with_unique_columns(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Number the columns whose name is taken. Two that could each be a coordinate are refused."""
    keys = [key(column) for column in cells.columns]
    for column in coordinate_columns(list(cells.columns)):
        twins = cells.iloc[:, [i for i, own in enumerate(keys) if own == key(column)]]
        differ = any(not twins.iloc[:, 0].equals(twins.iloc[:, i]) for i in range(1, twins.shape[1]))
        if differ and key(column) in LONGITUDES + LATITUDES + EASTINGS + NORTHINGS + GEOMETRIES:
            raise InputError(f"There are {twins.shape[1]} columns called {column} in {name}. Keep only one.")
    names: list[str] = []
    for column in map(str, cells.columns):
        while column in names:
            column += "_1"
        names.append(column)
    return cells.set_axis(names, axis=1)


def _under(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Join two tiers. The lower title is enough, unless only the upper says that it is a capacity."""
    titles = [lower[0] or upper[0]]
    group = ""
    has_capacity = find_column(lower, ["capacity"]) is not None
    for above, own in zip(upper[1:], lower[1:], strict=True):
        group = above or group
        qualified = own and key(group) == "capacity" and not has_capacity and not _names_a_place(own)
        titles.append(f"{group} ({own})" if qualified else own or above)
    return titles


def _names_a_place(title: str) -> bool:
    return bool(set(_words(title)) & {*LONGITUDES, *LATITUDES, *EASTINGS, *NORTHINGS, *GEOMETRIES, *NAMES})


def _is_lower_tier(row: Sequence[str], titles: Sequence[str]) -> bool:
    """Whether `row` only divides a title that is merged across, and has nothing under the coordinates."""
    filled = [title for title, cell in zip(titles, row, strict=True) if cell]
    is_words = all(re.search(r"[^\W\d]", cell) for cell in row if cell)
    return (
        bool(coordinate_columns(titles))
        and is_words
        and "" in filled
        and not any(map(_names_a_place, filled))
    )


def _words(column: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=l(?:at|ong)itude))", " ", str(column))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _stem(column: str, axis: Sequence[str]) -> list[str] | None:
    """The other words of a title that names the axis."""
    words = _words(column)
    others = [word for word in words if word not in axis]
    return others if len(others) == len(words) - 1 else None


def _degree_pairs(columns: Sequence[str]) -> list[tuple[str, str]]:
    """Columns such as gps_longitude and gps_latitude, whose titles differ in that word alone."""
    return _pairs(columns, LONGITUDES, LATITUDES)


def _pairs(columns: Sequence[str], across: Sequence[str], up: Sequence[str]) -> list[tuple[str, str]]:
    firsts = [(column, stem) for column in columns if (stem := _stem(column, across))]
    return [(x, y) for x, stem in firsts for y in columns if _stem(y, up) == stem]
