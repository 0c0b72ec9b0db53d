"""The dialog's three questions: which fields the answers need, and the algorithm's parameters they make."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsSettings
from qgis.PyQt.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from ..algorithms import fields
from ..algorithms.commands import Sweep
from ..algorithms.fields import FIELDS
from ..engine.process import Failure
from ..plan_files import report_file, table_file, time_file
from . import answers, output
from .controls import LayerControl, NumberControl, control
from .rows import Row, Section, folded

SETTINGS = "geoalloc/dialog"
HEADINGS = {
    "DEMAND": "Where are the people?",
    "TRAVEL": answers.TRAVEL.label,
    "QUESTION": answers.QUESTION.label,
}
MORE = "More options"
OUTPUT = ("FORMAT", "FILE", "REPORT")
FIRST_N = 5


def _fields() -> list[fields.Field]:
    """Those of every algorithm that a question runs, but for the ones that an answer stands for."""
    commands = {question.algorithm.command for question in answers.QUESTIONS.values()}
    implied = {"METRIC", *(name for names in answers.RENAMED.values() for name in names.values())}
    asked = [each for each in FIELDS.values() if commands & set(each.commands) and each.name not in implied]
    asked = [replace(each, default=FIRST_N) if each.name == "N" else each for each in asked]
    return [*asked, answers.TRAVEL, answers.QUESTION, output.FORMAT, output.REPORT]


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {"FILE": output.FileControl()}
        for field in _fields():
            self.controls[field.name] = control(field, self.controls)
        self.rows = {name: Row(each, HEADINGS.get(name, "")) for name, each in self.controls.items()}
        self.sections = {name: Section() for name in HEADINGS}
        self.pages = {title: Section(margin=6) for title in answers.TABS}
        self.saving = Section()
        self.tabs = QTabWidget()
        for title, page in self.pages.items():
            self.tabs.addTab(page, title)
        self.groups = {MORE: folded(MORE, self.tabs), "Output": folded("Output", self.saving)}

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for section in self.sections.values():
            column.addWidget(section)
            column.addSpacing(8)
        for group in self.groups.values():
            column.addWidget(group)
        column.addStretch()
        width = max(row.label.sizeHint().width() for row in self.rows.values())
        for row in self.rows.values():
            row.label.setMinimumWidth(width)

        self.restore()
        self.shown: list[str] = []
        for each in self.controls.values():
            each.changed.connect(self._refresh)
        QgsProject.instance().readProject.connect(self._restore_layers)
        self._refresh()

    @property
    def travel(self) -> answers.Travel:
        return answers.TRAVELS[self.controls["TRAVEL"].saved()]

    @property
    def question(self) -> answers.Question:
        return answers.QUESTIONS[self.controls["QUESTION"].saved()]

    def layers(self) -> list[QgsMapLayer]:
        chosen = (self.controls[name] for name in self.shown)
        return [
            each.layer() for each in chosen if isinstance(each, LayerControl) and each.layer() is not None
        ]

    def request(self) -> tuple[str, dict[str, Any]]:
        """The id of the algorithm to run, and its parameters."""
        self._check()
        algorithm = self.question.algorithm
        metrics: Any = FIELDS["METRIC"]
        parameters: dict[str, Any] = {
            "LOAD": False,
            "METRIC": list(metrics.choices).index(self.travel.metric),
        }
        for name in self.shown:
            if name in FIELDS and (self.controls[name].is_set() or name in self.question.needs):
                parameters[self._parameter(name).name] = self.controls[name].value()
        plan = self.controls["FILE"].destination(self.controls["FORMAT"].saved())
        files = {algorithm.plan_output: plan}
        if algorithm is Sweep:
            files["OUTPUT"] = table_file(plan)
        elif self.travel.metric == "time":
            files["TIME_RASTER"] = time_file(plan)
        if self.controls["REPORT"].value():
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
        self.restore((fields.Layer, fields.Band, fields.Column))

    def _parameter(self, name: str) -> fields.Field:
        """The chosen algorithm's own field for one of the dialog's."""
        return FIELDS[answers.RENAMED.get(self.question.algorithm, {}).get(name, name)]

    def _applies(self, name: str) -> bool:
        if name == "FILE":
            return bool(self.controls["FORMAT"].saved())
        if name not in FIELDS:
            return True
        if (
            name in self.question.without
            or self.question.algorithm.command not in self._parameter(name).commands
        ):
            return False
        if name in answers.ONLY_FOR:
            one_band = name == "BAND" and self.controls[name].value() is None
            return self.controls["DEMAND"].kind() in answers.ONLY_FOR[name] and not one_band
        if name in (*fields.TRAVELLING, *answers.WAYS):
            return self._applies_to_travel(name)
        if isinstance(field := FIELDS[name], fields.Column):
            return self._is_filled(field.layer)
        return name != "CLOSE" or name in self.question.needs

    def _applies_to_travel(self, name: str) -> bool:
        needed = self.travel.needs
        if name == "MODE":
            return "ROADS" in needed or self._is_filled("ROADS")
        if name in answers.WAYS:
            return name in (*needed, *self.travel.offers)
        if name == "SPEEDS":
            return "ROADS" in needed or name in needed
        if name == "MORE_BARRIERS":
            return self._is_filled("BARRIERS")
        if name == "ELEVATION" and "FRICTION" in needed:
            return False  # the surface has its slopes in it
        if name in ("OFF_ROAD_SPEED", "CELL") and ("FRICTION" in needed or "LAND_COVER" in needed):
            return False  # the raster gives both
        return self.travel.metric == "time"

    def _is_filled(self, name: str) -> bool:
        return self._applies(name) and self.controls[name].is_set()

    def _refresh(self) -> None:
        left = [name for name in self.controls if self._applies(name)]
        shown: list[str] = []

        def fill(section: Section, names: Iterable[str]) -> int:
            """Give it those that no section has yet, and return how many are set."""
            taken = [name for name in names if name in left and name not in shown]
            shown.extend(taken)
            section.hold([self.rows[name] for name in taken])
            return sum(self.controls[name].is_set() for name in taken)

        fill(self.sections["DEMAND"], ("DEMAND", *answers.PEOPLE))
        fill(self.sections["TRAVEL"], ("TRAVEL", *self.travel.needs, *self.travel.offers))
        fill(self.sections["QUESTION"], ("QUESTION", *self.question.needs, *self.question.offers))
        # Settings are remembered, so what is folded away must own up to those that will shape the plan.
        counts = {"Output": fill(self.saving, OUTPUT), MORE: 0}
        for place, (title, page) in enumerate(self.pages.items()):
            count = fill(page, answers.TABS[title] or left)
            counts[MORE] += count
            self.tabs.setTabText(place, f"{title} ({count})" if count else title)
            self.tabs.setTabEnabled(place, bool(page.rows))
        for title, count in counts.items():
            self.groups[title].setTitle(f"{title}  ({count} set)" if count else title)
        for name, each in self.controls.items():
            if name not in shown:
                self.rows[name].hide()
            if isinstance(each, NumberControl):
                each.measure_trips_in("min" if self.travel.metric == "time" else "km")
        if shown != self.shown:
            self.shown = shown
            for earlier, later in zip(shown, shown[1:]):
                self.setTabOrder(self.controls[earlier], self.controls[later])
        self.controls["FILE"].widget.setFilter(output.FILTERS.get(self.controls["FORMAT"].saved(), ""))

    def _check(self) -> None:
        if self.controls["DEMAND"].value() is None:
            raise Failure(
                "Add a raster, points or polygons of people to the project, or press Load Sample Data."
            )
        for name in (*self.travel.needs, *self.question.needs):
            each = self.controls[name]
            # A number that starts at 0 or unset is still to be given.
            if not each.is_set() and not each.field.default:
                each.setFocus()
                wanted = "a layer" if isinstance(each, LayerControl) else "a number above 0"
                raise Failure(f"“{each.field.label}” needs {wanted}.")
