"""Find the one band that the user means in a raster file, an archive or a NetCDF file."""

import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from geoalloc.errors import InputError, OptionError, option
from geoalloc.inputs import downloads, files
from geoalloc.inputs.rasters import netcdf

# GDAL's spelling of a part of a file, such as NETCDF:"people.nc":count.
SUBDATASET = re.compile(
    r"(?!(?i:https?|ftp|s3|gs|az|file|zip)://)"  # by name, as GPKG://server/share/... is a file on a network
    r'(?P<driver>[A-Za-z][A-Za-z0-9_]+):"?(?P<file>.+?)"?:(?P<part>[^:\\]+)'
)


def open_file(source: str, band: int | str | None) -> tuple[DatasetReader, str, int | str | None]:
    """Return an open dataset, its name, and `band` unless that was used up to choose the dataset."""
    if (part := SUBDATASET.fullmatch(source)) and not _exists(source):
        path = files.existing_path(part["file"], "raster")
        name = files.file_name(path)
        return _open(f'{part["driver"]}:"{path}":{part["part"]}', name, path), name, band
    path = inner = files.existing_path(source, "raster")
    name = files.file_name(path)
    if files.suffix(path) == ".gz" and not path.startswith("/vsi"):
        downloads.check_gzip(path)
        inner = f"/vsigzip/{path}"
    elif files.suffix(path) == ".zip" and not path.startswith("/vsi"):
        members = files.zip_members(path, files.RASTER_SUFFIXES)
        # A mosaic stands for the tiles that are packed with it.
        members = [member for member in members if files.suffix(member) == ".vrt"] or members
        if not members:
            raise _vector_refusal(name, path) or InputError(
                f"{name} holds no raster file, such as a .tif or .asc. Unpack it and give the raster itself."
            )
        inner = members[0]
        if len(members) > 1:
            inner, band = members[choose(name, "rasters", list(map(files.file_name, members)), band)], None
    dataset = _open(inner, name, path)
    if dataset.count:
        return dataset, name, band
    with dataset:
        variables = _variables(dataset)
    if not variables:
        raise InputError(f"{name} holds no grid of values.")
    if len(variables) == 1:
        chosen = next(iter(variables))
        band = None if band == chosen else band
    else:
        chosen, band = list(variables)[choose(name, "variables", list(variables), band)], None
    dataset = _open(variables[chosen], name, path)
    if dataset.count > 1 and band is None and len(variables) > 1:
        with dataset:
            raise InputError(
                f"The variable {chosen} of {name} has {dataset.count} bands: "
                f"{_numbered(band_names(dataset))}. Give the raster as "
                f"{dataset.driver.upper()}:{name}:{chosen}, and choose one with {option('band')}."
            )
    return dataset, name, band


def choose_band(dataset: DatasetReader, name: str, band: int | str | None) -> int:
    """The number, from 1, of the band to read."""
    roles = dataset.colorinterp
    if band is None:
        if {ColorInterp.red, ColorInterp.green, ColorInterp.blue} <= set(roles):
            raise InputError(
                f"{name} is an RGB picture: its pixels are colours, not demand. Use the data that it was "
                f"drawn from (in QGIS, export as raw data), or if a band does hold demand, choose it with "
                f"{option('band')}."
            )
        data = [index for index, role in enumerate(roles, 1) if role != ColorInterp.alpha]
        if len(data) == 1:
            return data[0]
    names = band_names(dataset)
    stored = band_names(dataset, dated=False)
    # A step also answers to the number that the file stores for its date.
    by_number = band is not None and not _answering(names, band) and _answering(stored, band)
    return choose(name, "bands", stored if by_number else names, band) + 1


def band_names(dataset: DatasetReader, *, dated: bool = True) -> list[str]:
    steps = netcdf.step_names(dataset, dated=dated)
    return [
        description or step or dataset.tags(index).get("NETCDF_VARNAME", "")
        for index, description, step in zip(dataset.indexes, dataset.descriptions, steps, strict=True)
    ]


def choose(name: str, things: str, names: Sequence[str], band: int | str | None) -> int:
    """The position, from 0, of `band` among `names`; it is a name, or a number from 1."""
    if band is None:
        if len(names) == 1:
            return 0
        raise InputError(
            f"{name} has {len(names)} {things}: {_numbered(names)}. "
            f"Choose one, by number or name, with {option('band')}."
        )
    if isinstance(band, bool) or not isinstance(band, Integral | str):
        raise OptionError(f"band must be a number or a name, not {band!r}.")
    word = str(band).strip().casefold()
    if word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    if len(matches := _answering(names, band)) == 1:
        return matches[0]
    raise InputError(
        f"{band!r} does not pick out one of the {things} of {name}, which are: {_numbered(names)}. "
        f"Give {option('band')} one of these."
    )


def _answering(names: Sequence[str], band: int | str) -> list[int]:
    """A band "time=2020" and "time=2020-07-01" answer to 2020, and "people.tif" to people."""
    word = re.escape(str(band).strip())
    for spelling in (word, f".*={word}", rf"{word}\.[^.]*", rf"(.*=)?(?=\d{{4}}-\d\d){word}[-T ].*"):
        matches = [i for i, own in enumerate(names) if word and re.fullmatch(spelling, own, re.IGNORECASE)]
        if len(matches) == 1:
            break
    return matches


def _numbered(names: Sequence[str]) -> str:
    return files.listed((f"{i} ({name})" if name else i for i, name in enumerate(names, 1)), most=30)


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:
        return False


def _variables(dataset: DatasetReader) -> dict[str, str]:
    """GDAL's path to each variable, leaving out the bounds of coordinates."""
    paths = [path for key, path in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    named = {path.rpartition(":")[2].strip("/"): path for path in paths}
    return {name: path for name, path in named.items() if not name.endswith(("_bnds", "_bounds"))}


def _open(inner: str, name: str, path: str) -> DatasetReader:
    try:
        # GDAL would leave an index beside a large .gz.
        with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"):
            dataset = rasterio.open(inner, sharing=False)
    except (RasterioError, UnicodeError) as error:
        if Path(path).is_dir() and files.suffix(path) != ".gdb":
            raise InputError(f"{name} is a folder. Give the raster file in it, such as a .tif.") from error
        if "userfaultfd" in str(error):  # by which GDAL reads packed NetCDF, and which only Linux has
            raise InputError(
                f"{name} holds NetCDF, which this system cannot read while it is packed. "
                "Unpack it and give the .nc file."
            ) from error
        raise _vector_refusal(name, path) or InputError(
            f"{name} cannot be opened as a raster ({files.reason(error, inner)}). "
            "If it is a download that was cut off, fetch it again."
        ) from error
    try:
        downloads.check_length(dataset, path)
        netcdf.check_space_is_last(dataset, name)
    except InputError:
        dataset.close()
        raise
    return dataset


def vector_refusal(name: str) -> InputError:
    return InputError(
        f"{name} holds points, polygons or a table, but a raster is needed here. If it is the demand, read "
        "it with Demand.from_layer; if it is the market, give the demand first."
    )


def _vector_refusal(name: str, path: str) -> InputError | None:
    from geoalloc.inputs.layers.vector_files import list_layers

    if files.suffix(path) in files.TABLE_SUFFIXES - {".txt"}:
        return vector_refusal(name)
    try:
        return vector_refusal(name) if any(layer.geometry for layer in list_layers(path)) else None
    except InputError:
        return None
