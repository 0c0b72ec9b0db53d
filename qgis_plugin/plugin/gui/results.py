"""The key figures and warnings of the last plan."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from ..algorithms import wording

CELL = "white-space: nowrap; padding-right: 14px"
MOST_LINES = 11  # beyond these, the figures scroll


class Results(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plan, self.report = Path(), ""
        self.title, self.text = QLabel(), QTextBrowser()
        self.title.setStyleSheet("font-weight: bold")
        self.title.setWordWrap(True)
        self.export, self.open_report = QPushButton("Export Shapefiles…"), QPushButton("Open Report")
        self.export.setToolTip("Save this plan's layers as shapefiles.")
        self.open_report.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(self.report)))
        self.text.document().documentLayout().documentSizeChanged.connect(self._fit)

        heading, column = QHBoxLayout(), QVBoxLayout(self)
        heading.addWidget(self.title, 1)
        for button in (self.open_report, self.export):
            button.setAutoDefault(False)
            heading.addWidget(button)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(heading)
        column.addWidget(self.text)
        self.hide()

    def show_plan(self, figures: dict[str, Any], plan: Path, report: str, *, temporary: bool) -> None:
        self.plan, self.report = plan, report
        self.title.setText(wording.title(figures))
        self.open_report.setVisible(bool(report))
        saved = "temporary layers, lost when QGIS closes" if temporary else str(plan)
        rows = "".join(
            f"<tr><td style='{CELL}'>{label}</td><td>{escape(text)}</td></tr>"
            for label, text in (*wording.key_figures(figures), ("Saved as", saved))
        )
        warnings = "".join(
            f"<p style='margin: 0 0 4px'><b style='color: #c77700'>Warning:</b> {escape(message)}</p>"
            for message in figures["warnings"]
        )
        self.text.setHtml(f"{warnings}{_sweep_table(figures)}<table>{rows}</table>")
        self.show()

    def _fit(self) -> None:
        wanted = min(self.text.document().size().height(), MOST_LINES * self.fontMetrics().lineSpacing())
        self.text.setFixedHeight(int(wanted) + 2 * self.text.frameWidth() + 2)


def _sweep_table(figures: dict[str, Any]) -> str:
    if "table" not in figures:
        return ""
    unit = wording.unit(figures)
    columns = {f"mean_{unit}": f"Mean {unit}", f"p90_{unit}": f"90% within {unit}"}
    columns.update({"cost": "Cost"} if wording.has_costs(figures) else {"travel": "Travel"})
    if figures["within"] is not None:
        columns["within"] = "Within reach"
    lines = [[f"<b>{label}</b>" for label in ("New facilities", *columns.values())]]
    for row in figures["table"]:
        texts = [str(row["n"]), *(wording.amount(row[key]) for key in columns)]
        on_the_map = row["n"] == figures["n"] - figures["n_existing"]
        lines.append([f"<b>{text}</b>" for text in texts] if on_the_map else texts)
    cell = f"<td align='right' style='{CELL}'>{{}}</td>"
    rows = "".join(f"<tr>{''.join(map(cell.format, line))}</tr>" for line in lines)
    return f"<table style='margin-bottom: 8px'>{rows}</table>"
