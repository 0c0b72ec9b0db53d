import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.qgis_plugin.desktop import Desktop, missing_programs

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    dist = tmp_path_factory.mktemp("dist")
    unpublished = {name: value for name, value in os.environ.items() if "GEOALLOC_PLUGIN" not in name}
    subprocess.run(
        [sys.executable, ROOT / "qgis_plugin" / "build.py", "--dist", dist], env=unpublished, check=True
    )
    (archive,) = dist.iterdir()
    return archive


@pytest.fixture(scope="session")
def new_desktop(tmp_path_factory):
    if missing := missing_programs():
        reason = f"{' and '.join(missing)} not found: apt-get install qgis python3-qgis xvfb xauth"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    desktop = Desktop(tmp_path_factory.mktemp("qgis"))
    yield desktop
    desktop.close()


@pytest.fixture(scope="session")
def first_use(new_desktop, plugin_zip):
    """What the user saw at each step from a new profile to a working engine."""
    seen = {"install": new_desktop.play("first_use.install", archive=plugin_zip)}
    steps = ("before_set_up", "set_up_without_packages", "cancel_set_up", "set_up")
    return seen | {step: new_desktop.play(f"first_use.{step}") for step in steps}


@pytest.fixture(scope="session")
def desktop(new_desktop, first_use):
    """QGIS with the plugin installed, and its engine set up by the button."""
    assert first_use["set_up"]["notice"] == ["success", "The engine is ready."], first_use["set_up"]
    return new_desktop
