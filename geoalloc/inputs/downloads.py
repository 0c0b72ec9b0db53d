"""Catch the cut-off files that GDAL would pad with zeros or empty features, or never finish opening."""

import gzip
import struct
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geoalloc.errors import InputError
from geoalloc.inputs import files

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

RAW_DRIVERS = {"EHdr", "ENVI", "RST", "SAGA"}
CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")


def check_gzip(path: str) -> None:
    try:
        with gzip.open(path) as stream:
            while stream.read(2**22):
                pass
    except (EOFError, OSError, zlib.error) as error:
        raise _cut_off(path) from error


def check_shapefile(path: str) -> None:
    """Refuse a .shp or .dbf that is shorter than its header says."""
    with Path(path).open("rb") as file:
        if 2 * int.from_bytes(file.read(28)[24:], "big") > Path(path).stat().st_size:
            raise _cut_off(path)
    for table in filter(Path.is_file, map(Path(path).with_suffix, (".dbf", ".DBF"))):
        with table.open("rb") as file:
            rows, header_bytes, row_bytes = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\xff"))
        if header_bytes + rows * row_bytes > table.stat().st_size:
            raise _cut_off(str(table))


def check_length(dataset: "DatasetReader", path: str) -> None:
    """Refuse a file that is shorter than its header says. An archive has checks of its own."""
    if "/vsi" in dataset.name or not Path(path).is_file():
        return
    if dataset.driver == "netCDF" and not _is_whole_netcdf(path):
        raise _cut_off(path)
    if dataset.driver in RAW_DRIVERS and dataset.tags(ns="ENVI").get("file_compression", "0") == "0":
        structure = dataset.tags(1, ns="IMAGE_STRUCTURE")
        bits = int(structure.get("NBITS", 8 * np.dtype(dataset.dtypes[0]).itemsize))
        if 8 * Path(path).stat().st_size < bits * dataset.count * dataset.height * dataset.width:
            raise _cut_off(path)


def _is_whole_netcdf(path: str) -> bool:
    with Path(path).open("rb") as file:
        if file.read(4) not in CLASSIC_NETCDF:
            return True  # NetCDF-4 checks its own length
        from scipy.io import netcdf_file

        file.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            try:
                netcdf_file(file, mmap=True).close()  # maps each variable, and reads none
            except (ValueError, IndexError, TypeError):
                return False
    return True


def _cut_off(path: str) -> InputError:
    return InputError(f"{files.file_name(path)} is damaged or was cut off before its end. Fetch it again.")
