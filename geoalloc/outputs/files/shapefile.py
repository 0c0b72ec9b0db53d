"""A plan as shapefiles with their styles, loose or in one zip file."""

import io
import struct
import warnings
import zipfile
from pathlib import Path, PurePosixPath

import pyogrio
from geopandas import GeoDataFrame

from geoalloc._support.whole_numbers import EXACT_IN_A_FLOAT
from geoalloc.errors import InputError, OutputError, warn
from geoalloc.outputs.files import sidecar
from geoalloc.outputs.files.destination import info_file, layer_file
from geoalloc.outputs.files.fields import attributes, cut_to_bytes, storable
from geoalloc.outputs.files.gdal import workshop, write_table
from geoalloc.outputs.files.styles import layer_styles
from geoalloc.record import LAYERS, PlanRecord

NAME_BYTES = 10
TEXT_BYTES = 254
MOST_FIELDS = 255
# A number has 24 characters, one of them its sign.
LARGEST_NUMBER = 1e23
DATA_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def encode(record: PlanRecord, path: Path) -> dict[Path, bytes]:
    stored = {layer: _shorten_names(frame, layer) for layer, frame in record.layers().items()}
    styles = layer_styles(record)
    contents = {}
    with workshop() as folder, warnings.catch_warnings():
        # GDAL says this on dropping a large number's last decimals, which a double never held.
        warnings.filterwarnings("ignore", "Value .* not successfully written")
        for layer, frame in stored.items():
            file = folder / f"{layer}.shp"
            write_table(_fit_values(frame, path), file, geometry_type=LAYERS[layer], encoding="UTF-8")
            for part in DATA_PARTS:
                if file.with_suffix(part).exists():
                    contents[layer_file(path, layer, part)] = _read_whole(file.with_suffix(part))
            contents[layer_file(path, layer, ".qml")] = styles[layer].encode()
    return contents | sidecar.encode(record, path, stored)


def encode_zipped(record: PlanRecord, path: Path) -> dict[Path, bytes]:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file, content in encode(record, path.with_suffix(".shp")).items():
            archive.writestr(file.name, content)
    return {path: buffer.getvalue()}


def read(path: Path) -> PlanRecord:
    return _read(path, path)


def read_zipped(path: Path) -> PlanRecord:
    with zipfile.ZipFile(path) as archive, workshop() as folder:
        names = archive.namelist()
        # The archive may have been renamed, or packed again with its folder.
        stems = [
            name.removesuffix(".shp.json")
            for name in names
            if name.endswith(".shp.json") and not PurePosixPath(name).name.startswith("._")
        ]
        if len(stems) != 1:
            raise InputError(
                f"{path} is not one plan: it holds {len(stems)} .shp.json files, and a plan has one."
            )
        for ending in (".shp.json", *(f"_{layer}{part}" for layer in LAYERS for part in DATA_PARTS)):
            if stems[0] + ending in names:
                (folder / f"plan{ending}").write_bytes(archive.read(stems[0] + ending))
        return _read(folder / "plan.shp", path)


def _read(path: Path, shown: Path) -> PlanRecord:
    def read_layer(layer: str) -> GeoDataFrame:
        with workshop() as folder:
            for part in DATA_PARTS:
                if (file := layer_file(path, layer, part)).exists() or part in (".shp", ".shx", ".dbf"):
                    (folder / f"layer{part}").write_bytes(file.read_bytes())
            return pyogrio.read_dataframe(folder / "layer.shp")

    return sidecar.read(info_file(path), shown, read_layer)


def _read_whole(file: Path) -> bytes:
    """Check a part against the size in its header: GDAL is silent if the disk fills as it closes one."""
    content = file.read_bytes()
    size = 1
    if file.suffix in (".shp", ".shx"):
        size = max(100, 2 * int.from_bytes(content[24:28], "big"))
    elif file.suffix == ".dbf":
        rows, header, row = struct.unpack_from("<IHH", content.ljust(12, b"\xff"), 4)
        size = header + rows * row
    if len(content) < size:
        raise OSError(f"{file.name} was cut off")
    return content


def _shorten_names(frame: GeoDataFrame, layer: str) -> GeoDataFrame:
    stored = storable(frame, name_bytes=NAME_BYTES)
    pairs = zip(attributes(frame), attributes(stored), strict=True)
    if changes := [f"{full} is {short}" for full, short in pairs if len(str(full).encode()) > NAME_BYTES]:
        warn(
            f"A shapefile's field names have ten characters, so in the {layer} {', '.join(changes)}. "
            "A GeoPackage keeps them whole."
        )
    return stored


def _fit_values(frame: GeoDataFrame, path: Path) -> GeoDataFrame:
    if len(frame.columns) - 1 > MOST_FIELDS:
        raise OutputError(
            f"Cannot write {path}: a shapefile has at most {MOST_FIELDS} fields. Write a .gpkg."
        )
    frame = frame.copy()
    for name, column in attributes(frame).items():
        if column.dtype.kind == "b":  # Older GDAL reads a shapefile's booleans as the letters T and F.
            frame[name] = column.astype("Int32")
        elif column.dtype.kind == "i" and (column.astype("Float64").abs() >= EXACT_IN_A_FLOAT).any():
            # As numbers, long codes would lose their last digits.
            frame[name] = column.astype(object).map(str, na_action="ignore").where(column.notna(), None)
        elif column.dtype.kind == "f":
            frame[name] = column = column.where(column.abs() < float("inf"))
            if (column.abs() >= LARGEST_NUMBER).any():
                raise OutputError(f"Cannot write {path}: {name} is too large for a shapefile. Write a .gpkg.")
        elif column.dtype == object:
            cut = column.map(lambda text: cut_to_bytes(text, TEXT_BYTES), na_action="ignore")
            if (cut != column)[column.notna()].any():
                warn(f"{name} was cut to a shapefile's {TEXT_BYTES} bytes. A GeoPackage keeps it whole.")
                frame[name] = cut
    return frame
