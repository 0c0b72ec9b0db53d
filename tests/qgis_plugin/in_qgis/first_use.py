"""From a new profile to a working engine. Each step returns what the user saw."""

import os
from unittest.mock import patch

import processing
import pyplugin_installer
import user
from qgis.core import QgsApplication, QgsProcessingException, QgsSettings


def install(archive):
    pyplugin_installer.instance().installFromZipFile(archive)
    QgsSettings().sync()
    provider = QgsApplication.processingRegistry().providerById("geoalloc")
    return {
        "toolbar": user.toolbar_action().text(),
        "menu": [action.text() for action in user.menu_actions()],
        "algorithms": sorted(algorithm.id() for algorithm in provider.algorithms()),
    }


def before_set_up():
    dialog = user.with_sample()
    layers = {"DEMAND": user.layer("Sample population"), "MARKET": user.layer("Sample market")}
    error = None
    try:
        processing.run("geoalloc:solve", {**layers, "N": 2, "OUTPUT": "TEMPORARY_OUTPUT"})
    except QgsProcessingException as raised:
        error = str(raised)
    return _state(dialog) | {"algorithm": error}


def set_up_without_packages():
    dialog = user.open_dialog()
    with patch.dict(os.environ, PIP_NO_INDEX="1", PIP_FIND_LINKS=str(user.folder())):
        user.work(dialog, dialog.engine.banner.button)
        asked = _state(dialog) | {"question": dialog.engine.banner.label.text()}
        user.work(dialog, dialog.engine.banner.button)
    return {"asked": asked, "failed": _state(dialog)}


def cancel_set_up():
    dialog = user.open_dialog()
    user.click(dialog.engine.banner.button)
    user.wait_until(lambda: any("pip install" in command for command in user.child_pythons()))
    user.work(dialog, dialog.cancel)
    return _state(dialog) | {"processes": user.child_pythons()}


def set_up():
    dialog = user.open_dialog()
    progress = user.work(dialog, dialog.engine.banner.button)
    return _state(dialog) | {"progress": progress}


def _state(dialog):
    user.wait_until(lambda: dialog.engine.ready is not None)
    banner = dialog.engine.banner
    return {
        "banner": banner.button.text() if banner.isVisible() else None,
        "notice": user.notice(dialog.notice),
        "can_run": dialog.run.isEnabled(),
    }
