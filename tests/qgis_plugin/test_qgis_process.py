"""Each algorithm through qgis_process, on the profile that the desktop set up."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

pytestmark = pytest.mark.qgis

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data"
DEMAND, MARKET, SITES = (SAMPLE / name for name in ("population.tif", "market.gpkg", "facilities.gpkg"))


def call(desktop, algorithm, *flags, **inputs):
    pairs = [f"{name}={value}" for name, value in {"DEMAND": DEMAND, **inputs}.items()]
    return desktop.process_tool("run", f"geoalloc:{algorithm}", *flags, "--", *pairs)


def results(desktop, algorithm, **inputs):
    done = call(desktop, algorithm, "--json", **inputs)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]


def region_demands(plan):
    with closing(sqlite3.connect(plan)) as database:
        return [demand for (demand,) in database.execute("SELECT demand FROM service_regions")]


@pytest.mark.parametrize(
    ("algorithm", "inputs", "count"),
    [
        ("solve", {"MARKET": MARKET, "N": 6}, 6),
        ("evaluate", {"MARKET": MARKET, "FACILITIES": SITES}, 4),
        ("locate", {"DISTRICTS": MARKET}, 5),
    ],
)
def test_a_plan(desktop, algorithm, inputs, count):
    found = results(desktop, algorithm, OUTPUT=f"{algorithm}.gpkg", **inputs)
    assert Path(found["OUTPUT"]) == desktop.folder / f"{algorithm}.gpkg"
    demands = region_demands(found["OUTPUT"])
    assert found["FACILITY_COUNT"] == len(demands) == count
    assert found["TOTAL_DEMAND"] == pytest.approx(sum(demands))
    assert json.loads(found["SUMMARY"])["task"] == algorithm


def test_a_table_of_villages_and_roads(desktop, tmp_path):
    villages = SAMPLE / "villages.csv"
    with villages.open(encoding="utf-8") as table:
        people = sum(float(row["people"]) for row in csv.DictReader(table))
    inputs = {"DEMAND": villages, "WEIGHT": "people", "MARKET": MARKET, "ROADS": SAMPLE / "roads.gpkg"}
    files = {"OUTPUT": tmp_path / "plan.gpkg", "TIME_RASTER": tmp_path / "minutes.tif"}
    found = results(desktop, "evaluate", FACILITIES=SITES, MODE=2, **inputs, **files)
    assert found["TOTAL_DEMAND"] + found["UNREACHED_DEMAND"] == pytest.approx(people)
    assert found["MEAN_MIN"] > 60 * found["MEAN_KM"] / 6  # nobody walks faster
    assert files["TIME_RASTER"].with_suffix(".qml").exists()


def test_a_sweep(desktop, tmp_path):
    files = {"OUTPUT": tmp_path / "sweep.csv", "PLAN": tmp_path / "best.gpkg"}
    results(desktop, "sweep", MARKET=MARKET, N_FROM=2, N_TO=6, N_STEP=2, FIXED_COST=2e5, **files)
    with files["OUTPUT"].open(encoding="utf-8-sig") as table:
        costs = {int(row["n"]): float(row["cost"]) for row in csv.DictReader(table)}
    assert list(costs) == [2, 4, 6]
    assert len(region_demands(files["PLAN"])) == min(costs, key=costs.get)


def test_an_error_is_a_sentence(desktop, tmp_path):
    done = call(desktop, "solve", MARKET=MARKET, OUTPUT=tmp_path / "plan.gpkg")
    said = done.stdout + done.stderr
    assert done.returncode != 0 and "Traceback" not in said and not list(tmp_path.iterdir())
    assert "Give the number of facilities, or a fixed cost above 0 by which to choose it." in said
