"""The plugin in real QGIS. The scenarios, with their assertions, are in in_qgis/."""

import json
import re
import subprocess
import sys

import pytest

from tests.qgis_plugin.desktop import IN_QGIS

pytestmark = pytest.mark.qgis

SCENARIOS = [
    f"{file.stem}.{name}"
    for file in sorted(IN_QGIS.glob("*.py"))
    for name in re.findall(r"^def (test_\w+)", file.read_text(encoding="utf-8"), re.MULTILINE)
]


def test_the_zip_adds_a_button_a_menu_entry_and_five_algorithms(first_use):
    assert first_use["install"] == {
        "toolbar": "Plan Facilities…",
        "menu": ["Plan Facilities…"],
        "algorithms": [f"geoalloc:{name}" for name in ("cover", "evaluate", "locate", "solve", "sweep")],
    }


def test_before_set_up_the_dialog_and_the_algorithms_point_to_the_button(first_use):
    seen = first_use["before_set_up"]
    assert (seen["banner"], seen["can_run"]) == ("Set Up Engine", False)
    assert seen["algorithm"].startswith("The geoalloc engine is not set up yet. Press “Set Up Engine”")


def test_where_no_python_will_do_the_user_is_asked_before_one_is_downloaded(first_use):
    seen = first_use["set_up_without_packages"]["asked"]
    assert (seen["banner"], seen["can_run"], seen["notice"]) == ("Download Python", False, None)
    assert "has no hatchling for them. The plugin can download the tool uv" in seen["question"]


def test_a_failed_set_up_says_why_and_can_be_tried_again(first_use):
    seen = first_use["set_up_without_packages"]["failed"]
    assert (seen["banner"], seen["can_run"], seen["notice"][0]) == ("Set Up Engine", False, "error")
    assert seen["notice"][1].startswith("The engine could not be set up. The package index has no uv for")


def test_a_set_up_can_be_cancelled(first_use):
    expected = {
        "banner": "Set Up Engine",
        "notice": ["info", "Cancelled."],
        "can_run": False,
        "processes": [],
    }
    assert first_use["cancel_set_up"] == expected


def test_the_button_sets_the_engine_up_in_the_profile(first_use, desktop):
    seen = first_use["set_up"]
    assert (seen["banner"], seen["can_run"]) == (None, True)
    stages, percents = zip(*seen["progress"], strict=True)
    assert list(percents) == sorted(percents) and len(set(percents)) > 10
    assert {"Installing the packages", "Compiling the engine for this computer"} < set(stages)
    assert list(desktop.profile.glob("geoalloc/engine/lib/*/site-packages/geoalloc/cli"))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_in_qgis(desktop, scenario):
    desktop.play(scenario)


def test_a_plan_for_ahr_passes_the_independent_check(desktop, shared, tmp_path):
    folder, plan = shared / "data" / "ahr-worldpop", tmp_path / "ahr.gpkg"
    raster, market = folder / "wpop_ahrvalley.tif", folder / "affected_municipalities.gpkg"
    info = desktop.play("planning.plan_for", raster=raster, market=market, n=20, file=plan)
    check = [sys.executable, shared / "tools" / "check_plan.py", plan, raster, market]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    checked = json.loads(done.stdout)
    assert checked["faults"] == [] and info["n"] == 20
    assert info["mean_km"] == pytest.approx(checked["mean_km"], rel=0.01)
