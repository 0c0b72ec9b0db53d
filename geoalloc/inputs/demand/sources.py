"""What the user gave as demand: one raster, several, or a layer."""

import glob
import os
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.layers import vector_files
from geoalloc.inputs.rasters.bands import quiet_georeferencing
from geoalloc.inputs.tables import sheets

MAX_RASTERS = 10_000
TILE_SUFFIXES = files.RASTER_SUFFIXES | {".gz", ".zip"}


def listed_rasters(source: object) -> list[object]:
    """Spell out a list, a folder or a pattern. A path that opens is only ever itself."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("The list of rasters is empty.")
        if isinstance(source[0], list | tuple | int | float):  # numbers, which the reader will refuse
            return [source]
        found = [each for item in source for each in listed_rasters(item)]
    elif isinstance(source, str | os.PathLike):
        found = [*_files_meant(os.fsdecode(source))] or [source]
    else:
        return [source]
    if len(found) > MAX_RASTERS:
        raise InputError(
            f"There are {len(found):,} rasters, and the limit is {MAX_RASTERS:,}. Merge them (gdalbuildvrt)."
        )
    return found


def _files_meant(path: str) -> list[str]:
    path = os.path.expanduser(path)  # noqa: PTH111  Path's own methods raise on odd names
    if os.path.isdir(path) and not _opens_as_raster(path):  # noqa: PTH112
        return _tiles_in(Path(path))
    if os.path.lexists(path) or not set(path) & set("*?[") or path.startswith("/vsi") or "\0" in path:
        return []
    found = sorted(glob.glob(path, recursive=True))  # noqa: PTH207
    if not found and "*" in path and "|" not in path and "://" not in path:
        raise InputError(f"No file matches the pattern {path}. Check its spelling and its folder.")
    return [each for each in found if files.suffix(each) in TILE_SUFFIXES] or found  # not their sidecars


def _tiles_in(folder: Path, *, deeper: bool = True) -> list[str]:
    inside = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
    # A mosaic stands for the tiles that lie beside it.
    if mosaics := [str(each) for each in inside if each.suffix.lower() == ".vrt"]:
        return mosaics
    loose = {each.name: str(each) for each in inside if each.suffix.lower() in files.RASTER_SUFFIXES}
    if deeper and not loose and any(each.suffix.lower() == ".shp" for each in inside):
        return []  # the folder opens as a layer
    # An archive that was unpacked beside itself must not count twice.
    packed = [str(each) for each in inside if _packed_rasters(each) - set(loose)]
    if loose or packed or not deeper:
        return sorted([*loose.values(), *packed])
    # Tiles that were downloaded as archives unpack into a folder each.
    folders = [each for each in inside if each.is_dir() and os.access(each, os.R_OK | os.X_OK)]
    return [tile for each in folders for tile in _tiles_in(each, deeper=False)]


def _packed_rasters(path: Path) -> set[str]:
    if path.suffix.lower() == ".zip":
        return {files.file_name(name) for name in files.zip_names(str(path), files.RASTER_SUFFIXES)}
    is_raster = path.suffix.lower() == ".gz" and files.suffix(path.stem) in files.RASTER_SUFFIXES
    return {path.stem} if is_raster else set()


def is_layer(path: str) -> bool:
    """Whether a path holds features or a table, and no raster. What is neither counts by its suffix."""
    file = files.split_source(path)[0]
    if file != path and not os.path.lexists(path):
        return True
    kind = files.suffix(path)
    if kind in files.TABLE_SUFFIXES - {".txt"}:  # GDAL would take a table on a lattice for a raster
        return True
    if kind in files.RASTER_SUFFIXES - {".vrt"} or _opens_as_raster(path):
        return False
    if os.path.isdir(path) and _files_meant(path):  # noqa: PTH112
        return False
    if kind == ".zip" and os.path.isfile(path) and files.zip_members(path, files.RASTER_SUFFIXES):  # noqa: PTH113
        return False
    try:
        found = files.existing_path(path, "demand")
        return sheets.is_table(found) or bool(vector_files.list_layers(found))
    except InputError:
        return kind in files.VECTOR_SUFFIXES | vector_files.SHAPEFILE_PARTS | {".parquet"}


def _opens_as_raster(path: str) -> bool:
    path = os.path.expanduser(path)  # noqa: PTH111
    if not os.path.lexists(path):
        return False
    try:
        with quiet_georeferencing(), rasterio.open(Path(path).absolute()) as dataset:
            return not (dataset.driver == "XYZ" and files.suffix(path) == ".txt")
    except (RasterioError, UnicodeError):
        return False
