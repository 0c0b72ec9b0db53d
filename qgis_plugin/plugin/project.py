"""Put a plan's layers into the project."""

from __future__ import annotations

from itertools import chain, count
from pathlib import Path

from qgis.core import (
    QgsFillSymbol,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl

from .plan_files import LAYERS, layer_sources

TIME_LAYER = "Minutes to the facility"


def plan_layers(plan: Path | None, table: Path | None, minutes: Path | None) -> list[QgsMapLayer]:
    """The layers with their stored styles, from the bottom of the map up."""
    wanted = []
    if table is not None:
        address = bytes(QUrl.fromLocalFile(str(table)).toEncoded()).decode()
        wanted.append((f"{address}?type=csv&geomType=none", "Sweep", "delimitedtext"))
    if minutes is not None:
        wanted.append((str(minutes), TIME_LAYER, "gdal"))
    if plan is not None:
        wanted += [(source, LAYERS[layer], "ogr") for layer, source in layer_sources(plan).items()]
    layers = []
    for place, (source, name, provider) in enumerate(wanted):
        # A layer's id starts with its first name, and older Processing stacks layers in the order of ids.
        kind = QgsRasterLayer if provider == "gdal" else QgsVectorLayer
        layers.append(kind(source, f"plan{place}", provider))
        layers[-1].setName(name)
        if name == LAYERS["regions"] and any(below.isSpatial() for below in layers[:-1]):
            _leave_outlines(layers[-1])
    return layers


def _leave_outlines(regions: QgsVectorLayer) -> None:
    """Their colours would hide the minutes or the zones. They stay on offer, in the layer's Styles menu."""
    styles = regions.styleManager()
    styles.addStyleFromLayer("Filled")
    styles.renameStyle(styles.currentStyle(), "Outlines")
    outline = {"style": "no", "outline_color": "#1f2933", "outline_width": "0.4"}
    regions.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))


def add_group(layers: list[QgsMapLayer], name: str) -> str:
    """Add a new group at the top of the layer tree, and return its name, which no other group has."""
    project = QgsProject.instance()
    root = project.layerTreeRoot()
    names = chain([name], (f"{name} ({number})" for number in count(2)))
    group = root.insertGroup(0, next(each for each in names if root.findGroup(each) is None))
    for layer in layers:
        project.addMapLayer(layer, False)
        group.insertLayer(0, layer).setExpanded(layer.name() in (LAYERS["facilities"], TIME_LAYER))
    group.setExpanded(False)  # the view shows an empty group closed, until it hears of a change
    group.setExpanded(True)
    return str(group.name())


def load_on_completion(layers: list[QgsMapLayer], group: str, context: QgsProcessingContext) -> None:
    """Leave the layers for Processing to add, since a model's steps do not run on the project's thread."""
    for place, layer in enumerate(layers):
        details = QgsProcessingContext.LayerDetails(layer.name(), context.project())
        details.forceName = True
        if hasattr(details, "groupName"):  # from QGIS 3.32
            details.groupName, details.layerSortKey = group, place
        context.temporaryLayerStore().addMapLayer(layer)
        context.addLayerToLoadOnCompletion(layer.id(), details)
