"""The files behind inputs, which no output may replace."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree  # nosec B405

from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.demand.sources import listed_rasters
from geoalloc.inputs.rasters.raster_files import SUBDATASET

ARCHIVE_PREFIXES = re.compile(r"(/vsi(zip|gzip|tar|7z|rar)/\{?)+")
VRT_MEMBERS = ("SourceFilename", "SourceDataset", "SrcDataSource")


def source_paths(*sources: object) -> list[Path]:
    """The local files among paths and open datasets, and those that a VRT refers to."""
    waiting = [name for source in sources for name in _names(source)]
    found: dict[str, Path] = {}
    for name in waiting:
        path = _local_file(name).absolute()
        if "\0" not in name and (real := os.path.realpath(path)) not in found:
            found[real] = path
            waiting.extend(_vrt_members(path))
    return list(found.values())


def _names(source: object) -> list[str]:
    if isinstance(source, str | os.PathLike):
        path = files.split_source(os.fsdecode(source))[0]
        return [files.plan_layer(path, layer) for layer in ("facilities", "regions")] + _tiles(path)
    if isinstance(source, list | tuple):
        return [name for each in source if files.is_path(each) for name in _names(each)]
    if hasattr(type(source), "files"):  # rasterio
        return list(getattr(source, "files", []))
    if hasattr(type(source), "encoding"):  # xarray
        encoding = getattr(source, "encoding", None)
        return _names(encoding.get("source")) if isinstance(encoding, dict) else []
    return []


def _tiles(path: str) -> list[str]:
    try:
        return [str(each) for each in listed_rasters(path)]
    except InputError:  # the reader says what is wrong with it
        return []


def _local_file(name: str, folder: Path = Path()) -> Path:
    """The file in GDAL's name for a part of one, such as NETCDF:a.nc:count or /vsizip/a.zip/b.tif."""
    if (part := SUBDATASET.fullmatch(name)) and not os.path.exists(folder / name):  # noqa: PTH110
        name = part["file"]
    if prefixes := ARCHIVE_PREFIXES.match(name):
        name = name[prefixes.end() :]
        path = Path(name.partition("}")[0] if "{" in prefixes[0] else name)
        return next((each for each in path.parents if os.path.isfile(each)), path)  # noqa: PTH113
    return folder / os.path.expanduser(name)  # noqa: PTH111  Path's own methods raise on odd names


def _vrt_members(path: Path) -> Iterator[str]:
    if files.suffix(str(path)) != ".vrt":
        return
    try:
        # ElementTree fetches no external entity, and expat limits their expansion.
        elements = ElementTree.parse(path).iter()  # nosec B314
    except (OSError, ElementTree.ParseError):  # the reader says what is wrong with it
        return
    for element in elements:
        if element.tag in VRT_MEMBERS and element.text:
            folder = path.parent if element.get("relativeToVRT") == "1" else Path()
            yield str(_local_file(element.text.strip(), folder))
