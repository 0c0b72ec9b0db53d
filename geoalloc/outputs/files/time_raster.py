"""The minutes to one's facility as a GeoTIFF, with its style for QGIS beside it."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile

from geoalloc.outputs.bands import trip_bands
from geoalloc.outputs.files.destination import PathLike, check_destination
from geoalloc.outputs.files.staging import publish
from geoalloc.outputs.files.styles import time_style
from geoalloc.record import PlanInfo, TimeMap

NODATA = -9999.0
LAYOUT = {"tiled": True, "compress": "deflate", "predictor": 3, "zlevel": 1}


def write_time_raster(
    info: PlanInfo, times: TimeMap, path: PathLike, *, overwrite: bool, inputs: Sequence[Path]
) -> Path:
    path = check_destination(path, overwrite=overwrite, inputs=inputs, kind="raster")
    minutes, transform, crs = times.raster()
    height, width = minutes.shape
    with MemoryFile() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)  # A function's market has no CRS.
        with file.open("GTiff", width, height, 1, crs, transform, "float32", NODATA, **LAYOUT) as dataset:
            dataset.write(np.nan_to_num(minutes, nan=NODATA).astype(np.float32), 1)
            dataset.set_band_description(1, "Minutes to the facility")
            dataset.set_band_unit(1, "min")
        contents = {path: file.read(), path.with_suffix(".qml"): time_style(trip_bands(info)).encode()}
    return publish(path, contents)[0]
