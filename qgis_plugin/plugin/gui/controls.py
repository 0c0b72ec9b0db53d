"""A widget for each kind of field. Each can give its parameter, and save and restore itself as text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsMapLayerProxyModel,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import (
    QgsDoubleSpinBox,
    QgsFieldComboBox,
    QgsFilterLineEdit,
    QgsMapLayerComboBox,
    QgsRasterBandComboBox,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from ..algorithms import fields, wording
from ..algorithms.vectors import is_capacity, is_street_map

_Filter = QgsMapLayerProxyModel.Filter
FILTERS = {
    "raster": _Filter.RasterLayer,
    "point": _Filter.PointLayer,
    "line": _Filter.LineLayer,
    "polygon": _Filter.PolygonLayer,
    "table": _Filter.NoGeometry,
}
EMPTY = {"MARKET": "Wherever the people are"}
PEOPLE = re.compile(r"(?i)(total_?)?(pop(ulation)?_?\d*|people|persons|inhabitants|demand)")


class Control(QWidget):
    changed = pyqtSignal()

    def __init__(self, field: fields.Field, widget: QWidget, signal: Any) -> None:
        super().__init__()
        self.field = field
        self.widget = widget
        self.setObjectName(field.name)
        self.setToolTip(f"<p>{wording.without_options(field.help)}</p>")  # as rich text, so that it wraps
        self.setFocusProxy(widget)
        widget.setAccessibleName(field.label)
        if isinstance(widget, QComboBox):  # a long name must not widen the dialog
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setSpacing(2)
        self.grid.addWidget(widget, 0, 0)
        signal.connect(self.changed)

    def value(self) -> Any:
        """The Processing parameter, or None where there is none."""
        raise NotImplementedError

    def is_set(self) -> bool:
        """Whether it has left its default."""
        return bool(self.value())

    def saved(self) -> str:
        return str(self.value()) if self.is_set() else ""

    def restore(self, saved: str) -> None:
        """Undo `saved`. Empty text gives the default."""
        raise NotImplementedError


class LayerControl(Control):
    def __init__(self, field: fields.Layer) -> None:
        box = QgsMapLayerComboBox()
        super().__init__(field, box, box.layerChanged)
        self.optional = field.optional
        self.watched = None
        filters = FILTERS[field.takes[0]]
        for kind in field.takes:
            filters |= FILTERS[kind]
        box.setFilters(filters)
        box.setExcludedProviders(["wms", "arcgismapserver"])  # base maps are pictures
        if self.optional:
            box.setAllowEmptyLayer(True, EMPTY.get(field.name, "None"))
            box.setCurrentIndex(0)
        self.selected = QCheckBox()
        self.selected.setToolTip("Use only the features that are selected in this layer.")
        self.grid.addWidget(self.selected, 1, 0)
        box.layerChanged.connect(self._watch)
        box.model().rowsAboutToBeRemoved.connect(self._forget)
        self._watch()

    def layer(self) -> QgsMapLayer | None:
        return self.widget.currentLayer()

    def kind(self) -> str:
        if (layer := self.layer()) is None:
            return ""
        if isinstance(layer, QgsRasterLayer):
            return "raster"
        return "point" if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry else "polygon"

    def value(self) -> Any:
        if (layer := self.layer()) is None:
            return None
        if self.selected.isChecked():
            return QgsProcessingFeatureSourceDefinition(layer.id(), True)
        return layer.id()

    def saved(self) -> str:
        return "" if (layer := self.layer()) is None else str(layer.id())

    def restore(self, saved: str) -> None:
        if (layer := QgsProject.instance().mapLayer(saved)) is not None:
            self.widget.setLayer(layer)
        elif self.optional:
            self.widget.setCurrentIndex(0)
        if not saved:
            self.selected.setChecked(False)

    def _watch(self) -> None:
        if self.watched is self.layer() is not None:
            return
        if isinstance(self.watched, QgsVectorLayer) and not sip.isdeleted(self.watched):
            self.watched.selectionChanged.disconnect(self._show_selection)
        self.watched = self.layer()
        if isinstance(self.watched, QgsVectorLayer):
            self.watched.selectionChanged.connect(self._show_selection)
        self.selected.setChecked(False)
        self._show_selection()

    def _show_selection(self) -> None:
        count = self.watched.selectedFeatureCount() if isinstance(self.watched, QgsVectorLayer) else 0
        self.selected.setText(f"Selected features only ({count:,})")
        # It stays ticked through an empty selection, which is often a step towards another.
        self.selected.setVisible(count > 0 or self.selected.isChecked())

    def _forget(self, parent: Any, first: int, last: int) -> None:
        """Left alone, the box would move on to a neighbour, and bring a stranger into the plan."""
        if self.optional and first <= self.widget.currentIndex() <= last:
            self.widget.setCurrentIndex(0)


class RoadsControl(LayerControl):
    """It also takes an OpenStreetMap file, which is too large to be worth loading into the project."""

    def __init__(self, field: fields.Layer) -> None:
        super().__init__(field)
        self.browse = QToolButton()
        self.browse.setText("…")
        self.browse.setToolTip("Choose an OpenStreetMap file, such as an extract from Geofabrik.")
        self.browse.clicked.connect(self._choose_file)
        self.grid.addWidget(self.browse, 0, 1)
        self.file = ""

    def value(self) -> Any:
        on_file = self.layer() is None and self.widget.currentIndex() > 0
        return self.file if on_file else super().value()

    def saved(self) -> str:
        return super().saved() or self.value() or ""

    def restore(self, saved: str) -> None:
        if not is_street_map(self.field, saved):
            super().restore(saved)
            return
        self.file = saved
        name = Path(saved).name
        self.widget.setAdditionalItems([name])
        self.widget.setCurrentIndex(self.widget.count() - 1)

    def _choose_file(self) -> None:
        start = self.file or QgsProject.instance().homePath()
        file, _ = QFileDialog.getOpenFileName(self, "Choose the roads", start, "OpenStreetMap (*.pbf *.osm)")
        if file:
            self.restore(file)


class BandControl(Control):
    def __init__(self, field: fields.Field, raster: LayerControl) -> None:
        box = QgsRasterBandComboBox()
        super().__init__(field, box, box.bandChanged)
        raster.widget.layerChanged.connect(box.setLayer)  # which empties it for a vector layer
        raster.widget.layerChanged.connect(self.changed)  # the number of bands may have
        box.setLayer(raster.layer())

    def value(self) -> int | None:
        return self.widget.currentBand() if self.widget.count() > 1 else None

    def restore(self, saved: str) -> None:
        self.widget.setBand(int(saved) if saved and int(saved) <= self.widget.count() else 1)


class ColumnControl(Control):
    def __init__(self, field: fields.Column, source: LayerControl) -> None:
        box = QgsFieldComboBox()
        super().__init__(field, box, box.currentIndexChanged)
        box.setAllowEmptyFieldName(True)
        source.widget.layerChanged.connect(self._follow)
        self._follow(source.layer())

    def value(self) -> str | None:
        return self.widget.currentField() or None

    def restore(self, saved: str) -> None:
        self.widget.setField(saved)

    def _follow(self, layer: QgsMapLayer | None) -> None:
        layer = layer if isinstance(layer, QgsVectorLayer) else None
        if layer is not self.widget.layer():
            self.widget.setLayer(layer)
            names = [] if layer is None else layer.fields().names()
            self.widget.setField(next(filter(self._is_likely, names), ""))

    def _is_likely(self, name: str) -> bool:
        if isinstance(self.field, fields.Capacities):
            return is_capacity(name)
        return self.field.name == "WEIGHT" and bool(PEOPLE.fullmatch(name))


class ChoiceControl(Control):
    def __init__(self, field: fields.Choice) -> None:
        box = QComboBox()
        super().__init__(field, box, box.currentIndexChanged)
        for word, label in field.choices.items():
            box.addItem(label, word)

    def value(self) -> int:
        return int(self.widget.currentIndex())

    def saved(self) -> str:
        return str(self.widget.currentData())

    def restore(self, saved: str) -> None:
        self.widget.setCurrentIndex(max(self.widget.findData(saved), 0))


class SwitchControl(Control):
    def __init__(self, field: fields.Field) -> None:
        box = QCheckBox()
        super().__init__(field, box, box.toggled)

    def value(self) -> bool:
        return bool(self.widget.isChecked())

    def restore(self, saved: str) -> None:
        self.widget.setChecked(bool(saved))


class _SpinBox(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        """Without the zeros that pad it to its decimals."""
        text = str(super().textFromValue(value))
        return text.rstrip("0").rstrip(self.locale().decimalPoint()) if self.decimals() else text


class NumberControl(Control):
    def __init__(self, field: fields.Number) -> None:
        box = _SpinBox()
        super().__init__(field, box, box.valueChanged)
        self.whole = field.whole
        self.scale = 100 if isinstance(field, fields.Share) else 1
        self.unit = "%" if isinstance(field, fields.Share) else field.unit
        self.default = self.scale * (field.least if field.default is None else field.default)
        box.setDecimals(0 if field.whole else 8)
        box.setRange(self.scale * field.least, self.scale * field.most)
        box.setSingleStep(0.05 if box.maximum() == 1 else 1)
        box.setShowClearButton(not field.whole)
        box.setClearValue(self.default, "Not set" if field.default is None else "")
        box.setValue(self.default)
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def measure_trips_in(self, unit: str) -> None:
        suffix = f" {self.unit.format(trip=unit)}".rstrip()
        if suffix != self.widget.suffix():  # setting it would rewrite what is being typed
            self.widget.setSuffix(suffix)

    def value(self) -> float:
        return int(self.widget.value()) if self.whole else float(self.widget.value()) / self.scale

    def is_set(self) -> bool:
        return bool(self.widget.value() != self.default)

    def restore(self, saved: str) -> None:
        self.widget.setValue(self.scale * float(saved) if saved else self.default)


class TextControl(Control):
    def __init__(self, field: fields.Field) -> None:
        line = QgsFilterLineEdit()
        super().__init__(field, line, line.textChanged)
        line.setPlaceholderText("Not set")

    def value(self) -> str | None:
        return self.widget.text().strip() or None

    def restore(self, saved: str) -> None:
        self.widget.setText(saved)


def control(field: fields.Field, earlier: dict[str, Any]) -> Control:
    """The control for `field`; one that depends on a layer finds that layer's control in `earlier`."""
    if isinstance(field, fields.Layer):
        return RoadsControl(field) if field.name == "ROADS" else LayerControl(field)
    if isinstance(field, fields.Band):
        return BandControl(field, earlier["DEMAND"])
    if isinstance(field, fields.Column):
        return ColumnControl(field, earlier[field.layer])
    if isinstance(field, fields.Choice):
        return ChoiceControl(field)
    if isinstance(field, fields.Number):
        return NumberControl(field)
    return SwitchControl(field) if isinstance(field, fields.Switch) else TextControl(field)
