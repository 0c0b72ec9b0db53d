"""The JSON file that holds what shapefiles and GeoJSON have no place for: info, history and field types."""

import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from geoalloc.errors import InputError
from geoalloc.outputs.files.destination import info_file
from geoalloc.outputs.files.fields import attributes, info_values, plain, read_info
from geoalloc.record import LAYERS, PlanRecord


def encode(record: PlanRecord, path: Path, stored: dict[str, GeoDataFrame]) -> dict[Path, bytes]:
    """`stored` holds each layer under the field names that its file has."""
    fields = {
        layer: {
            name: {"name": plain(str(full_name)), "type": str(column.dtype)}
            for full_name, (name, column) in zip(
                attributes(getattr(record, layer)), attributes(frame).items(), strict=True
            )
        }
        for layer, frame in stored.items()
    }
    content = {
        "plan_info": info_values(record.info),
        "plan_history": plain(record.history.to_dict("list")),
        "fields": fields,
    }
    return {info_file(path): json.dumps(content, ensure_ascii=False, indent=1).encode()}


def read(file: Path, path: Path, read_layer: Callable[[str], GeoDataFrame]) -> PlanRecord:
    """Put together the plan `path` from its sidecar, `file`, and its layers."""
    if not file.exists():
        raise InputError(f"{path} is not a whole plan: {file.name} is missing. Keep a plan's files together.")
    content = json.loads(file.read_bytes())
    info = read_info(content["plan_info"], path)
    stored = content["fields"]
    layers = {layer: _restore(read_layer(layer), stored[layer]) for layer in LAYERS if layer in stored}
    return PlanRecord(history=pd.DataFrame(content["plan_history"]), info=info, **layers)


def _restore(frame: GeoDataFrame, fields: dict[str, dict[str, str]]) -> GeoDataFrame:
    fields = {name: field for name, field in fields.items() if name in frame}
    frame = frame.astype({name: field["type"] for name, field in fields.items() if field["type"] != "object"})
    return frame.infer_objects().rename(
        columns={name: field["name"] for name, field in fields.items() if field["name"] != "geometry"}
    )
