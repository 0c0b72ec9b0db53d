"""Paths and archives, as every reader meets them."""

import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from geoalloc.errors import InputError

RASTER_SUFFIXES = {".tif", ".tiff", ".vrt", ".nc", ".nc4", ".asc", ".img", ".bil", ".grd", ".flt", ".rst"}
VECTOR_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".kml", ".fgb", ".gml", ".gdb", ".tab", ".gpx"}
WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
TABLE_SUFFIXES = {".csv", ".tsv", ".txt"} | WORKBOOK_SUFFIXES
ZIP_MEMBER = re.compile(r"/vsizip/\{(?P<archive>.+)\}/(?P<member>.+)")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def file_name(path: str) -> str:
    """The name without its folders, which have no place in a message or a shared plan."""
    return Path(path).name or path


def suffix(path: str) -> str:
    return Path(path).suffix.lower()


def split_source(source: str) -> tuple[str, str | int | None, str | None]:
    """Split QGIS's `file|layername=x|subset=y` into the path, the layer and the filter."""
    source, _, subset = source.partition("|subset=")
    path, *settings = source.split("|")
    keys = dict(setting.partition("=")[::2] for setting in settings)
    if not set(keys) <= {"layername", "layerid", "geometrytype", "uniqueGeometryType"}:
        return source, None, subset or None
    number = int(keys["layerid"]) if keys.get("layerid", "").isdecimal() else None
    return path, keys.get("layername", number), subset or None


def existing_path(path: str, role: str) -> str:
    """Return `path` made absolute, or refuse it if there is nothing to read."""
    if re.match(r"(https?|ftp|s3|gs|az)://", path, re.IGNORECASE):
        raise InputError(f"The {role} {path} is a web address. Download the file and give its path.")
    if path.startswith("/vsi"):
        return path
    if not path.strip():
        raise InputError(f"The path of the {role} is empty.")
    try:
        found = Path(path).expanduser().absolute()
        if found.is_dir():
            return str(found)
        with found.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise InputError(f"The {role} file {path} does not exist. Check its name and folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"The {role} file {path} cannot be opened: {error}.") from error
    if empty:
        raise InputError(f"The {role} file {found.name} is empty. Download or export it again.")
    return str(found)


def plan_layer(path: str, layer: str) -> str:
    """A plan written as `plan.shp` or `plan.geojson` has no file of that name, but one for each layer."""
    stem, ending = os.path.splitext(os.path.expanduser(path))  # noqa: PTH111, PTH122  Path raises on odd names
    stored = os.path.isfile(f"{stem}{ending.lower()}.json") and not os.path.exists(stem + ending)  # noqa: PTH110, PTH113
    return f"{stem}_{layer}{ending.lower()}" if stored and ending.lower() in (".shp", ".geojson") else path


def zip_members(path: str, suffixes: Collection[str]) -> list[str]:
    """GDAL's paths to the data sets in a zip file, in any of its folders."""
    return [f"/vsizip/{{{path}}}/{member}" for member in zip_names(path, suffixes)]


def zip_names(path: str, suffixes: Collection[str]) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [PurePosixPath(name) for name in archive.namelist()]
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{file_name(path)} is not a whole zip file. If the download was cut off, fetch it again."
        ) from error
    members = set()
    for name in names:
        if "__MACOSX" in name.parts or name.name.startswith("._"):
            continue
        # A file geodatabase is a folder.
        member = next((folder for folder in name.parents if folder.suffix.lower() == ".gdb"), name)
        if member.suffix.lower() in suffixes:
            members.add(str(member))
    return sorted(members)


def sidecar(path: str, ending: str) -> str | None:
    """The start of the file of that ending beside `path`, which may be one of `zip_members`."""
    packed = ZIP_MEMBER.fullmatch(path)
    stem = (packed["member"] if packed else path).rpartition(".")[0]
    for name in (stem + ending, stem + ending.upper()):
        file = zipfile.Path(packed["archive"], name) if packed else Path(name)
        with (
            suppress(OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error),
            file.open("rb") as stream,
        ):
            return stream.read(2**16).decode("utf-8-sig", errors="replace")
    return None


def sentence_start(name: str) -> str:
    """`name` at the start of a sentence; a file keeps its own spelling."""
    return f"The {name[4:]}" if name.startswith("the ") else name


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join the first few items for a message."""
    words = list(items)
    return ", ".join(map(str, words[:most])) + (
        f" and {len(words) - most:,} more" if len(words) > most else ""
    )


def reason(error: BaseException, path: str = "") -> str:
    """GDAL's own words for a failure, which rasterio keeps at the end of the chain of causes."""
    while error.__cause__ is not None:
        error = error.__cause__
    words = str(error).replace(path, file_name(path)) if path else str(error)
    return words.split("; It might help")[0].strip().rstrip(".")
