"""Where the dialog's plan goes."""

from __future__ import annotations

import tempfile
from pathlib import Path

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.gui import QgsFileWidget

from ..algorithms import fields
from ..engine.process import Failure
from ..plan_files import free_name
from .controls import Control

FILTERS = {".gpkg": "GeoPackage (*.gpkg)", ".shp": "Shapefiles (*.shp)"}
FORMAT = fields.Choice(
    "FORMAT",
    "Save as",
    "A temporary plan is lost when QGIS closes. Shapefiles come one for each layer.",
    choices={"": "Temporary layers", ".gpkg": "GeoPackage", ".shp": "Shapefiles"},
)
FILE = fields.Field(
    "FILE", "File", "The plan's file. Nothing is replaced: if plan.gpkg exists, plan_2.gpkg is written."
)
REPORT = fields.Switch(
    "REPORT", "HTML report", "Also write a page with the map and all figures, beside the plan."
)


class FileControl(Control):
    def __init__(self) -> None:
        picker = QgsFileWidget()
        super().__init__(FILE, picker, picker.fileChanged)
        picker.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        picker.setConfirmOverwrite(False)
        picker.setDialogTitle("Save the plan as")

    def value(self) -> str | None:
        return self.widget.filePath().strip() or None

    def restore(self, saved: str) -> None:
        self.widget.setFilePath(saved)

    def destination(self, suffix: str) -> Path:
        """A name that no file has, in the format of `suffix`; without one, a temporary GeoPackage."""
        if not suffix:
            return Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()), "plan.gpkg")
        if (name := self.value()) is None:
            raise Failure("Name the plan's file under Output, or save it as temporary layers.")
        return free_file(name, suffix)


def free_file(name: str, suffix: str) -> Path:
    """The file that the user means by `name`, numbered if it is taken."""
    try:
        path = Path(QgsProject.instance().homePath() or Path.home()) / Path(name).expanduser()
        stem = path.stem if path.suffix.lower() in FILTERS else path.name
        return free_name(path.with_name(stem + suffix))
    except (OSError, RuntimeError, ValueError) as error:
        raise Failure(f"A plan cannot be saved as {name}. Choose another name or folder.") from error
