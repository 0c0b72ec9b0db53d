"""What the algorithms share: read the parameters, run the engine, and hand its plan back."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsMessageLog,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .. import project, settings
from ..engine.client import NotReady
from ..engine.process import Failure, Watcher
from ..options import Running, declared
from ..plan_files import LAYERS, layer_sources
from . import fields, wording
from .parameters import parameter
from .request import Request
from .vectors import is_street_map

PLAN_FORMATS = "GeoPackage (*.gpkg);;Shapefiles (*.shp);;GeoJSON (*.geojson)"
COPYING_SHARE = 0.05  # of the progress bar
FIGURES = {
    "FACILITY_COUNT": ("n", "Number of facilities, existing ones included"),
    "TOTAL_DEMAND": ("demand", "Demand served"),
    "MEAN_KM": ("mean_km", "Mean distance (km)"),
    "MEAN_MIN": ("mean_min", "Mean travel time (min)"),
    "UNREACHED_DEMAND": ("unreached", "Demand that can reach no facility"),
    "COVERED_DEMAND": ("within", "Demand within reach"),
    "TRAVEL": ("travel", "Travel (demand × km or min)"),
    "COST": ("cost", "Total cost"),
    "GAP": ("gap", "Proven gap to the best possible plan"),
}
LAYER_OUTPUTS = {
    "regions": "REGION_LAYER",
    "facilities": "FACILITY_LAYER",
    "unreached": "UNREACHED_LAYER",
    "closed": "CLOSED_LAYER",
    "zones": "ZONE_LAYER",
}


class PlanAlgorithm(QgsProcessingAlgorithm):
    command: ClassVar[str]
    title: ClassVar[str]
    help: ClassVar[tuple[str, ...]]  # paragraphs
    basic: ClassVar[tuple[str, ...]]  # the parameters that are not advanced
    plan_output: ClassVar[str] = "OUTPUT"

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def shortDescription(self) -> str:
        return self.help[0]

    def shortHelpString(self) -> str:
        return "\n".join(self.help)

    def tags(self) -> list[str]:
        return ["location", "allocation", "facility", "service area", "catchment", "p-median", self.command]

    def icon(self) -> QIcon:
        return settings.icon()

    def createInstance(self) -> PlanAlgorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for name in self.basic:
            self.addParameter(parameter(fields.FIELDS[name], advanced=False))
        for field in fields.fields_of(self.command):
            if field.name not in self.basic:
                self.addParameter(parameter(field, advanced=True))
        load = QgsProcessingParameterBoolean("LOAD", "Add the result to the project", True)
        load.setHelp("Turn this off for the inner steps of a model.")
        self.addParameter(load)
        self.add_destinations()
        for layer, name in LAYER_OUTPUTS.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, LAYERS[layer]))
        for name, (_, label) in FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "All figures and warnings, as JSON"))

    def add_destinations(self) -> None:
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Plan", PLAN_FORMATS))
        self.add_optional_file("REPORT", "Report", "HTML files (*.html)")
        self.add_optional_file("TIME_RASTER", "Raster of travel time", "GeoTIFF (*.tif)")
        self.addOutput(QgsProcessingOutputRasterLayer("TIME_LAYER", project.TIME_LAYER))

    def add_optional_file(self, name: str, label: str, formats: str) -> None:
        self.addParameter(
            QgsProcessingParameterFileDestination(name, label, formats, optional=True, createByDefault=False)
        )

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> Any:
        # To check an OpenStreetMap file, QGIS would read all of it.
        others = {
            n: given for n, given in parameters.items() if not is_street_map(fields.FIELDS.get(n), given)
        }
        return super().checkParameterValues(others, context)

    def own_options(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        """The engine's options that no field gives."""
        files = {name: path for name, path in self.files.items() if name.lower() in declared(Running)}
        return [f"--{name.lower().replace('_', '-')}={path}" for name, path in files.items()]

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.refusal: Failure | None = None
        try:
            self.engine = settings.current_engine()
            self.request = Request(self, fields.fields_of(self.command), parameters, context)
            self.files = {
                each.name(): Path(path).absolute()
                for each in self.destinationParameterDefinitions()
                if (path := self.parameterAsFileOutput(parameters, each.name(), context))
            }
            for path in self.files.values():
                self.request.check_output(path)
            self.load = self.parameterAsBoolean(parameters, "LOAD", context) and context.project() is not None
            if self.load and self.request.timed and self.parameterDefinition("TIME_RASTER"):
                self.files.setdefault(
                    "TIME_RASTER", Path(QgsProcessingUtils.generateTempFilename("time.tif"))
                )
            self.options = self.own_options(parameters, context)
        except Failure as failure:
            self.refusal = failure  # raised from here, it would not reach the caller of processing.run
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.refusal is not None:
            raise QgsProcessingException(str(self.refusal))
        warnings: list[str] = []
        handed = self.request.handed
        watcher = _watcher(feedback, warnings, handed)
        with _as_processing_error(handed), tempfile.TemporaryDirectory(prefix="geoalloc-") as scratch:
            self.engine.check(watcher)
            arguments = self.request.arguments(Path(scratch), watcher.part(0, COPYING_SHARE))
            watcher = watcher.part(COPYING_SHARE, 1)
            watcher.progress("Starting the engine", 0)
            figures = self.engine.run(self.command, ["--overwrite", *self.options, *arguments], watcher)
        for message in figures["warnings"]:
            watcher.warn(message)
        plan = self.files.get(self.plan_output)
        self.figures = {**figures, "warnings": warnings, "closed": project.closed_names(plan) if plan else []}
        feedback.pushInfo(wording.title(figures))
        for label, text in wording.key_figures(self.figures):
            feedback.pushInfo(f"{label}: {text}")

        results: dict[str, Any] = {name: str(path) for name, path in self.files.items()}
        if plan:
            results.update({LAYER_OUTPUTS[layer]: source for layer, source in layer_sources(plan).items()})
        if "TIME_RASTER" in results:
            results["TIME_LAYER"] = results["TIME_RASTER"]
        results.update({name: figures[key] for name, (key, _) in FIGURES.items()})
        return {**results, "SUMMARY": json.dumps(self.figures)}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.load:
            table = self.files["OUTPUT"] if self.plan_output != "OUTPUT" else None
            layers = project.plan_layers(
                self.files.get(self.plan_output), table, self.files.get("TIME_RASTER")
            )
            project.load_on_completion(layers, wording.title(self.figures), context)
        return {}  # which leaves the results of processAlgorithm as they are


def _watcher(feedback: QgsProcessingFeedback, warnings: list[str], handed: Mapping[str, str]) -> Watcher:
    last_stage = ""

    def progress(stage: str, fraction: float) -> None:
        nonlocal last_stage
        if stage != last_stage:
            feedback.setProgressText(last_stage := stage)
        feedback.setProgress(100 * fraction)

    def warn(message: str) -> None:
        if (message := wording.in_users_terms(message, handed)) not in warnings:
            warnings.append(message)
            feedback.pushWarning(message)

    return Watcher(progress, warn, feedback.isCanceled)


@contextmanager
def _as_processing_error(handed: Mapping[str, str]) -> Iterator[None]:
    """Processing shows its own exception as a sentence, and any other as a traceback."""
    try:
        yield
    except Failure as failure:
        if failure.details:
            QgsMessageLog.logMessage(failure.details, "geoalloc", notifyUser=False)
        message = failure.with_directions() if isinstance(failure, NotReady) else str(failure)
        raise QgsProcessingException(wording.in_users_terms(message, handed)) from None
    except OSError as error:
        raise QgsProcessingException(f"The layers could not be handed to the engine: {error}.") from None
