"""The dialog's fields: which apply to the question asked, and the algorithm's parameters that they make."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsSettings
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import QFormLayout, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from ..algorithms import fields as f
from ..algorithms.base import PlanAlgorithm
from ..algorithms.commands import Evaluate, Locate, Solve, Sweep
from ..engine.process import Failure
from ..plan_files import report_file, table_file
from . import output
from .controls import LayerControl, control

SETTINGS = "geoalloc/dialog"
QUESTION = f.Choice(
    "QUESTION", "Facilities",
    "How many new facilities to place: a number that you give, the number that costs least, each number in a "
    "range, one in each polygon of the market, or none, to see how the existing ones serve.",
    options=(
        ("number", "A given number"),
        ("cost", "Choose by cost"),
        ("range", "Compare a range"),
        ("districts", "One in each market polygon"),
        ("existing", "Existing ones only"),
    ),
)  # fmt: skip
ALGORITHMS: dict[str, type[PlanAlgorithm]] = {
    "number": Solve, "cost": Solve, "range": Sweep, "districts": Locate, "existing": Evaluate,
}  # fmt: skip
# Where an algorithm has its own name for one of the dialog's fields.
RENAMED = {
    Locate: {f.MARKET.name: f.DISTRICTS.name},
    Evaluate: {f.EXISTING.name: f.FACILITIES.name, f.EXISTING_CAPACITY.name: f.FACILITY_CAPACITY.name},
}
COUNTS = (replace(f.N, default=5), f.N_FROM, f.N_TO)
GROUPS: dict[str, tuple[f.Field, ...]] = {
    "Costs": f.COSTS,
    "Existing facilities": (f.EXISTING,),
    "Where to build": f.WHERE_TO_BUILD,
    "Capacity": f.CAPACITIES,
    "Metric and method": (*f.TRIPS, *f.SEARCH, f.START),
    "Demand pixels": f.READING,
    "Output": (output.FORMAT, output.FILE, output.REPORT, f.WITHIN),
}
# The group that a question cannot do without.
OPENS = {"cost": "Costs", "existing": "Existing facilities"}


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {"FILE": output.FileControl(), "REPORT": output.ReportControl()}
        self.labels: dict[str, QLabel] = {}
        self.groups: dict[str, QgsCollapsibleGroupBoxBasic] = {}
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)

        first = _rows()
        column.addLayout(first)
        self._add_row(first, f.DEMAND)
        self._add_line(first, f.VALUES, [(self._control(f.BAND), 4)])
        self._add_row(first, f.MARKET)
        self.to = QLabel("to")
        number, fewest, most = map(self._control, COUNTS)
        self._add_line(first, QUESTION, [(number, 2), (fewest, 2), (self.to, 0), (most, 2)])
        column.addSpacing(4)
        for title, members in GROUPS.items():
            rows = self.add_group(title)
            for field in members:
                self._add_row(rows, field)
        width = max(self.labels[field.name].sizeHint().width() for each in GROUPS.values() for field in each)
        for members in GROUPS.values():
            self.labels[members[0].name].setMinimumWidth(width)

        self.restore()
        for each in self.controls.values():
            each.changed.connect(self._refresh)
        self.controls["QUESTION"].changed.connect(self._open_needed_group)
        QgsProject.instance().readProject.connect(self._restore_layers)
        self._refresh()

    def add_group(self, title: str) -> QFormLayout:
        group = self.groups[title] = QgsCollapsibleGroupBoxBasic(title)
        # One widget holds the rows, because the group shows all its children again as it opens.
        body = QWidget()
        QVBoxLayout(group).addWidget(body)
        body.setLayout(rows := _rows())
        group.setCollapsed(True)
        self.layout().addWidget(group)
        return rows

    @property
    def question(self) -> str:
        return str(self.controls["QUESTION"].saved())

    def layers(self) -> list[QgsMapLayer]:
        chosen = (each for each in self.controls.values() if isinstance(each, LayerControl))
        return [each.layer() for each in chosen if each.saved() and self._applies(each.field.name)]

    def request(self) -> tuple[str, dict[str, Any]]:
        """The id of the algorithm to run, and its parameters."""
        self._check()
        algorithm = ALGORITHMS[self.question]
        parameters: dict[str, Any] = {"LOAD": False}
        for name, each in self.controls.items():
            if self._applies(name) and (parameter := self._parameter(name)):
                value = each.number() if name == f.N.name else each.value()
                parameters.update({} if value is None else {parameter: value})
        plan = self.controls["FILE"].destination(self.controls["FORMAT"].saved())
        files = {algorithm.plan_output: plan}
        if algorithm is Sweep:
            files["OUTPUT"] = table_file(plan)
        elif self.controls["REPORT"].value():
            files["REPORT"] = report_file(plan)
        return f"geoalloc:{algorithm.command}", {**parameters, **{key: str(files[key]) for key in files}}

    def save(self) -> None:
        for name, each in self.controls.items():
            QgsSettings().setValue(f"{SETTINGS}/{name}", each.saved())

    def restore(self, kinds: Any = object) -> None:
        for name, each in self.controls.items():
            if isinstance(each.field, kinds):
                try:
                    each.restore(QgsSettings().value(f"{SETTINGS}/{name}", "", type=str))
                except ValueError:
                    each.restore("")

    def reset(self) -> None:
        for each in self.controls.values():
            each.restore("")

    def _restore_layers(self) -> None:
        self.restore((f.Raster, f.Band, f.Features, f.Capacities))

    def _control(self, field: f.Field) -> Any:
        if field.name not in self.controls:
            self.controls[field.name] = control(field, self.controls)
        return self.controls[field.name]

    def _add_row(self, rows: QFormLayout, field: f.Field, widget: QWidget | None = None) -> None:
        each = self._control(field)
        label = self.labels[field.name] = QLabel(field.label)
        label.setToolTip(each.toolTip())
        label.setBuddy(each)
        rows.addRow(label, widget or each)

    def _add_line(self, rows: QFormLayout, field: f.Field, beside: list[tuple[QWidget, int]]) -> None:
        """A row whose control has others beside it, each with its share of the width."""
        line = QWidget()
        across = QHBoxLayout(line)
        across.setContentsMargins(0, 0, 0, 0)
        for widget, share in [(self._control(field), 5), *beside]:
            across.addWidget(widget, share)
        self._add_row(rows, field, line)

    def _parameter(self, name: str) -> str | None:
        """The name under which the chosen algorithm takes a field, if it does."""
        algorithm = ALGORITHMS[self.question]
        name = RENAMED.get(algorithm, {}).get(name, name)
        return name if any(field.name == name for field in (*algorithm.basic, *algorithm.advanced)) else None

    def _applies(self, name: str) -> bool:
        field = self.controls[name].field
        if field in (QUESTION, output.FORMAT):
            return True
        if field is output.FILE:
            return bool(self.controls["FORMAT"].saved())
        if field is output.REPORT:
            return self.question != "range"
        if name in (f.N.name, f.START.name):
            return self.question == "number"
        if field is f.GRID_ANGLE:
            return bool(self.controls[f.METRIC.name].saved() == "manhattan")
        if field is f.BAND:
            return bool(self.controls[name].widget.count() > 1)
        if isinstance(field, f.Capacities) and not self.controls[field.layer].saved():
            return False
        return self._parameter(name) is not None

    def _refresh(self) -> None:
        grouped = {field.name for members in GROUPS.values() for field in members}
        for name, each in self.controls.items():
            for widget in filter(None, (each, self.labels.get(name))):
                (widget.setEnabled if name in grouped else widget.setVisible)(self._applies(name))
        self.to.setVisible(self._applies(f.N_TO.name))
        # Settings are remembered, so a closed group must own up to those that will shape the plan.
        for title, members in GROUPS.items():
            used = sum(self._applies(m.name) and self.controls[m.name].value() is not None for m in members)
            self.groups[title].setTitle(f"{title}  ({used} set)" if used else title)
        self.controls["FILE"].widget.setFilter(output.FILTERS.get(self.controls["FORMAT"].saved(), ""))

    def _open_needed_group(self) -> None:
        if self.question in OPENS:
            self.groups[OPENS[self.question]].setCollapsed(False)

    def _check(self) -> None:
        by_cost, existing_only = self.question == "cost", self.question == "existing"
        needs = (
            (f.DEMAND, True, "Add a raster of demand to the project, or press Load Sample Data."),
            (f.MARKET, True, "Add a polygon layer of the market to the project, or press Load Sample Data."),
            (f.FIXED_COST, by_cost, "To choose the number by cost, give a fixed cost above 0 under Costs."),
            (f.EXISTING, existing_only, "Choose the layer of points under Existing facilities."),
        )
        for field, needed, message in needs:
            if needed and self.controls[field.name].value() is None:
                self._open_needed_group()
                self.controls[field.name].setFocus()
                raise Failure(message)


def _rows() -> QFormLayout:
    rows = QFormLayout()
    rows.setContentsMargins(0, 0, 0, 0)
    rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)  # not macOS's default
    return rows
