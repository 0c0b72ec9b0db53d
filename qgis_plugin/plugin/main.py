"""What the plugin adds to QGIS: a Processing provider, a toolbar button and a menu entry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAction

from .algorithms.provider import Provider
from .settings import icon

if TYPE_CHECKING:
    from .gui.dialog import PlanDialog

MENU = "&geoalloc"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface  # None in qgis_process
        self.provider: Provider | None = None
        self.action: QAction | None = None
        self.dialog: PlanDialog | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(icon(), "Plan Facilities…", self.iface.mainWindow())
        self.action.setObjectName("geoallocPlanFacilities")
        self.action.setToolTip("geoalloc: plan facilities and their service regions")
        self.action.triggered.connect(self.show_dialog)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu(MENU, self.action)

    def show_dialog(self) -> None:
        if self.dialog is None:
            from .gui.dialog import PlanDialog

            self.dialog = PlanDialog(self.iface)
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

    def unload(self) -> None:
        if self.dialog is not None:
            self.dialog.shut_down()
        if self.action is not None:
            self.iface.removeToolBarIcon(self.action)
            self.iface.removePluginMenu(MENU, self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("geoalloc")
        self.provider = self.action = self.dialog = None
