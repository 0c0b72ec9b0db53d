"""What a user does with QGIS and the dialog."""

import os
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from qgis import utils
from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QCheckBox, QComboBox, QLineEdit

iface = utils.iface
project = QgsProject.instance()


def pause(seconds=0.02):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition, seconds=500):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        pause()


def folder():
    return Path(tempfile.mkdtemp(prefix="Pläne "))


def toolbar_action():
    return next(
        (a for a in iface.pluginToolBar().actions() if a.objectName() == "geoallocPlanFacilities"), None
    )


def menu_actions():
    menus = [action.menu() for action in iface.pluginMenu().actions() if "geoalloc" in action.text()]
    return [action for menu in menus for action in menu.actions() if isinstance(action, QAction)]


def open_dialog():
    toolbar_action().trigger()
    dialog = utils.plugins["geoalloc"].dialog
    wait_until(lambda: dialog.engine.ready is not None)
    pause()
    return dialog


def restart_plugin():
    utils.reloadPlugin("geoalloc")
    return open_dialog()


def start_afresh():
    plugin = utils.plugins.get("geoalloc")
    if plugin and plugin.dialog:
        dialog = plugin.dialog
        dialog.cancel.click()
        wait_until(lambda: not dialog.busy)
        dialog.reset.click()
        for group in dialog.form.groups.values():
            group.setCollapsed(True)
        dialog.results.hide()
        dialog.notice.hide()
        dialog.close()
    for layer in project.mapLayers().values():
        if layer.isEditable():
            layer.rollBack()
    project.clear()
    pause()


def click(button):
    assert button.isVisible() and button.isEnabled(), button.text()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def fill(dialog, **values):
    """Set fields as the user would, opening their groups. A field that is hidden fails."""
    for name, value in values.items():
        widget = dialog.form.controls[name].widget
        for group in dialog.form.groups.values():
            if group.isAncestorOf(widget):
                group.setCollapsed(False)
        for page in dialog.form.pages.values():
            if page.isAncestorOf(widget):
                dialog.form.tabs.setCurrentWidget(page)
        assert widget.isVisible() and widget.isEnabled(), name
        if isinstance(value, QgsMapLayer):
            widget.setLayer(value)
            assert widget.currentLayer() is value
        elif isinstance(widget, QComboBox):
            index = widget.findText(value, Qt.MatchFlag.MatchStartsWith) if value else 0
            assert index >= 0, value
            widget.setCurrentIndex(index)
        elif isinstance(widget, QCheckBox):
            widget.setChecked(value)
        elif isinstance(value, Path):
            widget.lineEdit().setText(str(value))
        else:
            widget.setFocus()
            widget.selectAll()
            QTest.keyClicks(widget, str(value))
            QTest.keyClick(widget, Qt.Key.Key_Tab)


def choose_file(path):
    """Answer the file dialog that is about to open."""

    def answer():
        line = QApplication.activeModalWidget().findChild(QLineEdit, "fileNameEdit")
        line.setText(str(path))
        QTest.keyClick(line, Qt.Key.Key_Return)

    QTimer.singleShot(100, answer)


def notice(shown):
    return [shown.kind, shown.label.text()] if shown.isVisible() else None


def work(dialog, button):
    """Press a button and wait for its work. Return each (stage, percent) that was on show."""
    click(button)
    seen = []

    def look():
        if (now := (dialog.stage.text(), dialog.bar.value())) not in seen[-1:]:
            seen.append(now)

    dialog.bar.valueChanged.connect(look)  # on a busy machine, several steps can pass between two looks
    while dialog.busy:
        look()
        pause()
    dialog.bar.valueChanged.disconnect(look)
    return seen


def run(dialog, **values):
    """Fill in, press Run, and return the `plan_info` of the plan."""
    fill(dialog, **values)
    work(dialog, dialog.run)
    said = notice(dialog.notice)
    assert said is None and dialog.results.isVisible()
    return plan_info(dialog.results.plan) if dialog.results.plan.suffix == ".gpkg" else None


def refusal(dialog, **values):
    """Fill in, press Run, and return the error's text. The project must be as it was."""
    fill(dialog, **values)
    before = set(project.mapLayers())
    work(dialog, dialog.run)
    kind, text = notice(dialog.notice)
    assert kind == "error" and "Traceback" not in text and "--" not in text
    assert set(project.mapLayers()) == before and dialog.run.isEnabled() and not dialog.results.isVisible()
    return text


def plan_info(path):
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return dict(database.execute("SELECT * FROM plan_info").fetchone())


def with_sample(travel="In a straight line"):
    dialog = open_dialog()
    click(dialog.sample)
    if travel:
        fill(dialog, TRAVEL=travel)
    pause()
    return dialog


def layer(name):
    (found,) = project.mapLayersByName(name)
    return found


def in_view(dialog):
    return [name for name in dialog.form.shown if dialog.form.controls[name].isVisible()]


def newest_group():
    """The name of the top group of the layer tree, and its layers from the top."""
    group = project.layerTreeRoot().children()[0]
    return group.name(), [node.layer() for node in group.findLayers()]


def child_pythons():
    """The command lines of the engine's processes that this QGIS started."""
    commands = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int((process / "stat").read_text().rpartition(")")[2].split()[1]) == os.getpid():
                commands.append((process / "cmdline").read_text().replace("\0", " "))
    return [command for command in commands if " -I " in command]
