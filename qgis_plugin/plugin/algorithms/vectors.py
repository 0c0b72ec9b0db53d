"""Hand a vector layer to the engine as QGIS has it, mostly by copying its features."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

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
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..engine.process import Failure, Watcher
from .fields import Field, Layer

CAPACITY = "capacity"  # the column that the engine takes a site's own capacity from
SHAPES_ONLY = ("MARKET", "ALLOWED", "FORBIDDEN", "BARRIERS", "MORE_BARRIERS", "START")
STREET_MAPS = (".pbf", ".osm")
ONE_LAYER = re.compile(r"(layername=[^|]+)?")


def file_stem(layer_name: str) -> str:
    """The layer's name, as near as a file can bear it, because the plan and its report name the file."""
    stem = re.sub(r'[\x00-\x1f<>:"/\\|?*!{}]', "_", layer_name)[:50].strip(" .") or "layer"
    return f"{stem}_" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)", stem) else stem


def is_capacity(name: str) -> bool:
    """As the engine judges it: "Capacity (beds)" is one too."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name).lower() == CAPACITY


def is_street_map(field: Field | None, given: object) -> bool:
    """Whether a parameter names an OpenStreetMap file, which the engine reads far better than QGIS does."""
    if field is None or field.name != "ROADS" or not isinstance(given, str):
        return False
    return given.lower().endswith(STREET_MAPS) and Path(given).is_file()


def own_file(layer: QgsVectorLayer) -> str:
    """The layer's source, if the engine would find there just what QGIS shows."""
    provider = layer.dataProvider()
    changed = layer.isModified() or layer.subsetString() or layer.crs() != provider.crs()
    if layer.providerType() != "ogr" or changed or layer.fields().names() != provider.fields().names():
        return ""
    path, _, settings = layer.source().partition("|")
    if not Path(path).is_absolute() or not Path(path).is_file():
        return ""
    if path.lower().endswith(STREET_MAPS):
        return str(path)
    if path.lower().endswith(".shp") and not settings:
        return str(path)
    return str(layer.source()) if path.lower().endswith(".gpkg") and ONE_LAYER.fullmatch(settings) else ""


class FileInput(NamedTuple):
    name: str
    path: str

    def hand_over(self, folder: Path, watcher: Watcher) -> str:
        return self.path


class VectorInput:
    """Made on the layer's thread; it may then be used on another."""

    def __init__(self, source: QgsProcessingFeatureSource, field: Layer) -> None:
        self.source = source
        self.name = source.sourceName()
        self.is_table = field.takes == ("table",) or source.wkbType() == QgsWkbTypes.Type.NoGeometry
        self.keeps_attributes = field.name not in SHAPES_ONLY
        self.capacity: str | None = None  # for sites: the only field that will count as one, or ""

    def hand_over(self, folder: Path, watcher: Watcher) -> str:
        if self.capacity == "" and any(map(is_capacity, self.source.fields().names())):
            watcher.warn(f"The capacity field of “{self.name}” was not chosen, so it sets no limit.")
        path = folder / f"{file_stem(self.name)}.{'csv' if self.is_table else 'gpkg'}"
        columns = self._columns() if self.keeps_attributes else {}
        table = QgsFields()
        for column, index in columns.items():
            field = QgsField(self.source.fields()[index])
            field.setName(column)
            field.setLength(0)
            field.setConstraints(QgsFieldConstraints())
            table.append(field)

        writer = self._writer(path, table)
        total = self.source.featureCount()
        count = 0
        try:
            request = QgsFeatureRequest().setSubsetOfAttributes(list(columns.values()))
            # The engine repairs invalid polygons, which Processing would refuse or skip.
            unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
            for count, feature in enumerate(self.source.getFeatures(request, unchecked), 1):
                copy = QgsFeature(table)
                copy.setGeometry(_plain(feature.geometry()))
                copy.setAttributes([_fitted(feature[i], field) for i, field in zip(columns.values(), table)])
                if writer.hasError() or not writer.addFeature(copy):
                    reason = writer.errorMessage()
                    raise Failure(f"The layer “{self.name}” could not be copied for the engine: {reason}")
                if count % 100 == 1:
                    watcher.check()
                    watcher.progress(f"Reading {self.name}", count / max(total, count))
        finally:
            del writer  # which closes the file
        if not count:
            raise Failure(f"The layer “{self.name}” has no features to use. Check its selection and filter.")
        return str(path)

    def _writer(self, path: Path, table: QgsFields) -> QgsVectorFileWriter:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.fileEncoding = "UTF-8"
        if self.is_table:
            options.driverName = "CSV"
        else:
            options.driverName = "GPKG"
            options.layerName = "features"
            # Their usual names would clash with the user's own fid or geom, which need not be unique.
            options.layerOptions = ["FID=geoalloc_row", "GEOMETRY_NAME=geoalloc_shape", "SPATIAL_INDEX=NO"]
        shapes = QgsWkbTypes.Type.NoGeometry if self.is_table else QgsWkbTypes.Type.Unknown
        crs = self.source.sourceCrs()
        return QgsVectorFileWriter.create(
            str(path), table, shapes, crs, QgsCoordinateTransformContext(), options
        )

    def _columns(self) -> dict[str, int]:
        """Each column of the copy, and the field that fills it."""
        columns: dict[str, int] = {}
        chosen = self.source.fields().lookupField(self.capacity) if self.capacity else -1
        if self.capacity and chosen < 0:
            raise Failure(f"The layer “{self.name}” has no field {self.capacity} to take capacities from.")
        for index, name in enumerate(self.source.fields().names()):
            if index == chosen and is_capacity(name):
                continue
            while (self.capacity is not None and is_capacity(name)) or name.lower() in map(
                str.lower, columns
            ):
                name += "_1"
            columns[name] = index
        return {**columns, CAPACITY: chosen} if self.capacity else columns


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
