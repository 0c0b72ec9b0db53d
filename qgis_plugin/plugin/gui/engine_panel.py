"""The engine's state in the dialog: a banner while it needs attention, and its settings."""

from __future__ import annotations

import os

from qgis.core import QgsSettings
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QFormLayout, QLabel, QPushButton, QWidget

from .. import settings
from ..engine import carried
from ..engine.client import NotReady
from ..engine.process import Failure
from .notice import Notice
from .tasks import FunctionJob

FIRST_USE = "Setting it up downloads packages into your QGIS profile (about 800 MB) and takes a few minutes."
DOWNLOAD = "Download Python"
CONSENT = (
    "The plugin can download the tool uv and run it to fetch a Python, both published by Astral. "
    "That Python goes into your QGIS profile, and nothing else on the computer changes."
)
TYPING_PAUSE_MS = 600


class EnginePanel(QObject):
    changed = pyqtSignal()
    set_up_asked = pyqtSignal(dict)  # the options of `install`

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.page = QWidget()
        self.wants_python = ""  # why, once a set-up has found none that will do
        self.ready: bool | None = None  # None while it is being checked
        self.checks: list[FunctionJob] = []
        self.banner, self.status = Notice(), QLabel()
        self.banner.button.clicked.connect(self._ask_for_set_up)

        self.python = QgsFileWidget()
        self.python.setOptions(QFileDialog.Option.DontResolveSymlinks)  # an environment's python is a link
        self.python.setDialogTitle("Choose a Python that has geoalloc")
        self.python.lineEdit().setPlaceholderText("The plugin's private environment")
        self.python.setToolTip(f"<p>A Python that has geoalloc {carried.VERSION}, to use as it is.</p>")
        self.python.setFilePath(str(settings.current_engine().named or ""))
        if os.environ.get(settings.PYTHON_VARIABLE, "").strip():
            self.python.setEnabled(False)
            self.python.setToolTip(f"Set by the environment variable {settings.PYTHON_VARIABLE}.")
        self.pause = QTimer(self)
        self.pause.setSingleShot(True)
        self.pause.timeout.connect(self.check)
        self.python.fileChanged.connect(self._name_python)

        self.reinstall = QPushButton("Reinstall")
        self.reinstall.setAutoDefault(False)
        self.reinstall.setToolTip(f"<p>Replace the private environment in {settings.home()}.</p>")
        self.reinstall.clicked.connect(lambda: self.set_up_asked.emit({"afresh": True}))
        rows = QFormLayout(self.page)
        rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)  # not macOS's default
        rows.addRow("Python", self.python)
        rows.addRow(self.status, self.reinstall)

    def check(self) -> None:
        engine = settings.current_engine()
        self.reinstall.setEnabled(engine.named is None)
        for earlier in self.checks:
            earlier.blockSignals(True)
            earlier.cancel()
        self.checks.append(job := FunctionJob("Checking the geoalloc engine", engine.check))
        job.succeeded.connect(self._show)
        job.failed.connect(self._show)
        self.ready = None
        job.start()

    def shut_down(self) -> None:
        self.pause.stop()
        for job in self.checks:
            job.abandon()

    def _ask_for_set_up(self) -> None:
        self.wants_python = ""
        self.set_up_asked.emit({"download_python": self.banner.button.text() == DOWNLOAD})

    def _name_python(self, path: str) -> None:
        QgsSettings().setValue(settings.PYTHON_SETTING, path.strip().strip('"'))
        self.ready = None
        self.pause.start(TYPING_PAUSE_MS)

    def _show(self, failure: Failure | None) -> None:
        self.ready = failure is None
        self.status.setText(f"geoalloc {carried.VERSION} is ready" if self.ready else "Not ready")
        remedy = failure.remedy if isinstance(failure, NotReady) else ""
        if failure is None:
            self.banner.hide()
        elif remedy and self.wants_python:
            self.banner.say("info", f"{self.wants_python} {CONSENT}", DOWNLOAD)
        elif remedy:
            self.banner.say("info", f"{failure} {FIRST_USE}" if "Set Up" in remedy else str(failure), remedy)
        elif self.python.isEnabled():
            self.banner.say("error", f"{failure} Under More options > Engine, name another Python, or none.")
        else:
            self.banner.say(
                "error", f"{failure} Change or unset {settings.PYTHON_VARIABLE}, and restart QGIS."
            )
        self.changed.emit()
