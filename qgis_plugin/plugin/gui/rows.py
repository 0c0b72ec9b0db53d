"""The form's furniture: labelled rows that can hide and move, and groups that fold away."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QVBoxLayout, QWidget

from .controls import Control

INDENT = 14


class Row(QWidget):
    def __init__(self, control: Control, heading: str = "") -> None:
        super().__init__()
        self.label = QLabel(heading or control.field.label)
        self.label.setToolTip(control.toolTip())
        self.label.setBuddy(control)
        if heading:
            font = self.label.font()
            font.setBold(True)
            self.label.setFont(font)
        else:
            self.label.setIndent(INDENT)
        across = QHBoxLayout(self)
        across.setContentsMargins(0, 0, 0, 0)
        across.addWidget(self.label)
        across.addWidget(control, 1)


class Section(QWidget):
    def __init__(self, margin: int = 0) -> None:
        super().__init__()
        self.rows: Sequence[Row] = ()
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(margin, margin, margin, margin)
        self.column.setSpacing(4)
        self.column.addStretch()

    def hold(self, rows: Sequence[Row]) -> None:
        """Show these rows, taking them from wherever they are. The caller hides the others."""
        if rows != self.rows:
            self.rows = rows
            for place, row in enumerate(rows):
                self.column.removeWidget(row)
                self.column.insertWidget(place, row)
        for row in rows:
            row.show()


def folded(title: str, body: QWidget) -> QgsCollapsibleGroupBoxBasic:
    """One widget holds the contents, because the group shows all its children again as it opens."""
    group = QgsCollapsibleGroupBoxBasic(title)
    column = QVBoxLayout(group)
    column.setContentsMargins(2, 6, 2, 2)
    column.addWidget(body)
    group.setCollapsed(True)
    return group
