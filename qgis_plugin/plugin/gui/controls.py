"""A widget for each kind of field. Each can give its parameter, and save and restore itself as text."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsMapLayerProxyModel,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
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
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QSizePolicy, QVBoxLayout, QWidget

from ..algorithms import fields
from ..algorithms.vectors import is_capacity

_Filter = QgsMapLayerProxyModel.Filter
SHAPES = {"point": _Filter.PointLayer, "polygon": _Filter.PolygonLayer}


class Control(QWidget):
    changed = pyqtSignal()

    def __init__(self, field: fields.Field, widget: QWidget, signal: Any) -> None:
        super().__init__()
        self.field, self.widget = field, widget
        self.setObjectName(field.name)
        self.setToolTip(f"<p>{field.help}</p>")  # as rich text, so that it wraps
        self.setFocusProxy(widget)
        widget.setAccessibleName(field.label)
        if isinstance(widget, QComboBox):  # a long name must not widen the dialog
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(widget)
        signal.connect(self.changed)

    def value(self) -> Any:
        """The Processing parameter, or None to leave it at its default."""
        raise NotImplementedError

    def saved(self) -> str:
        return "" if self.value() is None else str(self.value())

    def restore(self, saved: str) -> None:
        """Undo `saved`. Empty text gives the default."""
        raise NotImplementedError


class LayerControl(Control):
    def __init__(self, field: fields.Field) -> None:
        box = QgsMapLayerComboBox()
        super().__init__(field, box, box.layerChanged)
        self.optional, self.watched = bool(field.flag), None
        if isinstance(field, fields.Features):
            first, last = SHAPES[field.shapes[0]], SHAPES[field.shapes[-1]]
            box.setFilters(first | last)
        else:
            box.setFilters(_Filter.RasterLayer)
            box.setExcludedProviders(["wms", "arcgismapserver"])  # base maps are pictures
        box.setShowCrs(True)
        if self.optional:
            box.setAllowEmptyLayer(True, "None")
            box.setCurrentIndex(0)
        self.selected = QCheckBox()
        self.selected.setToolTip("Use only the features that are selected in this layer.")
        self.layout().addWidget(self.selected)
        box.layerChanged.connect(self._watch)
        box.model().rowsAboutToBeRemoved.connect(self._forget)
        self._watch()

    def layer(self) -> QgsMapLayer | None:
        return self.widget.currentLayer()

    def value(self) -> Any:
        if (layer := self.layer()) is None:
            return None
        return (
            QgsProcessingFeatureSourceDefinition(layer.id(), True)
            if self.selected.isChecked()
            else layer.id()
        )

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


class BandControl(Control):
    def __init__(self, field: fields.Field, raster: LayerControl) -> None:
        box = QgsRasterBandComboBox()
        super().__init__(field, box, box.bandChanged)
        raster.widget.layerChanged.connect(box.setLayer)
        raster.widget.layerChanged.connect(self.changed)  # the number of bands may have
        box.setLayer(raster.layer())

    def value(self) -> int | None:
        return self.widget.currentBand() if self.widget.count() > 1 else None

    def restore(self, saved: str) -> None:
        self.widget.setBand(int(saved) if saved and int(saved) <= self.widget.count() else 1)


class CapacitiesControl(Control):
    def __init__(self, field: fields.Field, sites: LayerControl) -> None:
        box = QgsFieldComboBox()
        super().__init__(field, box, box.currentIndexChanged)
        box.setAllowEmptyFieldName(True)
        sites.widget.layerChanged.connect(self._follow)

    def value(self) -> str | None:
        return self.widget.currentField() or None

    def restore(self, saved: str) -> None:
        self.widget.setField(saved)

    def _follow(self, layer: QgsMapLayer | None) -> None:
        if layer is not self.widget.layer():
            self.widget.setLayer(layer)
            names = [] if layer is None else layer.fields().names()
            self.widget.setField(next(filter(is_capacity, names), ""))


class ChoiceControl(Control):
    def __init__(self, field: fields.Choice) -> None:
        box = QComboBox()
        super().__init__(field, box, box.currentIndexChanged)
        for word, label in field.options:
            box.addItem(label, word)

    def value(self) -> int | None:
        return self.widget.currentIndex() or None

    def saved(self) -> str:
        return str(self.widget.currentData())

    def restore(self, saved: str) -> None:
        self.widget.setCurrentIndex(max(self.widget.findData(saved), 0))


class _SpinBox(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        """Without the zeros that pad it to its decimals."""
        text = str(super().textFromValue(value))
        return text.rstrip("0").rstrip(self.locale().decimalPoint()) if self.decimals() else text


class NumberControl(Control):
    def __init__(self, field: fields.Number) -> None:
        box = _SpinBox()
        super().__init__(field, box, box.valueChanged)
        self.whole, self.default = field.whole, field.least if field.default is None else field.default
        box.setDecimals(0 if field.whole else 8)
        box.setRange(field.least, field.most)
        box.setSingleStep(0.05 if field.most == 1 else 1)
        box.setSuffix(f" {field.unit}" if field.unit else "")
        box.setShowClearButton(not field.whole)
        box.setClearValue(self.default, "Not set" if field.default is None else "")
        box.setValue(self.default)
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def number(self) -> float:
        return int(self.widget.value()) if self.whole else float(self.widget.value())

    def value(self) -> float | None:
        return None if self.number() == self.default else self.number()

    def restore(self, saved: str) -> None:
        self.widget.setValue(float(saved) if saved else self.default)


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
    if isinstance(field, (fields.Raster, fields.Features)):
        return LayerControl(field)
    if isinstance(field, fields.Band):
        return BandControl(field, earlier[fields.DEMAND.name])
    if isinstance(field, fields.Capacities):
        return CapacitiesControl(field, earlier[field.layer])
    if isinstance(field, fields.Choice):
        return ChoiceControl(field)
    if isinstance(field, fields.Number):
        return NumberControl(field)
    return TextControl(field)
