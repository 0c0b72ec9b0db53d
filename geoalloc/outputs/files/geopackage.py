"""A plan as one GeoPackage."""

from pathlib import Path

import pandas as pd
import pyogrio
import pyogrio.raw

from geoalloc._support import whole_numbers
from geoalloc.errors import InputError
from geoalloc.outputs.files.fields import info_row, read_info, storable
from geoalloc.outputs.files.gdal import workshop, write_table
from geoalloc.outputs.files.styles import layer_styles
from geoalloc.record import LAYERS, PlanRecord

# Later versions draw a warning from older QGIS and ArcGIS.
VERSION = "1.2"
LAYER_NAMES = {layer: layer for layer in LAYERS} | {"regions": "service_regions"}


def encode(record: PlanRecord, path: Path) -> dict[Path, bytes]:
    tables = {
        "plan_info": info_row(record.info),
        "plan_history": record.history,
        "layer_styles": _styles(record),
    }
    with workshop() as folder:
        file = folder / "plan.gpkg"
        for layer, frame in record.layers().items():
            write_table(
                storable(frame),
                file,
                layer=LAYER_NAMES[layer],
                geometry_type=LAYERS[layer],
                dataset_options={"VERSION": VERSION},
            )
        for name, table in tables.items():
            write_table(table, file, layer=name)
        return {path: file.read_bytes()}


def read(path: Path) -> PlanRecord:
    with workshop() as folder:
        file = folder / "plan.gpkg"
        file.write_bytes(path.read_bytes())
        # Edits made in a QGIS that is still open wait in the write-ahead log.
        if (log := path.with_name(path.name + "-wal")).exists():
            file.with_name(file.name + "-wal").write_bytes(log.read_bytes())
        stored = pyogrio.list_layers(file)[:, 0]
        if "plan_info" not in stored:
            raise InputError(
                f"{path} is not a plan: it has no plan_info table. Choose a file that geoalloc wrote."
            )
        info = read_info(pyogrio.read_dataframe(file, layer="plan_info").iloc[0].to_dict(), path)
        layers = {layer: _read_layer(file, name) for layer, name in LAYER_NAMES.items() if name in stored}
        history = pyogrio.read_dataframe(file, layer="plan_history")
    return PlanRecord(history=history, info=info, **layers)


def _read_layer(file: Path, name: str) -> pd.DataFrame:
    frame, meta = pyogrio.read_dataframe(file, layer=name), pyogrio.read_info(file, layer=name)
    whole_numbers.restore(frame, meta, lambda where: pyogrio.raw.read(file, layer=name, where=where))
    return frame


def _styles(record: PlanRecord) -> pd.DataFrame:
    """The table in which QGIS looks for a layer's default style."""
    styles = layer_styles(record)
    names = [LAYER_NAMES[layer] for layer in styles]
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": names,
            "f_geometry_column": "geom",
            "styleName": names,
            "styleQML": list(styles.values()),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "geoalloc's default style",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("s"),
        }
    )
