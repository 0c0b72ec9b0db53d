"""List and read the layers of a vector file, through GDAL."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geoalloc._support import whole_numbers
from geoalloc.errors import InputError, warn
from geoalloc.inputs import downloads, files
from geoalloc.inputs.layers import filters

SHAPEFILE_PARTS = {".dbf", ".shx", ".prj", ".cpg"}
RING_NUMBERS = re.compile(rb'"coordinates"\s*:\s*\[\s*\[\s*\[[][\d\s,.eE+-]*')
FEATURE_GEOMETRY = re.compile(rb'"geometry"\s*:\s*\{\s*"(?:type|coordinates)"')


@dataclass(frozen=True)
class FileLayer:
    file: str  # the name of what the user gave, for messages
    source: str | bytes  # what GDAL opens
    name: str
    geometry: str | None  # as declared: "MultiPolygon Z", or "Unknown" for a mixture; None for a table
    written: int = 0  # the features seen in the text of a GeoJSON file


def split_source(source: str) -> tuple[str, str | int | None, str | None]:
    """Split QGIS's `file|layername=x|subset=y` into the path, the layer and the filter."""
    source, _, subset = source.partition("|subset=")
    path, *settings = source.split("|")
    keys = dict(setting.partition("=")[::2] for setting in settings)
    if not set(keys) <= {"layername", "layerid", "geometrytype", "uniqueGeometryType"}:
        return source, None, subset or None
    number = int(keys["layerid"]) if keys.get("layerid", "").isdecimal() else None
    return path, keys.get("layername", number), subset or None


def list_layers(path: str) -> list[FileLayer]:
    name, kind = files.file_name(path), files.suffix(path)
    sources: list[Any] = [path]
    written = 0
    if path.startswith("/vsi") or Path(path).is_dir():
        pass
    elif kind in (".zip", ".kmz"):
        sources = files.zip_members(path, files.VECTOR_SUFFIXES)
        if not sources:
            raise InputError(f"{name} holds no shapefile, GeoPackage or other vector file.")
    elif kind == ".gz":
        sources = [f"/vsigzip/{path}"]
    elif kind in (".geojson", ".json"):
        source, written = _checked_json(path)
        sources = [source]
    elif kind == ".shp":
        downloads.check_shapefile(path)
    layers = []
    for source in sources:
        # pyogrio would take part of such a path for an archive or a parameter, unless it starts with /vsi.
        if isinstance(source, str) and not source.startswith("/vsi") and set(source) & set("!;"):
            source = f"/vsisubfile/0_0,{source}"
        try:
            with _quiet():
                layers += [
                    FileLayer(name, source, row[0], row[1], written) for row in pyogrio.list_layers(source)
                ]
        except (DataSourceError, DataLayerError, UnicodeError) as error:
            # An archive may hold metadata as .json beside the data.
            if len(sources) == 1 or files.suffix(source) != ".json":
                raise _unreadable(name, source, error) from error
    return layers


def read_features(layer: FileLayer, where: str | None = None) -> gpd.GeoDataFrame:
    """The features of `layer` in two dimensions, with curves as short lines and open rings closed."""
    encoding = None
    try:
        try:
            meta, shapes, columns = _read(layer, where, encoding)
        except UnicodeDecodeError:
            meta, shapes, columns = _read(layer, where, encoding := "ISO-8859-1")
            meta["encoding"] = encoding
    except (DataSourceError, DataLayerError, ValueError) as error:
        if where is None:
            raise _unreadable(layer.file, layer.source, error) from error
        raise filters.bad_filter(layer.file, where, read_features(layer).columns.drop("geometry")) from error
    if where is None and layer.written:
        _check_all_were_read(layer, shapes)
    table = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), index=range(len(shapes)))
    whole_numbers.restore(
        table, meta, lambda filled: _read(layer, f"({where}) AND {filled}" if where else filled, encoding)
    )
    if meta["encoding"].upper() != "UTF-8":
        table = table.rename(columns=_recoded)
        for column in table.select_dtypes(exclude=["number", "bool", "datetime"]):
            table[column] = table[column].map(_recoded)
    try:
        geometry = shapely.from_wkb(shapes, on_invalid="fix")
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise _unreadable(layer.file, layer.source, error) from error
    table = table.rename(columns={"geometry": "geometry_1"})
    return gpd.GeoDataFrame(table, geometry=geometry, crs=meta["crs"])


def _check_all_were_read(layer: FileLayer, shapes: Any) -> None:
    """GDAL passes over a GeoJSON feature or geometry that it cannot make out."""
    found = f"of the {layer.written} geometries in {layer.file}"
    advice = (
        'Check that each is in an object of "type": "Feature", that its own type is spelt as in "Point", '
        "and that its coordinates are numbers without quotes."
    )
    if pd.isna(shapes).all():
        raise InputError(f"None {found} can be read. {advice}")
    if len(shapes) < layer.written:  # a row without geometry is reported later, by its number
        warn(f"Only {len(shapes)} {found} were read. {advice}")


def _read(layer: FileLayer, where: str | None, encoding: str | None) -> tuple[Any, Any, Any]:
    # Bytes get a new name in GDAL's memory each time, and a nameless layer is called after it.
    which = 0 if isinstance(layer.source, bytes) else layer.name
    with _quiet():
        meta, _, shapes, columns = pyogrio.raw.read(
            layer.source, layer=which, where=where, encoding=encoding, force_2d=True, datetime_as_string=True
        )
    return meta, shapes, columns


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence GDAL's remarks on ring order, measures and the like: the readers repair or report these."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        yield


def _recoded(value: Any) -> Any:
    """Mend text of an undeclared code page, which was read as Latin-1."""
    if isinstance(value, str) and not value.isascii():
        for encoding in ("utf-8", "cp1252"):
            with suppress(UnicodeError):
                return value.encode("latin-1").decode(encoding)
    return value


def _checked_json(path: str) -> tuple[str | bytes, int]:
    """Return what GDAL should open (the path, or the text if it is not UTF-8) and the number of features."""
    name, data = files.file_name(path), Path(path).read_bytes()
    text = files.decode(data, name).encode()
    # GDAL would drop the ring, and keep the rest of the feature.
    for rings in RING_NUMBERS.finditer(text):
        if rings[0].count(b"[") > rings[0].count(b"]"):
            line, found = text.count(b"\n", 0, rings.end()) + 1, text[rings.end() : rings.end() + 12]
            what = f"{found.decode(errors='replace')!r}" if found else "the file is cut off"
            raise InputError(f"Line {line} of {name} lacks a plain number among its coordinates: {what}.")
    source = path if text == data.removeprefix(codecs.BOM_UTF8) else text
    return source, len(FEATURE_GEOMETRY.findall(text))


def _unreadable(name: str, source: str | bytes, error: Exception) -> InputError:
    path = source if isinstance(source, str) else ""
    if files.suffix(path) in files.RASTER_SUFFIXES - {".vrt"}:
        return InputError(
            f"{name} is a raster, but a vector layer is needed here. Check the order of the files."
        )
    if files.suffix(path) in SHAPEFILE_PARTS:
        return InputError(f"{name} is one part of a shapefile. Give the .shp file, with its parts beside it.")
    if ".shx" in str(error):
        return InputError(
            f"{name} lacks its .shx file. A shapefile is several files: keep the .shp, .shx, .dbf and .prj "
            "together."
        )
    return InputError(
        f"{name} cannot be read as a vector layer ({files.reason(error, path)}). If it is a download that "
        "was cut off, fetch it again; otherwise export it as a GeoPackage."
    )
