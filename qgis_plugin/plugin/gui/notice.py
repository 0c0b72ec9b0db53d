"""A sentence that must be seen, with room for a button."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton

# See-through, so that the text keeps its contrast in light and dark themes.
TINTS = {"info": "52, 130, 200", "error": "214, 60, 50", "success": "70, 160, 80"}


class Notice(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.kind = ""
        self.label, self.button = QLabel(), QPushButton()
        self.label.setWordWrap(True)
        self.label.setTextFormat(Qt.TextFormat.PlainText)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setMinimumWidth(1)  # a long path must not widen the dialog
        self.button.setAutoDefault(False)
        row = QHBoxLayout(self)
        row.addWidget(self.label, 1)
        row.addWidget(self.button)
        self.hide()

    def say(self, kind: str, text: str, button: str = "") -> None:
        self.kind, tint = kind, TINTS[kind]
        self.setStyleSheet(f"#notice {{background: rgba({tint}, 36); border-left: 4px solid rgb({tint})}}")
        self.label.setText(text)
        self.button.setText(button)
        self.button.setVisible(bool(button))
        self.show()
