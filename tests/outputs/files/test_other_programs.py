"""What GDAL's own tools and QGIS make of the files."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from geoalloc.api.plan import Plan
from geoalloc.outputs import colours
from tests.outputs.made_up import AWKWARD_NAMES, DATE_LINE, make_full_record, make_record, with_awkward_fields

SYSTEM_PYTHON = "/usr/bin/python3"
RECORDS = {
    "full": make_full_record,
    "awkward": lambda: with_awkward_fields(make_record(3)),
    "function": lambda: make_record(crs=None),
    "custom crs": lambda: make_record(crs=DATE_LINE),
}


def run(*command, home):
    # A virtual environment on PATH, or a wheel's PROJ data, would break the system's programs.
    environment = {"PATH": os.defpath, "HOME": str(home), "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def need_system_module(module, home):
    present = os.name == "posix" and Path(SYSTEM_PYTHON).exists()  # Wine sees it, but cannot use it
    if not present or run(SYSTEM_PYTHON, "-c", f"import {module}", home=home).returncode:
        pytest.skip(f"the system's Python has no {module}")


@pytest.mark.parametrize("kind", RECORDS)
def test_geopackage_passes_the_validator(kind, tmp_path):
    validator = "osgeo_utils.samples.validate_gpkg"
    need_system_module(validator, tmp_path)
    (file,) = Plan(RECORDS[kind]()).to_file(tmp_path / "plan.gpkg")
    done = run(SYSTEM_PYTHON, "-m", validator, "--extra", "--warning-as-error", file, home=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.filterwarnings("ignore:A shapefile's field names")
@pytest.mark.parametrize("kind", ["full", "awkward"])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_ogrinfo_reads_every_feature_without_a_warning(kind, suffix, tmp_path):
    if not (ogrinfo := shutil.which("ogrinfo")):
        pytest.skip("ogrinfo is not installed")
    for file in Plan(RECORDS[kind]()).to_file(tmp_path / f"plan{suffix}"):
        if file.suffix == suffix:
            done = run(ogrinfo, "-al", "-geom=SUMMARY", file, home=tmp_path)
            assert (done.returncode, done.stderr) == (0, "")
            assert "region_id (Integer" in done.stdout


@pytest.mark.parametrize(
    ("name", "layers"),
    [
        ("plan.gpkg", ["plan.gpkg|layername=facilities", "plan.gpkg|layername=service_regions"]),
        ("plan.shp", ["plan_facilities.shp", "plan_regions.shp"]),
    ],
)
def test_qgis_draws_the_default_styles(name, layers, tmp_path):
    need_system_module("qgis.core", tmp_path)
    record = make_record(8, existing=4, names=[*AWKWARD_NAMES, "New 5", ""])
    Plan(record).to_file(tmp_path / name)
    probe = Path(__file__).with_name("qgis_probe.py")
    done = run(
        SYSTEM_PYTHON, probe, tmp_path / "map.png", *(tmp_path / layer for layer in layers), home=tmp_path
    )
    assert done.returncode == 0, done.stderr
    drawn = json.loads(done.stdout)

    assert drawn["facilities"] == {str(i): colours.EXISTING if i <= 4 else colours.NEW for i in range(1, 9)}
    assert len(set(drawn["regions"].values()) - {"#ffffff"}) == 8
    assert set(drawn["labels"]) == {*(f"{i} {name}" for i, name in enumerate(AWKWARD_NAMES, 1)), *"5678"}
