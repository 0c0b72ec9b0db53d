"""A plan as a GeoJSON file for each layer (RFC 7946).

GDAL's driver rounds coordinates, which can leave a thin region invalid; Python's own JSON is exact.
"""

import json
from pathlib import Path

import pandas as pd
import shapely
from geopandas import GeoDataFrame

from geoalloc.outputs.files import sidecar
from geoalloc.outputs.files.destination import info_file, layer_file
from geoalloc.outputs.files.fields import attributes, plain, storable
from geoalloc.record import PlanRecord


def encode(record: PlanRecord, path: Path) -> dict[Path, bytes]:
    """`record` is in longitude and latitude already."""
    stored = {layer: storable(frame) for layer, frame in record.layers().items()}
    contents = {layer_file(path, layer, ".geojson"): _collection(frame) for layer, frame in stored.items()}
    return contents | sidecar.encode(record, path, stored)


def read(path: Path) -> PlanRecord:
    def read_layer(layer: str) -> GeoDataFrame:
        features = json.loads(layer_file(path, layer, ".geojson").read_bytes())["features"]
        table = pd.DataFrame([feature["properties"] for feature in features], dtype=object)
        shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
        return GeoDataFrame(table, geometry=shapes, crs=4326)

    return sidecar.read(info_file(path), path, read_layer)


def _collection(frame: GeoDataFrame) -> bytes:
    shapes = shapely.to_geojson(shapely.orient_polygons(frame.geometry.to_numpy()))
    features = ",\n".join(
        f'{{"type":"Feature","properties":{json.dumps(plain(row), ensure_ascii=False)},"geometry":{shape}}}'
        for row, shape in zip(attributes(frame).to_dict("records"), shapes, strict=True)
    )
    return f'{{"type":"FeatureCollection","features":[\n{features}\n]}}\n'.encode()
