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
IS_A_PLAN = "geoalloc/plan"  # a property of a plan's group
OUTLINES = {
    LAYERS["regions"]: {"outline_color": "#1f2933", "outline_width": "0.4"},
    LAYERS["zones"]: {"outline_color": "#52606d", "outline_width": "0.3", "outline_style": "dash"},
}
WITH_LEGEND = (LAYERS["facilities"], LAYERS["closed"], LAYERS["zones"], TIME_LAYER)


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
        if name in OUTLINES and any(below.isSpatial() for below in layers[:-1]):
            _leave_outlines(layers[-1])
    return layers


def closed_names(plan: Path) -> list[str]:
    if (source := layer_sources(plan).get("closed")) is None:
        return []
    closed = QgsVectorLayer(source, "closed", "ogr", QgsVectorLayer.LayerOptions(loadDefaultStyle=False))
    return [str(site["name"]) for site in closed.getFeatures()]


def _leave_outlines(layer: QgsVectorLayer) -> None:
    """Its colours would hide the plan's layers below. They stay on offer, in the layer's Styles menu."""
    styles = layer.styleManager()
    styles.addStyleFromLayer("Filled")
    styles.renameStyle(styles.currentStyle(), "Outlines")
    outline = {"style": "no", **OUTLINES[layer.name()]}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))


def add_group(layers: list[QgsMapLayer], name: str) -> str:
    """Add a new group at the top of the layer tree, and return its name, which no other group has."""
    project = QgsProject.instance()
    root = project.layerTreeRoot()
    names = chain([name], (f"{name} ({number})" for number in count(2)))
    group = root.insertGroup(0, next(each for each in names if root.findGroup(each) is None))
    for layer in layers:
        project.addMapLayer(layer, False)
        group.insertLayer(0, layer).setExpanded(layer.name() in WITH_LEGEND)
    group.setExpanded(False)  # the view shows an empty group closed, until it hears of a change
    group.setExpanded(True)
    return str(group.name())


def add_plan(layers: list[QgsMapLayer], name: str) -> str:
    """Add its group, and untick the earlier plans, whose sites and labels would mix with its own."""
    root = QgsProject.instance().layerTreeRoot()
    for earlier in root.findGroups():
        if earlier.customProperty(IS_A_PLAN):
            earlier.setItemVisibilityChecked(False)
            earlier.setExpanded(False)
    name = add_group(layers, name)
    root.findGroup(name).setCustomProperty(IS_A_PLAN, "yes")
    return name


def load_on_completion(layers: list[QgsMapLayer], group: str, context: QgsProcessingContext) -> None:
    """Leave the layers for Processing to add, since a model's steps do not run on the project's thread."""
    for place, layer in enumerate(layers):
        details = QgsProcessingContext.LayerDetails(layer.name(), context.project())
        details.forceName = True
        if hasattr(details, "groupName"):  # from QGIS 3.32
            details.groupName, details.layerSortKey = group, place
        context.temporaryLayerStore().addMapLayer(layer)
        context.addLayerToLoadOnCompletion(layer.id(), details)
