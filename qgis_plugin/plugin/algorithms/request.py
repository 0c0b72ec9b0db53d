"""From an algorithm's parameters to the engine's arguments."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
)

from ..engine.process import Failure, Watcher
from ..plan_files import layer_sources
from . import fields
from .rasters import DemandRaster
from .vectors import copy_features, is_capacity


class Request:
    """Reads the parameters on the layers' thread; `arguments` then does the slow part on any thread."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        inputs: Iterable[fields.Field],
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.options: list[str] = []
        self.sources: dict[fields.Features, Any] = {}
        self.capacities: dict[str, str] = {}
        self.layers: list[QgsMapLayer] = (
            list(context.project().mapLayers().values()) if context.project() else []
        )
        for field in inputs:
            asked = (parameters, field.name, context)
            if isinstance(field, fields.Raster):
                self._read_raster(algorithm, parameters, context)
            elif isinstance(field, fields.Features):
                self._read_features(field, algorithm, parameters, context)
            elif isinstance(field, fields.Capacities):
                self.capacities[field.layer] = algorithm.parameterAsString(*asked)
            elif isinstance(field, fields.Choice):
                self.options += [field.flag, field.options[algorithm.parameterAsEnum(*asked)][0]]
            elif not field.flag or not (text := algorithm.parameterAsString(*asked).strip()):
                continue
            elif isinstance(field, fields.Number):
                number = (algorithm.parameterAsInt if field.whole else algorithm.parameterAsDouble)(*asked)
                self.options += [field.flag, repr(number)]
            elif isinstance(field, fields.Text):
                self.options += [field.flag, text]

    def check_output(self, path: Path) -> None:
        """The engine sees only copies of the layers, so it cannot guard their files itself."""
        written = {Path(source.partition("|")[0]).resolve() for source in layer_sources(path)}
        for layer in self.layers:
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            file = Path(str(parts.get("path") or parts.get("dbname") or ""))
            if any(_same_file(file, other) for other in (path, *written)):
                raise Failure(
                    f"Cannot write {path}: it would replace the layer {layer.name()}. Choose another name."
                )

    def arguments(self, scratch: Path, watcher: Watcher) -> list[str]:
        """Copy into `scratch` what the engine cannot read where it is."""
        share, market = 1 / (len(self.sources) + 1), next(iter(self.sources.values()))
        raster, options = self.raster.hand_over(market, scratch, watcher.part(0, share))
        positional = [raster]
        for place, (field, source) in enumerate(self.sources.items(), 1):
            capacity = self.capacities.get(field.name, "")
            if (
                field.name in self.capacities
                and not capacity
                and any(map(is_capacity, source.fields().names()))
            ):
                watcher.warn(
                    f"The capacity field of {source.sourceName()} was not chosen, so it sets no limit."
                )
            path = copy_features(
                source,
                Path(tempfile.mkdtemp(dir=scratch)),  # two layers may have one name
                watcher.part(place * share, (place + 1) * share),
                attributes=field.keeps_attributes,
                capacity=capacity,
            )
            if field.flag:
                options += [field.flag, str(path)]
            else:
                positional.append(str(path))
        return [*self.options, *options, "--", *positional]

    def _read_raster(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        layer = algorithm.parameterAsRasterLayer(parameters, fields.DEMAND.name, context)
        if layer is None or not layer.isValid():
            raise Failure(algorithm.invalidRasterError(parameters, fields.DEMAND.name))
        band = algorithm.parameterAsInt(parameters, fields.BAND.name, context)
        self.raster = DemandRaster(layer, band if band > 0 else None, context.transformContext())
        self.layers.append(layer)

    def _read_features(
        self,
        field: fields.Features,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        given = parameters.get(field.name)
        given = given.source if isinstance(given, QgsProcessingFeatureSourceDefinition) else given
        named = algorithm.parameterAsString({field.name: given}, field.name, context)
        if field.flag and not named and not isinstance(given, QgsMapLayer):
            return
        source = algorithm.parameterAsSource(parameters, field.name, context)
        layer = algorithm.parameterAsVectorLayer({field.name: given}, field.name, context)
        if source is None or (layer is not None and not layer.isValid()):
            raise Failure(algorithm.invalidSourceError(parameters, field.name))
        self.sources[field] = source
        if layer is not None:
            self.layers.append(layer)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False
