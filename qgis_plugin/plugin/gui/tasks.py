"""Work in the background, through QGIS's task manager."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsMessageLog,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..engine.process import Cancelled, Failure, Watcher


class Job(QObject):
    """A task as the dialog sees it. It ends in `succeeded` or `failed`, on the main thread."""

    staged = pyqtSignal(str)
    progressed = pyqtSignal(float)  # percent
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(object)  # a Failure

    task: Any = None

    def start(self) -> None:
        self.task.progressChanged.connect(self.progressed)
        QgsApplication.taskManager().addTask(self.task)

    def cancel(self) -> None:
        if self.task is not None and not sip.isdeleted(self.task):
            self.task.cancel()

    def abandon(self) -> None:
        """End it, unheard, before the plugin's code goes away."""
        self.blockSignals(True)
        self.cancel()
        if not sip.isdeleted(self.task) and self.task.status() == QgsTask.TaskStatus.Running:
            self.task.waitForFinished(5000)


class _Feedback(QgsProcessingFeedback):
    staged = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.errors: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.staged.emit(text)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error.strip())


class AlgorithmJob(Job):
    """Succeeds with the algorithm's results."""

    def __init__(self, algorithm: str, parameters: dict[str, Any], layers: list[QgsMapLayer]) -> None:
        super().__init__()
        self.context, self.feedback = QgsProcessingContext(), _Feedback()
        self.context.setProject(QgsProject.instance())
        self.feedback.staged.connect(self.staged)
        found = QgsApplication.processingRegistry().algorithmById(algorithm)
        self.task = QgsProcessingAlgRunnerTask(found, parameters, self.context, self.feedback)
        if self.task.isCanceled():  # as it is when the algorithm could not be prepared
            raise Failure(" ".join(self.feedback.errors))
        self.task.setDependentLayers(layers)
        self.task.executed.connect(self._end)

    def _end(self, succeeded: bool, results: dict[str, Any]) -> None:
        if self.feedback.isCanceled():
            self.failed.emit(Cancelled())
        elif succeeded:
            self.succeeded.emit(results)
        else:
            self.failed.emit(Failure(" ".join(self.feedback.errors)))


class FunctionJob(Job):
    """Succeeds with what `work` returns. `warnings` then holds what it warned of."""

    def __init__(self, description: str, work: Callable[[Watcher], Any]) -> None:
        super().__init__()
        self.work = work
        self.warnings: list[str] = []
        self.task = QgsTask.fromFunction(description, self._run, on_finished=self._end)

    def _run(self, task: QgsTask) -> list[Any]:
        def progress(stage: str, fraction: float) -> None:
            self.staged.emit(stage)
            task.setProgress(100 * fraction)

        # A failure is returned, not raised, or QGIS would announce it as well.
        try:
            return [self.work(Watcher(progress, self.warnings.append, task.isCanceled))]
        except Failure as failure:
            return [failure]

    def _end(self, error: Exception | None, returned: list[Any] | None = None) -> None:
        (outcome,) = returned or [Cancelled() if self.task.isCanceled() else Failure(str(error))]
        if not isinstance(outcome, Failure):
            self.succeeded.emit(outcome)
            return
        if outcome.details:
            QgsMessageLog.logMessage(outcome.details, "geoalloc", notifyUser=False)
        self.failed.emit(outcome)
