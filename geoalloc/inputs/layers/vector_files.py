"""List and read the layers of a vector file, through GDAL."""

import codecs
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geoalloc._support import checks, whole_numbers
from geoalloc._support.arrays import Shapes
from geoalloc.errors import InputError, warn
from geoalloc.inputs import code_pages, downloads, files, parquet
from geoalloc.inputs.layers import filters

SHAPEFILE_PARTS = {".dbf", ".shx", ".prj", ".cpg"}
QUICKLY_COUNTED = {".shp", ".gpkg", ".fgb", ".gdb"}
AS_IT_IS = "/vsisubfile/0_0,"
RAW = "ISO-8859-1"  # gives each byte a character, and so loses nothing
RING_NUMBERS = re.compile(rb'"coordinates"\s*:\s*\[\s*\[\s*\[[][\d\s,.eE+-]*')
FEATURE_GEOMETRY = re.compile(rb'"geometry"\s*:\s*\{\s*"(?:type|coordinates)"')


@dataclass(frozen=True)
class FileLayer:
    file: str  # the name of what the user gave, for messages
    source: str | bytes  # what GDAL opens
    name: str
    geometry: str | None  # as declared: "MultiPolygon Z", or "Unknown" for a mixture; None for a table
    written: int = 0  # the features seen in the text of a GeoJSON file
    encoding: str | None = None  # the user's word on its code page


def list_layers(path: str, encoding: str | None = None) -> list[FileLayer]:
    code_pages.check_known(encoding)
    name, kind = files.file_name(path), files.suffix(path)
    if kind in parquet.SUFFIXES:
        return [FileLayer(name, path, Path(path).stem, "Unknown" if parquet.has_geometry(path) else None)]
    sources: Sequence[str | bytes] = [path]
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
        source, written = _checked_json(path, encoding)
        sources = [source]
    elif kind == ".shp":
        downloads.check_shapefile(path)
    layers = []
    for source in sources:
        # pyogrio would take part of such a path for an archive or a parameter, unless it starts with /vsi.
        if isinstance(source, str) and not source.startswith("/vsi") and set(source) & set("!;"):
            source = AS_IT_IS + source
        try:
            with _quiet():
                rows = pyogrio.list_layers(source)
            layers += [FileLayer(name, source, row[0], row[1], written, encoding) for row in rows]
        except (DataSourceError, DataLayerError, UnicodeError) as error:
            # An archive may hold metadata as .json beside the data.
            if len(sources) == 1 or files.suffix(str(source)) != ".json":
                raise _unreadable(name, source, error) from error
    return layers


def count_features(layer: FileLayer) -> int:
    with _quiet():
        return pyogrio.read_info(layer.source, layer=_which(layer), force_feature_count=True)["features"]


def read_features(layer: FileLayer, where: str | None = None) -> gpd.GeoDataFrame:
    """The features of `layer` in two dimensions, with curves as short lines and open rings closed."""
    if files.suffix(layer.file) in parquet.SUFFIXES:
        return parquet.read(str(layer.source))
    declared = _declared_code_page(layer)
    overridden = layer.encoding is not None and declared is not None and "UTF" not in declared
    encoding = RAW if overridden else None
    try:
        if files.suffix(layer.file) in QUICKLY_COUNTED and where is None:
            _check_count(layer)
        try:
            meta, shapes, columns = _read(layer, where, encoding)
        except UnicodeDecodeError:
            meta, shapes, columns = _read(layer, where, encoding := RAW)
    except InputError:
        raise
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
    if encoding == RAW or declared == "" or meta["encoding"].upper() != "UTF-8":
        table = _recoded(table, layer)
    try:
        geometry = shapely.from_wkb(shapes, on_invalid="fix")
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise _unreadable(layer.file, layer.source, error) from error
    table = table.rename(columns={"geometry": "geometry_1"})
    return gpd.GeoDataFrame(table, geometry=geometry, crs=meta["crs"])


def _check_count(layer: FileLayer) -> None:
    with suppress(UnicodeError):
        if (count := count_features(layer)) > checks.MAX_VERTICES:
            raise InputError(
                f"{layer.file} has {count:,} features, and the limit is {checks.MAX_VERTICES:,}."
            )


def _declared_code_page(layer: FileLayer) -> str | None:
    """What a shapefile's .cpg says: "" if it has none, and None for any other format."""
    source = str(layer.source).removeprefix(AS_IT_IS) if isinstance(layer.source, str) else ""
    if not source.startswith("/vsi") and source and Path(source).is_dir():
        source = f"{source}/{layer.name}.shp" if any(Path(source).glob("*.[sS][hH][pP]")) else ""
    if files.suffix(source) != ".shp" or (source.startswith("/vsi") and not files.ZIP_MEMBER.match(source)):
        return None
    if files.sidecar(source, ".dbf") is None:
        warn(
            f"{layer.file} lacks its .dbf file, and so all of its attributes, such as names and capacities. "
            "Keep the .shp, .shx, .dbf and .prj together."
        )
    return (files.sidecar(source, ".cpg") or "").strip().upper()


def _check_all_were_read(layer: FileLayer, shapes: Shapes) -> None:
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


def _which(layer: FileLayer) -> str | int:
    # Bytes get a new name in GDAL's memory each time, and a nameless layer is called after it.
    return 0 if isinstance(layer.source, bytes) else layer.name


def _read(
    layer: FileLayer, where: str | None, encoding: str | None
) -> tuple[dict[str, Any], Shapes, list[np.ndarray]]:
    with _quiet():
        meta, _, shapes, columns = pyogrio.raw.read(
            layer.source,
            layer=_which(layer),
            where=where,
            encoding=encoding,
            force_2d=True,
            datetime_as_string=True,
        )
    return meta, shapes, columns


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence GDAL's remarks on ring order, measures and the like: the readers repair or report these."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        yield


def _recoded(table: pd.DataFrame, layer: FileLayer) -> pd.DataFrame:
    """Mend text that was read as `RAW`. All of it is judged together, since one name says little."""
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"])
    cells = chain(table.columns, *(texts[column].to_numpy(dtype=object) for column in texts))
    raw = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str) and not cell.isascii()))
    try:
        data = "\x1f".join(raw).encode(RAW)
    except UnicodeEncodeError:  # GDAL found the code page in the .dbf itself
        return table
    mended = dict(zip(raw, code_pages.decode(data, layer.file, layer.encoding).split("\x1f"), strict=False))
    for column in texts if raw else ():
        table[column] = table[column].map(
            lambda cell: mended.get(cell, cell) if isinstance(cell, str) else cell
        )
    return table.rename(columns=mended)


def _checked_json(path: str, encoding: str | None) -> tuple[str | bytes, int]:
    """Return what GDAL should open (the path, or the text if it is not UTF-8) and the number of features."""
    name, data = files.file_name(path), Path(path).read_bytes()
    text = code_pages.decode(data, name, encoding).encode()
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
