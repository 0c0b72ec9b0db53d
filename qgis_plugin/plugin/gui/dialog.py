"""The dialog: runs the form's request in the background, and shows how it went."""

from __future__ import annotations

import json
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFrame,
    QGridLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from .. import project, settings
from ..algorithms import wording
from ..engine.install import NeedsPython, install
from ..engine.process import Cancelled, Failure
from ..sample import load_sample
from . import output
from .engine_panel import EnginePanel
from .form import Form
from .notice import Notice
from .results import Results
from .tasks import AlgorithmJob, FunctionJob, Job

WIDTH_IN_LETTERS = 80
SCREEN_SHARE = 0.88  # the dialog grows with its contents, up to this share of the screen's height


class PlanDialog(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.iface = iface
        self.job: Job | None = None
        self.busy = False
        self.setObjectName("geoallocDialog")
        self.setWindowTitle("Plan Facilities – geoalloc")
        self.setWindowIcon(settings.icon())

        self.form, self.results, self.notice = Form(), Results(), Notice()
        self.engine = EnginePanel(self)
        self.form.tabs.addTab(self.engine.page, "Engine")
        self.scroll = QgsScrollArea()
        self.scroll.setWidgetResizable(True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll.setWidget(self.form)
        self.progress = self._make_progress()

        column = QVBoxLayout(self)
        column.addWidget(self.engine.banner)
        column.addWidget(self.scroll, 1)
        for widget in (self.results, self.notice, self.progress, self._make_buttons()):
            column.addWidget(widget)
        self.engine.changed.connect(self._refresh)
        self.engine.set_up_asked.connect(self._set_up)
        self.results.export.clicked.connect(self._export)
        self._refresh()

        self.fitted_height = 0
        self.resize(WIDTH_IN_LETTERS * self.fontMetrics().averageCharWidth(), self.height())
        for watched in (self, self.form):
            watched.installEventFilter(self)

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        if not self.busy:
            self.engine.check()
        self._fit()

    def hideEvent(self, event: QEvent) -> None:
        super().hideEvent(event)
        self.form.save()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            QTimer.singleShot(0, self._fit)
        return False

    def shut_down(self) -> None:
        if self.job is not None:
            self.job.abandon()
        self.engine.shut_down()
        self.close()
        self.deleteLater()

    def _make_progress(self) -> QWidget:
        panel, self.stage, self.bar, self.cancel = QWidget(), QLabel(), QProgressBar(), QPushButton("Cancel")
        self.stage.setWordWrap(True)
        self.stage.setTextFormat(Qt.TextFormat.PlainText)  # it names the user's layers
        self.cancel.setAutoDefault(False)
        self.cancel.clicked.connect(self._cancel)
        grid = QGridLayout(panel)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.stage, 0, 0, 1, 2)
        grid.addWidget(self.bar, 1, 0)
        grid.addWidget(self.cancel, 1, 1)
        return panel

    def _make_buttons(self) -> QDialogButtonBox:
        box, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole

        def add(text: str, role: Any, tip: str, action: Callable[[], Any]) -> QPushButton:
            button = box.addButton(text, role)
            button.setAutoDefault(False)
            button.setToolTip(tip)
            button.clicked.connect(lambda: action())
            return button

        self.sample = add(
            "Load Sample Data", roles.ResetRole, "Add a made-up region to try.", self._load_sample
        )
        self.reset = add("Reset", roles.ResetRole, "Put every setting back to its default.", self.form.reset)
        self.run = add("Run", roles.AcceptRole, "Make the plan, and add it to the project.", self._run)
        add("Close", roles.RejectRole, "Any work in progress goes on in the background.", self.close)
        self.run.setDefault(True)
        return box

    def _fit(self) -> None:
        """Follow the contents' height when that changes, and otherwise leave the user's own size alone."""
        layout = self.layout()
        around = (
            layout.totalHeightForWidth(self.width())
            if layout.hasHeightForWidth()
            else self.sizeHint().height()
        )
        wanted = around - self.scroll.sizeHint().height() + self.form.sizeHint().height() + 2
        if wanted != self.fitted_height and self.isVisible():
            self.fitted_height, screen = wanted, self.screen().availableGeometry()
            self.resize(self.width(), min(wanted, int(SCREEN_SHARE * screen.height())))
            if (below := self.frameGeometry().bottom() - screen.bottom()) > 0:
                self.move(self.x(), max(self.y() - below, screen.top()))

    def _refresh(self) -> None:
        self.progress.setVisible(self.busy)
        self.run.setEnabled(not self.busy and self.engine.ready is not False)
        for widget in (self.engine.banner, self.engine.page, self.results.export):
            widget.setEnabled(not self.busy)

    def _start(self, job: Job, stage: str, then: Callable[[Any], None], failing: str = "") -> None:
        def ended() -> None:
            self.busy = False
            self._refresh()

        self.job, self.busy = job, True
        self.notice.hide()
        self.stage.setText(stage)
        self.bar.setValue(0)
        job.staged.connect(self.stage.setText)
        job.progressed.connect(lambda percent: self.bar.setValue(int(percent)))
        for signal in (job.succeeded, job.failed):
            signal.connect(ended)
        job.succeeded.connect(then)
        job.failed.connect(lambda failure: self._fail(failure, failing))
        self._refresh()
        job.start()

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def _fail(self, failure: Failure, lead: str = "") -> None:
        if isinstance(failure, NeedsPython):  # The banner will ask for consent.
            self.engine.wants_python = str(failure)
            return
        if isinstance(failure, Cancelled):
            self.notice.say("info", str(failure))
            return
        logged = " The details are in the Log Messages panel, under geoalloc." if failure.details else ""
        self.notice.say("error", f"{lead}{failure}{logged}")
        if not self.isVisible():
            self.iface.messageBar().pushCritical("geoalloc", escape(self.notice.label.text()))

    def _run(self) -> None:
        self.form.save()
        temporary = not self.form.controls["FORMAT"].saved()
        self.results.hide()  # or the last plan's figures could be taken for this one's
        try:
            job = AlgorithmJob(*self.form.request(), self.form.layers())
        except Failure as failure:
            self._fail(failure)
            return
        self._start(job, "Starting", lambda results: self._show_plan(results, temporary))

    def _show_plan(self, results: dict[str, Any], temporary: bool) -> None:
        figures = json.loads(results["SUMMARY"])
        plan, table = Path(results["OUTPUT"]), None
        if "PLAN" in results:
            plan, table = Path(results["PLAN"]), plan
        minutes = Path(results["TIME_RASTER"]) if "TIME_RASTER" in results else None
        name = project.add_plan(project.plan_layers(plan, table, minutes), f"Plan: {wording.title(figures)}")
        self.results.show_plan(figures, plan, results.get("REPORT", ""), temporary=temporary)
        if not self.isVisible():
            self.iface.messageBar().pushSuccess("geoalloc", f"Added “{name}”.")

    def _export(self) -> None:
        suggestion = Path(QgsProject.instance().homePath() or Path.home(), f"{self.results.plan.stem}.shp")
        name, _ = QFileDialog.getSaveFileName(
            self,
            "Export Shapefiles",
            str(suggestion),
            output.FILTERS[".shp"],
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if not name:
            return
        engine = settings.current_engine()
        plan = self.results.plan
        try:
            target = output.free_file(name, ".shp")
        except Failure as failure:
            self._fail(failure)
            return
        job = FunctionJob("Exporting shapefiles", lambda watcher: engine.convert(plan, target, watcher))

        def exported(files: list[Path]) -> None:
            names = " and ".join(file.name for file in files if file.suffix == ".shp")
            self.notice.say("success", " ".join([f"Wrote {names} in {target.parent}.", *job.warnings]))

        self._start(job, "Writing shapefiles", exported)

    def _set_up(self, options: dict[str, bool]) -> None:
        folder, proxy = settings.current_engine().folder, settings.proxy_variables()
        job = FunctionJob(
            "Setting up the geoalloc engine", lambda watcher: install(folder, watcher, proxy, **options)
        )
        for signal in (job.succeeded, job.failed):
            signal.connect(self.engine.check)
        self._start(
            job,
            "Setting up",
            lambda _: self.notice.say("success", "The engine is ready."),
            "The engine could not be set up. ",
        )

    def _load_sample(self) -> None:
        try:
            layers = load_sample()
        except OSError as error:
            self._fail(Failure(f"The sample could not be copied to {settings.home()} ({error.strerror})."))
            return
        self.notice.hide()
        filled = {name: layer.id() for name, layer in layers.items()}
        for name, saved in {**filled, "VALUES": "counts", "TRAVEL": "roads"}.items():
            self.form.controls[name].restore(saved)
        market = layers["MARKET"]
        canvas = self.iface.mapCanvas()

        def zoom() -> None:
            canvas.setExtent(
                canvas.mapSettings().layerExtentToOutputExtent(market, market.extent()).scaled(1.05)
            )
            canvas.refresh()

        QTimer.singleShot(0, zoom)  # after an empty project has taken the layers' CRS
