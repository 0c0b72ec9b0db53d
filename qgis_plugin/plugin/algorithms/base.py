"""What the algorithms share: read the parameters, run the engine, and hand its plan back."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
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
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
)
from qgis.PyQt.QtGui import QIcon

from .. import project, settings
from ..engine.client import NotReady
from ..engine.process import Failure, Watcher
from ..plan_files import layer_sources
from . import fields, wording
from .parameters import parameter
from .request import Request

PLAN_FORMATS = "GeoPackage (*.gpkg);;Shapefiles (*.shp);;GeoJSON (*.geojson)"
COPYING_SHARE = 0.05  # of the progress bar
FIGURES = {
    "FACILITY_COUNT": ("n", "Number of facilities, existing ones included"),
    "TOTAL_DEMAND": ("demand", "Demand served"),
    "MEAN_KM": ("mean_km", "Mean distance (km)"),
    "TRAVEL": ("travel", "Travel (demand × distance)"),
    "COST": ("cost", "Total cost"),
}


class PlanAlgorithm(QgsProcessingAlgorithm):
    command: ClassVar[str]
    title: ClassVar[str]
    help: ClassVar[tuple[str, ...]]  # paragraphs
    basic: ClassVar[tuple[fields.Field, ...]]  # the engine's positional arguments first, in its order
    advanced: ClassVar[tuple[fields.Field, ...]]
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
        for field in (*self.basic, *self.advanced):
            self.addParameter(parameter(field, advanced=field in self.advanced))
        load = QgsProcessingParameterBoolean("LOAD", "Add the result to the project", True)
        load.setHelp("Turn this off for the inner steps of a model.")
        self.addParameter(load)
        self.add_destinations()
        self.addOutput(QgsProcessingOutputVectorLayer("REGION_LAYER", "Service regions"))
        self.addOutput(QgsProcessingOutputVectorLayer("FACILITY_LAYER", "Facilities"))
        for name, (_, label) in FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "All figures and warnings, as JSON"))

    def add_destinations(self) -> None:
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Plan", PLAN_FORMATS))
        self.addParameter(
            QgsProcessingParameterFileDestination(
                "REPORT", "Report", "HTML files (*.html)", optional=True, createByDefault=False
            )
        )

    def own_options(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        """The engine's options that no field gives."""
        return [f"--{name.lower()}={path}" for name, path in self.files.items()]

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self.refusal: Failure | None = None
        try:
            self.engine = settings.current_engine()
            self.request = Request(self, (*self.basic, *self.advanced), parameters, context)
            self.files = {
                each.name(): Path(path).absolute()
                for each in self.destinationParameterDefinitions()
                if (path := self.parameterAsFileOutput(parameters, each.name(), context))
            }
            for path in self.files.values():
                self.request.check_output(path)
            self.options = self.own_options(parameters, context)
            self.load = self.parameterAsBoolean(parameters, "LOAD", context)
        except Failure as failure:
            self.refusal = failure  # raised from here, it would not reach the caller of processing.run
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        warnings: list[str] = []
        watcher = _watcher(feedback, warnings)
        with _as_processing_error(), tempfile.TemporaryDirectory(prefix="geoalloc-") as scratch:
            if self.refusal is not None:
                raise self.refusal
            self.engine.check(watcher)
            arguments = self.request.arguments(Path(scratch), watcher.part(0, COPYING_SHARE))
            watcher = watcher.part(COPYING_SHARE, 1)
            watcher.progress("Starting the engine", 0)
            figures = self.engine.run(self.command, ["--overwrite", *self.options, *arguments], watcher)
        for message in figures["warnings"]:
            watcher.warn(message)
        self.figures = {**figures, "warnings": warnings}
        feedback.pushInfo(wording.title(figures))
        for label, text in wording.key_figures(figures):
            feedback.pushInfo(f"{label}: {text}")

        results: dict[str, Any] = {name: str(path) for name, path in self.files.items()}
        if plan := self.files.get(self.plan_output):
            results["REGION_LAYER"], results["FACILITY_LAYER"] = layer_sources(plan)
        results.update({name: figures[key] for name, (key, _) in FIGURES.items()})
        return {**results, "SUMMARY": json.dumps(self.figures)}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self.load and context.project() is not None:
            table = self.files["OUTPUT"] if self.plan_output != "OUTPUT" else None
            layers = project.plan_layers(self.files.get(self.plan_output), table)
            project.load_on_completion(layers, wording.title(self.figures), context)
        return {}  # which leaves the results of processAlgorithm as they are


def _watcher(feedback: QgsProcessingFeedback, warnings: list[str]) -> Watcher:
    last_stage = ""

    def progress(stage: str, fraction: float) -> None:
        nonlocal last_stage
        if stage != last_stage:
            feedback.setProgressText(last_stage := stage)
        feedback.setProgress(100 * fraction)

    def warn(message: str) -> None:
        if (message := wording.without_options(message)) not in warnings:
            warnings.append(message)
            feedback.pushWarning(message)

    return Watcher(progress, warn, feedback.isCanceled)


@contextmanager
def _as_processing_error() -> Iterator[None]:
    """Processing shows its own exception as a sentence, and any other as a traceback."""
    try:
        yield
    except Failure as failure:
        if failure.details:
            QgsMessageLog.logMessage(failure.details, "geoalloc", notifyUser=False)
        message = failure.with_directions() if isinstance(failure, NotReady) else str(failure)
        raise QgsProcessingException(wording.without_options(message)) from None
    except OSError as error:
        raise QgsProcessingException(f"The layers could not be handed to the engine: {error}.") from None
