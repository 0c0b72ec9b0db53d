"""Programs and plans of every release keep working.

`surface_1.json` is what `python -m tests.release.surface` prints for commit 5f5a7af. A release adds its own.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

import geoalloc
from tests.release.surface import command_surface, python_surface

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in HERE.glob("surface_*.json")}


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_still_binds_as_it_did(release):
    today = python_surface()
    for name, then in RELEASES[release].items():
        if " " in name:
            continue
        assert name in today
        now = {key: (place, kind, default) for place, (key, kind, default) in enumerate(today[name] or [])}
        for place, (key, kind, default) in enumerate(then or []):
            new_place, new_kind, new_default = now.pop(key)
            assert new_kind == kind and (kind == "KEYWORD_ONLY" or new_place == place), (name, key)
            assert default in ("required", new_default), (name, key)
        assert [key for key, (_, _, default) in now.items() if default == "required"] == [], name


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_still_means_what_it_did(release):
    today = command_surface()
    flags = {name: facts for name, facts in RELEASES[release].items() if " " in name}
    for name, then in flags.items():
        now = today.pop(name)
        assert (now["default"], now["values"]) == (then["default"], then["values"]), name
        assert set(then["choices"]) <= set(now["choices"]) and now["required"] <= then["required"], name
    commands = {name.split()[0] for name in flags}
    assert [name for name, now in today.items() if now["required"] and name.split()[0] in commands] == []


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_a_plan_of_format_1_opens_whole_and_can_be_used(suffix, tmp_path):
    expected = json.loads((HERE / "format_1" / "expected.json").read_text("utf-8"))
    plan = geoalloc.read_plan(HERE / "format_1" / f"towns{suffix}")
    assert {name: plan.info[name] for name in expected["info"]} == expected["info"]
    assert (plan.mean_min, plan.unreached) == (None, None)
    assert plan.history.to_dict("list") == expected["history"]
    for layer in ("regions", "facilities"):
        table = pd.DataFrame(getattr(plan, layer).drop(columns="geometry"))
        read = json.loads(table.to_json(orient="records", double_precision=15))
        assert read == [pytest.approx(row) for row in expected[layer]]
    assert plan.regions.to_crs(32632).area.sum() == pytest.approx(188e6, rel=1e-5)
    assert "Šibenik 北京" in plan.to_html(tmp_path / "again.html").read_text("utf-8")
    assert geoalloc.read_plan(plan.to_file(tmp_path / "again.gpkg")[0]).info == plan.info


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.zip"])
def test_a_plan_of_format_1_with_every_figure_opens(name):
    plan = geoalloc.read_plan(HERE / "format_1" / name)
    assert (plan.n, plan.cost, plan.converged, plan.warnings) == (8, 4.4e6, True, ["<b>Mind</b> the gap."])
    assert (plan.info["format_version"], plan.info["before_mean_km"], len(plan.history)) == (1, 11.25, 3)
    assert plan.regions.region_id.tolist() == [1, 3, 4, 5, 6, 7, 8]
    assert plan.facilities.existing.tolist() == [True] * 4 + [False] * 4
    assert plan.facilities["name"][3] == "Šibenik 北京"
    assert plan.regions.area.sum() == pytest.approx(2.294e9, rel=1e-3)
