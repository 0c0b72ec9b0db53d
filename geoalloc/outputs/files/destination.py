"""Which files an output takes, and whether it may. Light enough to ask before solving."""

from __future__ import annotations

import os
import secrets
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from geoalloc.errors import OptionError, OutputError, option
from geoalloc.record import LAYERS

Kind = Literal["plan", "report", "table", "raster"]
PathLike = str | os.PathLike[str]

SUFFIXES = {
    "plan": (".gpkg", ".shp", ".zip", ".geojson"),
    "report": (".html", ".htm"),
    "table": (".csv",),
    "raster": (".tif", ".tiff"),
}
# Ours, then the indexes and metadata that other programs leave, which would describe the old shapes.
SHAPEFILE_PARTS = (
    ".shp",
    ".shx",
    ".dbf",
    ".prj",
    ".cpg",
    ".qml",
    ".qix",
    ".qpj",
    ".qmd",
    ".sbn",
    ".sbx",
    ".fbn",
    ".fbx",
    ".ain",
    ".aih",
    ".idm",
    ".ind",
    ".shp.xml",
)
LONGEST_NAME = 255
GEOPACKAGE_SIDECARS = ("-wal", "-shm", "-journal", ".aux.xml")
RASTER_SIDECARS = (".aux.xml", ".ovr", ".msk")


def layer_file(path: Path, layer: str, suffix: str) -> Path:
    """``plan_regions.shp``, for ``plan.shp``."""
    return path.with_name(f"{path.stem}_{layer}{suffix}")


def info_file(path: Path) -> Path:
    """``plan.shp.json``: named for the format too, so that ``plan.geojson`` can share the folder."""
    return path.with_name(f"{path.stem}{path.suffix.lower()}.json")


def claimed_files(path: Path) -> list[Path]:
    """Every file that writing `path` replaces or removes."""
    suffix = path.suffix.lower()
    if suffix == ".gpkg":
        return [path, *(path.with_name(path.name + ending) for ending in GEOPACKAGE_SIDECARS)]
    if suffix == ".geojson":
        return [*(layer_file(path, layer, suffix) for layer in LAYERS), info_file(path)]
    if suffix == ".shp":
        parts = [part for layer in LAYERS for part in _shapefile_parts(layer_file(path, layer, suffix))]
        return [*parts, info_file(path)]
    if suffix in SUFFIXES["raster"]:
        return [path, path.with_suffix(".qml"), *(path.with_name(path.name + end) for end in RASTER_SIDECARS)]
    return [path]


def present_files(path: Path) -> list[Path]:
    """The claimed files that exist, each once and as its folder spells it: case may not count there."""
    found = [file for file in claimed_files(path) if file.is_symlink() or file.exists()]
    listed = set()
    with suppress(OSError):  # A drop folder takes files, and shows none.
        listed = {file.name for file in path.parent.iterdir()} if found else set()
    spellings = {_folded(name): name for name in listed}
    names = (f.name if f.name in listed else spellings.get(_folded(f.name), f.name) for f in found)
    return [path.with_name(name) for name in dict.fromkeys(names)]


def scratch_name(folder: Path) -> Path:
    return folder / f".geoalloc-{secrets.token_hex(6)}"


def check_destination(
    path: PathLike, *, overwrite: bool, inputs: Sequence[Path], kind: Kind = "plan", crs: object = None
) -> Path:
    """Raise unless a file of this kind can be written at `path`, in `crs` if given; return the path."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"The {kind} needs a file name, not {path!r}.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111  Path.expanduser refuses "~plan.gpkg"
    if path.suffix.lower() not in SUFFIXES[kind]:
        raise OutputError(f"Cannot write {path}: a {kind}'s name must end in {' or '.join(SUFFIXES[kind])}.")
    if "\0" in str(path):
        raise OutputError(f"Cannot write {str(path)!r}: a name cannot hold a null character.")
    if any(len(file.name) > LONGEST_NAME for file in claimed_files(path)):  # Windows says so only on writing.
        raise OutputError(f"Cannot write {path}: the name is too long. Choose a shorter one.")
    try:
        _check_folder(path)
        _check_taken(path, overwrite, inputs)
    except OutputError:
        raise
    except (OSError, ValueError) as error:  # such as a name that is too long
        raise OutputError(f"Cannot write {path}: {reason(error)}. Choose another name or folder.") from error
    if crs is not None:
        from geoalloc.outputs.projection import output_crs

        output_crs(path, crs)
    return path


def reason(error: Exception) -> str:
    """The system's own words for `error`, without its number and path."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def _check_folder(path: Path) -> None:
    folder = path.parent
    if not folder.is_dir():
        raise OutputError(f"Cannot write {path}: there is no folder {folder}. Create it, or choose another.")
    try:
        # Only trying tells: permission bits say nothing of network shares and read-only disks.
        # And only once: on Windows, tempfile takes a refusal for a name in use, and tries for hours.
        probe = scratch_name(folder)
        os.close(os.open(probe, os.O_CREAT | os.O_EXCL | os.O_WRONLY))
        probe.unlink()
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: the folder {folder.absolute()} takes no new files ({reason(error)}). "
            "Choose another folder."
        ) from error


def _check_taken(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    taken = present_files(path)
    for source in map(Path, inputs):
        parts = _shapefile_parts(source) if source.suffix.lower() in (".shp", ".dbf", ".shx") else [source]
        # Its parents count, because one may be the zip file that holds it.
        if _identities([*parts, *source.parents]) & _identities([path, *taken]):
            raise OutputError(
                f"Cannot write {path}: it would replace the input {source}. Choose another name."
            )
    for file in taken:
        if file.is_dir():
            raise OutputError(f"Cannot write {path}: {file} is a folder. Choose another name.")
        if not overwrite:
            raise OutputError(
                f"{file} exists. Choose another name, or replace it with {option('overwrite')}."
            )
        if file.exists() and not os.access(file, os.W_OK):
            raise OutputError(f"Cannot write {path}: {file} is read-only. Choose another name.")
        try:
            file.rename(file)  # This changes nothing, but Windows refuses it for a file that is open.
        except PermissionError as error:
            raise OutputError(
                f"Cannot write {path}: {file} is open in another program, such as QGIS. "
                "Close it there, or choose another name."
            ) from error


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _shapefile_parts(path: Path) -> list[Path]:
    return [path.with_name(path.stem + ending) for part in SHAPEFILE_PARTS for ending in (part, part.upper())]


def _identities(files: Iterable[Path]) -> set[object]:
    """What stays the same for a file under any of its links and spellings."""
    found = [(file, file.stat()) for file in files if file.exists()]
    # Some network drives number no file.
    return {(stat.st_dev, stat.st_ino) if stat.st_ino else file.resolve() for file, stat in found}
