"""The plugin's entry in the Processing toolbox."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import settings
from ..engine import carried
from .commands import ALGORITHMS


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoalloc"

    def name(self) -> str:
        return "geoalloc"

    def versionInfo(self) -> str:
        return carried.VERSION

    def icon(self) -> QIcon:
        return settings.icon()

    def svgIconPath(self) -> str:
        return settings.ICON

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
