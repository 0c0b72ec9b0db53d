"""Windows of raw pixels from a file, an open dataset or an array, for several threads at once."""

import shutil
import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetReader
from rasterio.windows import Window

from geoalloc._support.arrays import Floats

if TYPE_CHECKING:
    from xarray import Variable

# A stream of up to this many pixels is unpacked to memory, a longer one to a temporary file.
MOST_PIXELS_IN_MEMORY = 16_000_000
UNPACK_PIXELS = 4_000_000
UNPACK_CACHE_BYTES = 128 * 2**20


class Band(Protocol):
    def read(self, top: int, bottom: int, left: int, right: int) -> Floats: ...


def float_type(dtype: np.dtype | str) -> np.dtype:
    """float32 if it holds every value of `dtype` exactly, else float64."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


@contextmanager
def quiet_georeferencing() -> Iterator[None]:
    """Silence rasterio on a missing geotransform, which gets a message of its own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


@dataclass(frozen=True)
class ArrayBand:
    """A numpy array, masked or not, or a DataArray of (y, x), which is loaded a window at a time."""

    array: "np.ndarray | Variable"

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        window = self.array[top:bottom, left:right]
        dtype = float_type(window.dtype)
        if np.ma.isMaskedArray(window):
            window = np.ma.filled(window.astype(dtype), np.nan)
        return np.ascontiguousarray(window, dtype=dtype)


@dataclass(frozen=True)
class BandChoice:
    """Which band of a dataset holds the values, and what hides some of them."""

    index: int
    dtype: np.dtype
    alpha: int | None
    masked: bool

    @classmethod
    def of(cls, dataset: DatasetReader, index: int) -> "BandChoice":
        # GDAL itself honours an alpha band only if it is of 8 or 16 bits.
        alphas = [i for i, role in enumerate(dataset.colorinterp, 1) if role == ColorInterp.alpha]
        flags = set(dataset.mask_flag_enums[index - 1])
        masked = not flags & {MaskFlags.all_valid, MaskFlags.alpha} and flags != {MaskFlags.nodata}
        alpha = next((i for i in alphas if i != index), None)
        return cls(index, float_type(dataset.dtypes[index - 1]), alpha, masked)

    def read(self, dataset: DatasetReader, top: int, bottom: int, left: int, right: int) -> Floats:
        window = Window(left, top, right - left, bottom - top)
        values = dataset.read(self.index, window=window).astype(self.dtype, copy=False)
        if self.masked:
            values[dataset.read_masks(self.index, window=window) == 0] = np.nan
        if self.alpha:
            values[dataset.read(self.alpha, window=window) == 0] = np.nan
        return values


@dataclass(frozen=True)
class FileBand:
    """A band of a file that is quick to open and to seek in."""

    path: str
    driver: str
    choice: BandChoice

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        # A handle of its own lets each thread decode in parallel; closing it empties GDAL's block cache.
        with rasterio.open(self.path, driver=self.driver, sharing=False) as dataset:
            return self.choice.read(dataset, top, bottom, left, right)


class OpenBand:
    """A band of the user's own dataset, which one thread may read at a time."""

    def __init__(self, dataset: DatasetReader, choice: BandChoice) -> None:
        self.dataset, self.choice, self.lock = dataset, choice, threading.Lock()

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        with self.lock:
            return self.choice.read(self.dataset, top, bottom, left, right)

    def __reduce__(self) -> tuple[type[ArrayBand], tuple[Floats]]:
        # Another process cannot reach the dataset, so it gets the pixels.
        return ArrayBand, (self.read(0, self.dataset.height, 0, self.dataset.width),)


class UnpackedBand:
    """A band of a long stream (text, .gz, .zip), decoded once into a temporary file of plain rows."""

    def __init__(self, dataset: DatasetReader, original: FileBand) -> None:
        folder = tempfile.mkdtemp(prefix="geoalloc-")
        # Unpickled copies skip __init__, so only this object removes the folder.
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.original, self.width, self.path = original, dataset.width, Path(folder) / "pixels"
        block_rows = dataset.block_shapes[original.choice.index - 1][0]
        rows = max(UNPACK_PIXELS // (self.width * block_rows), 1) * block_rows
        with rasterio.Env(GDAL_CACHEMAX=UNPACK_CACHE_BYTES), self.path.open("wb") as file:
            for top in range(0, dataset.height, rows):
                bottom = min(top + rows, dataset.height)
                file.write(original.choice.read(dataset, top, bottom, 0, self.width).data)

    def read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        if not self.path.exists():  # a worker on another machine
            return self.original.read(top, bottom, left, right)
        values = np.empty((bottom - top, right - left), self.original.choice.dtype)
        with self.path.open("rb") as file:
            for row, line in enumerate(values, top):
                file.seek((row * self.width + left) * values.itemsize)
                file.readinto(line.data)
        return values


def file_band(dataset: DatasetReader, path: str, choice: BandChoice) -> Band:
    """The quickest way to read windows of `dataset`, which is open on `path`, after it is closed."""
    band = FileBand(path, dataset.driver, choice)
    # To reach a row of these, GDAL decodes every row before it, again after each opening.
    streamed = dataset.driver in {"AAIGrid", "GRASSASCIIGrid", "GSAG", "XYZ", "PNG", "JPEG"}
    packed = any(prefix in path for prefix in ("/vsizip/", "/vsigzip/", "/vsitar/"))
    # Without a geotransform, rasterio would warn at each opening.
    if not (streamed or packed or dataset.transform.is_identity):
        return band
    if dataset.height * dataset.width > MOST_PIXELS_IN_MEMORY:
        return UnpackedBand(dataset, band)
    return ArrayBand(choice.read(dataset, 0, dataset.height, 0, dataset.width))
