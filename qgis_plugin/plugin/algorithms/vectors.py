"""Hand a vector layer to the engine as QGIS has it, by copying its features to a GeoPackage."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ..engine.process import Failure, Watcher

CAPACITY = "capacity"  # the column that the engine takes a site's own capacity from


def file_stem(layer_name: str) -> str:
    """The layer's name, as near as a file can bear it, because the engine's messages name the file."""
    stem = re.sub(r'[\x00-\x1f<>:"/\\|?*!{}]', "_", layer_name)[:50].strip(" .") or "layer"
    return f"{stem}_" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)", stem) else stem


def is_capacity(name: str) -> bool:
    """As the engine judges it: "Capacity (beds)" is one too."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name).lower() == CAPACITY


def copy_features(
    source: QgsProcessingFeatureSource,
    folder: Path,
    watcher: Watcher,
    *,
    attributes: bool,
    capacity: str = "",
) -> Path:
    """Write `source` into `folder`. Only the field named by `capacity` will count as one."""
    name, total = source.sourceName(), source.featureCount()
    path = folder / f"{file_stem(name)}.gpkg"
    columns = _columns(source, capacity) if attributes else {}
    table = QgsFields()
    for column, index in columns.items():
        field = QgsField(source.fields()[index])
        field.setName(column)
        field.setLength(0)
        field.setConstraints(QgsFieldConstraints())
        table.append(field)

    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "features", "UTF-8"
    # Under their usual names these would clash with the user's own fid or geom, which need not be unique.
    options.layerOptions = ["FID=geoalloc_row", "GEOMETRY_NAME=geoalloc_shape", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        str(path),
        table,
        QgsWkbTypes.Type.Unknown,
        source.sourceCrs(),
        QgsCoordinateTransformContext(),
        options,
    )
    try:
        request = QgsFeatureRequest().setSubsetOfAttributes(list(columns.values()))
        # The engine repairs invalid polygons, which Processing would refuse or skip.
        features = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
        count = 0
        for count, feature in enumerate(features, 1):
            copy = QgsFeature(table)
            copy.setGeometry(_plain(feature.geometry()))
            copy.setAttributes([_fitted(feature[i], field) for i, field in zip(columns.values(), table)])
            if writer.hasError() or not writer.addFeature(copy):
                raise Failure(f"The layer {name} could not be copied for the engine: {writer.errorMessage()}")
            if count % 100 == 1:
                watcher.check()
                watcher.progress(f"Reading {name}", count / max(total, count))
    finally:
        del writer  # which closes the file
    if not count:
        raise Failure(f"The layer {name} has no features to use. Check its selection and its filter.")
    return path


def _columns(source: QgsProcessingFeatureSource, capacity: str) -> dict[str, int]:
    """Each column of the copy, and the field that fills it."""
    columns: dict[str, int] = {}
    chosen = source.fields().lookupField(capacity) if capacity else -1
    if capacity and chosen < 0:
        raise Failure(f"The layer {source.sourceName()} has no field {capacity} to take capacities from.")
    for index, name in enumerate(source.fields().names()):
        if index == chosen and is_capacity(name):
            continue
        while is_capacity(name) or name.lower() in map(str.lower, columns):
            name += "_1"
        columns[name] = index
    return {**columns, CAPACITY: chosen} if capacity else columns


def _fitted(value: Any, field: QgsField) -> Any:
    """Null for the stand-in, such as "Autogenerate", that an unsaved feature has in place of its key."""
    try:
        field.convertCompatible(value)
    except ValueError:
        return None
    return value


def _plain(geometry: QgsGeometry) -> Any:
    """Without curves, heights and measures."""
    if not geometry.isNull():
        geometry.convertToStraightSegment()
        geometry.get().dropZValue()
        geometry.get().dropMValue()
    return geometry
