"""Paths, archives and text encodings, as every reader meets them."""

import codecs
import os
import re
import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath

from geoalloc.errors import InputError, warn

RASTER_SUFFIXES = {".tif", ".tiff", ".vrt", ".nc", ".nc4", ".asc", ".img", ".bil", ".grd", ".flt", ".rst"}
VECTOR_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".kml", ".fgb", ".gml", ".gdb", ".tab", ".gpx"}
TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"}
STRAY_BYTE = re.compile("[\udc80-\udcff]")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def file_name(path: str) -> str:
    """The name without its folders, which have no place in a message or a shared plan."""
    return Path(path).name or path


def suffix(path: str) -> str:
    return Path(path).suffix.lower()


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
            members.add(f"/vsizip/{{{path}}}/{member}")
    return sorted(members)


def decode(data: bytes, name: str) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252."""
    encoding = next((code for mark, code in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    start = data[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is damaged or cut off: it is not whole {encoding} text.") from error
    data = data.removeprefix(codecs.BOM_UTF8)
    # UTF-8 with a stray byte, from a paste or an appended row, is still UTF-8.
    mixed = data.decode("utf-8", errors="surrogateescape")
    if len(re.findall(r"[^\x00-\x7f]", mixed)) > 3 * len(STRAY_BYTE.findall(mixed)):
        return STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
    text = data.decode("cp1252", errors="replace")
    # Western words have an accent here and there; another script comes out as a run of them.
    if garbled := re.search(r"[^\x00-\x7f]{3,}|\ufffd", text):
        warn(
            f"{name} is not UTF-8 and was read as Windows-1252, so text such as {garbled[0]!r} may be "
            "garbled. Numbers are not affected. Save the file as UTF-8 to keep its names."
        )
    return text


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join the first few items for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def reason(error: BaseException, path: str = "") -> str:
    """GDAL's own words for a failure, which rasterio keeps at the end of the chain of causes."""
    while error.__cause__ is not None:
        error = error.__cause__
    words = str(error).replace(path, file_name(path)) if path else str(error)
    return words.split("; It might help")[0].strip().rstrip(".")
