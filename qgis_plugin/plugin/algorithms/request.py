"""From an algorithm's parameters to the engine's arguments."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ..engine.process import Failure, Watcher
from ..plan_files import plan_files
from . import fields
from .rasters import RasterInput
from .vectors import FileInput, VectorInput, is_street_map, own_file


class Request:
    """Reads the parameters on the layers' thread; `arguments` then does the slow part on any thread."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        wanted: Iterable[fields.Field],
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm = algorithm
        self.options: dict[fields.Field, Any] = {}
        self.inputs: dict[fields.Field, RasterInput | VectorInput | FileInput] = {}
        self.handed: dict[str, str] = {}  # each path that the engine was given, and the name of its layer
        project = context.project()
        self.guarded: list[QgsMapLayer] = list(project.mapLayers().values()) if project else []
        for field in wanted:
            if isinstance(field, fields.Layer):
                self._read_layer(field, parameters, context)
            elif isinstance(field, fields.Capacities):
                if isinstance(sites := self.inputs.get(fields.FIELDS[field.layer]), VectorInput):
                    sites.capacity = algorithm.parameterAsString(parameters, field.name, context)
            # A default is left out: to give a travel option at all is to ask for travel time.
            elif field.flag and (value := self._read(field, parameters, context)) not in (
                None,
                field.default,
            ):
                self.options[field] = value
        for option, layer in product(self.options, self.inputs):
            if option.flag == layer.flag:
                raise Failure(f"Give either “{layer.label}” or “{option.label}”, not both.")

    @property
    def timed(self) -> bool:
        travels = any(field.name in fields.TRAVELLING for field in (*self.options, *self.inputs))
        return travels or self.options.get(fields.FIELDS["METRIC"]) == "time"

    def check_output(self, path: Path) -> None:
        """The engine sees only copies of the layers, so it cannot guard their files itself."""
        for layer in self.guarded:
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            file = Path(str(parts.get("path") or parts.get("dbname") or ""))
            if any(_same_file(file, other) for other in plan_files(path)):
                raise Failure(
                    f"Cannot write {path}: it would replace the layer “{layer.name()}”. Choose another name."
                )

    def arguments(self, scratch: Path, watcher: Watcher) -> list[str]:
        """Copy into `scratch` what the engine cannot read where it is."""
        options = [
            word
            for field, value in self.options.items()
            for word in ([field.flag] if value is True else [field.flag, str(value)])
        ]
        positional = []
        areas = (self.inputs.get(fields.FIELDS[name]) for name in ("MARKET", "DISTRICTS"))
        area = next((each.source for each in areas if isinstance(each, VectorInput)), None)
        for place, (field, layer) in enumerate(self.inputs.items()):
            folder = Path(tempfile.mkdtemp(dir=scratch))  # two layers may have one name
            part = watcher.part(place / len(self.inputs), (place + 1) / len(self.inputs))
            if isinstance(layer, RasterInput):
                path = layer.hand_over(folder, part, area)
                options += layer.options
            else:
                path = layer.hand_over(folder, part)
            self.handed[path] = layer.name
            if field.flag:
                options.append(f"{field.flag}={path}")
            else:
                positional.append(path)
        return [*options, "--", *positional]

    def _read(self, field: fields.Field, parameters: dict[str, Any], context: QgsProcessingContext) -> Any:
        asked = (parameters, field.name, context)
        if isinstance(field, fields.Band):
            return None  # its raster gives it
        if isinstance(field, fields.Choice):
            return list(field.choices)[self.algorithm.parameterAsEnum(*asked)]
        if isinstance(field, fields.Switch):
            return self.algorithm.parameterAsBoolean(*asked)
        text = self.algorithm.parameterAsString(*asked)
        if not text.strip():
            return None
        if isinstance(field, fields.Number):
            return (self.algorithm.parameterAsInt if field.whole else self.algorithm.parameterAsDouble)(
                *asked
            )
        return text

    def _read_layer(
        self, field: fields.Layer, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        algorithm = self.algorithm
        given: Any = parameters.get(field.name)
        whole = not isinstance(given, QgsProcessingFeatureSourceDefinition)
        asked = ({field.name: given if whole else given.source}, field.name, context)
        named = algorithm.parameterAsString(*asked)
        if field.optional and not named and not isinstance(given, QgsMapLayer):
            return
        if is_street_map(field, named):
            self.inputs[field] = FileInput(Path(named).name, str(Path(named).absolute()))
            return
        # GDAL would take a table of x, y and people for a raster without a CRS.
        as_raster = "raster" in field.takes and not named.lower().endswith((".csv", ".txt"))
        layer = algorithm.parameterAsRasterLayer(*asked) if as_raster else None
        if layer is None and field.takes != ("raster",):
            layer = algorithm.parameterAsVectorLayer(*asked)
        if layer is None or not layer.isValid():
            raise Failure(
                f"“{field.label}” needs a layer that QGIS can open, and {named or 'none'} was given."
            )
        self.guarded.append(layer)
        if isinstance(layer, QgsRasterLayer):
            band = 0 if field.flag else algorithm.parameterAsInt(parameters, "BAND", context)
            self.inputs[field] = RasterInput(
                layer, band if band > 0 else None, context.transformContext(), is_demand=not field.flag
            )
        elif "line" in field.takes and whole and (file := own_file(layer)):
            self.inputs[field] = FileInput(layer.name(), file)  # a country's roads would take minutes to copy
        else:
            source = algorithm.parameterAsSource(parameters, field.name, context)
            self.inputs[field] = VectorInput(source, field)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False
