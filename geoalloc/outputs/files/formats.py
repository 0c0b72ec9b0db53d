"""Write a plan in the format that its name asks for, and read it back."""

import dataclasses
import os
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geoalloc.errors import GeoallocError, InputError, OutputError
from geoalloc.geometry.shapes import areas_of
from geoalloc.outputs.files import geojson, geopackage, shapefile
from geoalloc.outputs.files.destination import (
    PathLike,
    check_destination,
    claimed_files,
    info_file,
    reason,
)
from geoalloc.outputs.files.staging import publish
from geoalloc.outputs.projection import in_crs, output_crs
from geoalloc.record import FACILITY_FIELDS, LAYERS, OPTIONAL_FIELDS, REGION_FIELDS, PlanRecord

FORMATS = {
    ".gpkg": (geopackage.encode, geopackage.read),
    ".shp": (shapefile.encode, shapefile.read),
    ".zip": (shapefile.encode_zipped, shapefile.read_zipped),
    ".geojson": (geojson.encode, geojson.read),
}
FILE_FAULTS = (OSError, DataSourceError, DataLayerError)
CONTENT_FAULTS = (LookupError, TypeError, ValueError, AttributeError, zipfile.BadZipFile, zlib.error)


def write_record(
    record: PlanRecord, path: PathLike, *, crs: object, overwrite: bool, inputs: Sequence[Path]
) -> list[Path]:
    path = check_destination(path, overwrite=overwrite, inputs=inputs)
    if (target := output_crs(path, crs)) is not None:
        record = in_crs(record, target)
    encode, _ = FORMATS[path.suffix.lower()]
    try:
        contents = encode(_with_multipolygons(record), path)
    except GeoallocError:
        raise
    except FILE_FAULTS as error:
        raise OutputError(
            f"Cannot write {path}: {reason(error).rpartition(': ')[2]}. Check that the folder for "
            f"temporary files, {tempfile.gettempdir()}, has space."
        ) from error
    return publish(path, contents)


def read_record(path: PathLike) -> PlanRecord:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A stored plan is opened by its file name, not by {path!r}.")
    path = _plan_name(Path(os.path.expanduser(path)))  # noqa: PTH111
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} is not a plan: a plan's name ends in {' or '.join(FORMATS)}.")
    _, read = FORMATS[path.suffix.lower()]
    try:
        if not any(file.exists() for file in (path, *claimed_files(path))):
            raise InputError(f"There is no file {path}.")
        record = read(path)
        _check_fields(record, path)
        return _with_multipolygons(record)
    except GeoallocError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name
        raise InputError(
            f"{path} is not a whole plan: {missing} is missing. Keep a plan's files together."
        ) from error
    except (*FILE_FAULTS, *CONTENT_FAULTS) as error:
        cause = reason(error) if isinstance(error, OSError) else "it is damaged, or geoalloc did not write it"
        raise InputError(f"Cannot read the plan {path}: {cause}. Copy or write it again.") from error


def _plan_name(path: Path) -> Path:
    """``plan.shp``, given that or any one of its files."""
    if path.name.endswith((".shp.json", ".geojson.json")):
        return path.with_suffix("")
    if path.suffix.lower() in (".shp", ".geojson") and not info_file(path).exists():
        stem, _, layer = path.stem.rpartition("_")
        if stem and layer in LAYERS and path.exists():
            return path.with_stem(stem)
    return path


def _check_fields(record: PlanRecord, path: Path) -> None:
    wanted = {"regions": REGION_FIELDS, "facilities": FACILITY_FIELDS}
    if record.info.unreached and record.unreached is None:
        raise InputError(
            f"{path} is not a whole plan: its layer of the unreached is missing. Write it again."
        )
    for layer, frame in record.layers().items():
        present = (*frame.columns, *OPTIONAL_FIELDS)
        missing = [field for field in wanted.get(layer, ()) if field not in present]
        if frame.geometry.isna().any():  # as GDAL reads a shapefile that was cut off
            missing.append("some shapes")
        if missing:
            raise InputError(
                f"{path} is not a whole plan: its {layer} lack {', '.join(missing)}. Write it again."
            )


def _with_multipolygons(record: PlanRecord) -> PlanRecord:
    mended = {
        layer: frame.set_geometry([areas_of(shape) for shape in frame.geometry], crs=frame.crs)
        for layer, frame in record.layers().items()
        if LAYERS[layer] == "MultiPolygon" and (frame.geom_type != "MultiPolygon").any()
    }
    return dataclasses.replace(record, **mended)
