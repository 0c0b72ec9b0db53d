"""Load the synthetic sample region."""

from __future__ import annotations

import shutil

from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from . import project, settings
from .engine import carried

SHADES = {0: "#f7f5ee", 2: "#e3dcc8", 10: "#b9a58a", 50: "#75586a", 250: "#241638"}  # people per pixel


def load_sample() -> dict[str, QgsMapLayer]:
    """Add whichever of its layers the project lacks, and return those that fill in the dialog, by field."""
    # Copies, so that a saved project outlives an upgrade of the plugin.
    folder = settings.home() / "sample"
    folder.mkdir(parents=True, exist_ok=True)
    for file in carried.SAMPLE.iterdir():
        if not (folder / file.name).exists():
            shutil.copyfile(file, folder / file.name)

    present = {layer.source(): layer for layer in QgsProject.instance().mapLayers().values()}
    makers = {
        "population.tif": _population,
        "market.gpkg": _market,
        "roads.gpkg": _roads,
        "facilities.gpkg": _facilities,
    }
    sources = {(folder / name).as_posix(): make for name, make in makers.items()}
    layers = [present[source] if source in present else make(source) for source, make in sources.items()]
    if new := [layer for layer, source in zip(layers, sources) if source not in present]:
        project.add_group(new, "Sample data (synthetic)")
    return dict(zip(("DEMAND", "MARKET", "ROADS"), layers))


def _population(source: str) -> QgsRasterLayer:
    layer = QgsRasterLayer(source, "Sample population")
    ramp = QgsColorRampShader(min(SHADES), max(SHADES))
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, QColor(shade), str(value))
            for value, shade in SHADES.items()
        ]
    )
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(min(SHADES))
    renderer.setClassificationMax(max(SHADES))
    layer.setRenderer(renderer)
    return layer


def _market(source: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(source, "Sample market")
    layer.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no", "outline_color": "#6b7580"}))
    return layer


def _roads(source: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(source, "Sample roads")
    layer.renderer().setSymbol(QgsLineSymbol.createSimple({"color": "#4a4a4a", "width": "0.25"}))
    return layer


def _facilities(source: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(source, "Sample facilities")
    look = {"name": "square", "color": "#ffffff", "outline_color": "#222222", "size": "2"}
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple(look))
    return layer
