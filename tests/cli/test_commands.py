"""Each command and option, held against sums over the county's pixels."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import geoalloc
from tests.cli.running import COMMANDS, SOLVE, command, figures, output_of, run, strict_json
from tests.worlds import UTM, assert_tiles, box, kilometres, write_raster

CLINICS = [(4, 4), (15, 11)]
EVALUATE = "evaluate people.tif county.gpkg clinics.gpkg -o out.gpkg"


def stored(layer="facilities", path="out.gpkg"):
    return gpd.read_file(path, layer=layer)


def mean_km(county, km, *metric):
    return pytest.approx(np.average(county.trips(km, *metric).min(axis=1), weights=county.people), rel=3e-3)


def test_solve_writes_the_plan_and_tells_a_person(county):
    result = run(f"{SOLVE} -n 3 -o out.gpkg --report out.html")
    assert (result.exit_code, [line for line in result.stderr.splitlines() if "Compil" not in line]) == (
        0,
        [],
    )
    regions = stored("service_regions")
    assert_tiles(regions, county.market)
    assert geoalloc.read_plan("out.gpkg").mean_km == mean_km(county, kilometres(stored()))
    for words in ("people.tif, read as counts", "county.gpkg", f"{county.total:,.0f} in the market", "mean "):
        assert words in result.stdout
    for number, demand in zip(regions["region_id"], regions["demand"], strict=True):
        assert [str(number), f"{demand:,.0f}"] in [line.split()[:2] for line in result.stdout.splitlines()]
    assert result.stdout.endswith("Wrote out.gpkg, out.html\n")
    assert "<svg" in Path("out.html").read_text()


def test_the_plan_is_that_of_python():
    found = figures(f"{SOLVE} -n 4 --seed 7 -o out.gpkg")
    plan = geoalloc.solve(geoalloc.Demand.from_raster("people.tif", "county.gpkg"), n=4, seed=7, effort=0.05)
    assert found == plan.info | {"files": ["out.gpkg"]}
    assert stored().geometry.tolist() == plan.facilities.geometry.tolist()


@pytest.mark.parametrize("name", COMMANDS)
def test_json_is_one_strict_object_and_progress_is_lines_of_it(name):
    result = run(f"{command(name)} --json --progress json")
    found = strict_json(result.stdout)
    kinds = {"n": int, "method": str, "converged": bool, "warnings": list}
    kinds |= dict.fromkeys(("demand", "travel", "cost", "mean_km"), float)
    assert {key: type(found[key]) for key in kinds} == kinds
    assert found["n"] == 2 and found["travel"] == pytest.approx(found["demand"] * found["mean_km"])
    assert found["files"] == [output_of(name)] and Path(output_of(name)).exists()
    fractions = [strict_json(line)["fraction"] for line in result.stderr.splitlines()]
    assert fractions == sorted(fractions) and (fractions[0], fractions[-1]) == (0, 1)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_costs_and_reading_options(name):
    plain = figures(command(name))
    found = figures(
        f"{command(name, 'no_crs.tif')} --raster-crs {UTM} --values density "
        "--fixed-cost 0.5 --capacity-cost 2 --transport-cost 3"
    )
    assert found["demand"] == pytest.approx(plain["demand"] / 100, rel=2e-3)  # a pixel is 0.01 km²
    fixed = 0 if name == "evaluate" else 1
    assert found["cost"] == pytest.approx(fixed + 2 * found["demand"] + 3 * found["travel"])


@pytest.mark.parametrize(("metric", "angle"), [("squared", 0), ("manhattan", 0), ("manhattan", 30)])
def test_evaluate_measures_trips_as_asked(county, metric, angle):
    found = figures(f"{EVALUATE} --metric {metric} --grid-angle {angle} --within 3")
    trips = county.trips(CLINICS, metric, angle).min(axis=1)
    assert found["travel"] == pytest.approx(trips ** (1 + (metric == "squared")) @ county.people, rel=3e-3)
    assert found["within"] == pytest.approx(county.people @ np.clip((3 - trips) / 0.1 + 0.5, 0, 1), rel=0.01)
    assert stored()["name"].tolist() == ["Süd", "Nord"]


def test_a_projected_table_takes_its_crs(county):
    found = figures(f"evaluate people.tif county.gpkg metres.csv --sites-crs {UTM} -o out.gpkg")
    assert found["mean_km"] == mean_km(county, CLINICS)


def test_the_market_is_chosen_by_layer_filter_and_crs(county):
    assert figures(f"{command('solve', market='no_prj.shp')} --market-crs {UTM}")["demand"] == pytest.approx(
        county.total
    )
    gpd.read_file("park.gpkg").to_file("districts.gpkg", layer="park")
    east = county.values[:, 120:].sum()
    for name in ("solve", "locate"):
        found = figures(
            f"""{command(name, market="districts.gpkg")} --layer districts --where "name='East'" """
        )
        assert found["demand"] == pytest.approx(east)


def test_bands_nodata_and_edge_pixels(county):
    with rasterio.open("two.tif", "w", "GTiff", 200, 150, 2, UTM, county.transform, "float32") as raster:
        raster.write(np.stack([np.ones((150, 200)), np.tile([2, 7, 8, 2], (150, 50))]))
        raster.descriptions = ("2010", "later")
    gpd.GeoSeries([box(0, 0, 0.35, 1)], crs=UTM).to_file("strip.gpkg")
    line = command("solve", "two.tif", "strip.gpkg")
    for options, demand in [
        ("--band 1", 35),
        ("--band 2010 --edge-pixels whole", 40),
        ("--band later --nodata 7 --nodata 8", 30),
    ]:
        assert figures(f"{line} {options}")["demand"] == pytest.approx(demand)


def test_repeated_areas_add_up():
    for name, shape in (("west", box(0, 0, 9, 15)), ("east", box(11, 0, 20, 15))):
        gpd.GeoSeries([shape], crs=UTM).to_file(f"{name}.gpkg")
    figures(f"{SOLVE} -n 4 --forbidden west.gpkg --forbidden east.gpkg -o out.gpkg")
    assert np.abs(kilometres(stored())[:, 0] - 10).max() < 1.001
    figures(f"{SOLVE} -n 4 --allowed west.gpkg --allowed east.gpkg -o out.gpkg")
    assert set(np.sign(kilometres(stored())[:, 0] - 10)) == {-1, 1}
    assert (
        run(f"{SOLVE} -n 1 --allowed west.gpkg --allowed east.gpkg -o west.gpkg --overwrite").exit_code == 2
    )


def test_existing_facilities_give_before_and_after(county):
    result = run(f"{SOLVE} -n 1 --existing clinics.gpkg -o out.gpkg")
    assert "1 new and 2 existing" in result.stdout and "Before" in result.stdout and "Süd" in result.stdout
    assert geoalloc.read_plan("out.gpkg").info["before_mean_km"] == mean_km(county, CLINICS)


@pytest.mark.parametrize("name", ["solve", "sweep", "locate"])
def test_new_sites_keep_to_where_they_may_stand(name):
    line = command(name) + " --plan 2 out.gpkg" * (name == "sweep")
    park = box(1, 1, 7, 7)
    figures(f"{line} --forbidden park.gpkg")
    assert not stored().intersects(park).any()
    figures(f"{line} --candidates plots.gpkg")
    assert sorted(stored()["name"]) == ["a", "b"]
    figures(f"{line.replace('districts', 'county')} --allowed park.gpkg")
    assert stored().within(park).all()


def test_capacities_by_figure_and_by_column(county):
    figures(f"{SOLVE} -n 3 --capacity {county.total / 2.9} -o out.gpkg")
    assert county.zonal(stored("service_regions")).max() == pytest.approx(county.total / 2.9, rel=5e-3)
    figures(f"{EVALUATE} --capacity beds")
    assert county.zonal(stored("service_regions"))[0] == pytest.approx(5000, rel=0.01)


def test_costs_choose_the_number_and_may_favour_size(county):
    assert figures(f"{SOLVE} --fixed-cost 15000 -o out.gpkg")["n"] == 3  # one for each town
    found = figures(f"{EVALUATE} --capacity-cost 5 --scale-exponent 0.5")
    assert found["cost_cap"] == pytest.approx(
        5 * np.sqrt(county.zonal(stored("service_regions"))).sum(), 1e-3
    )


@pytest.mark.parametrize(("start", "method"), [("clinics.gpkg", "sla"), ("districts.gpkg", "vertex-cg")])
def test_a_start_gives_the_number_and_the_order(start, method):
    found = figures(f"{SOLVE} --start {start} --method {method} -o out.gpkg")
    assert (found["n"], found["method"], found["converged"]) == (2, method, True)
    assert (kilometres(stored())[:, 0] > 10).tolist() == [False, True]


def test_a_warning_goes_to_stderr_the_json_and_the_file():
    result = run(f"{SOLVE} -n 6 --time-limit 1e-6 -o out.gpkg --json --progress none")
    found = strict_json(result.stdout)
    assert result.exit_code == 0 and not found["converged"] and "time limit" in found["warnings"][0]
    assert result.stderr == f"Warning: {found['warnings'][0]}\n"
    assert geoalloc.read_plan("out.gpkg").warnings == found["warnings"]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip", ".geojson"])
def test_each_format_is_written_and_all_its_files_are_listed(suffix, county):
    Path("out").mkdir()
    found = figures(f"{EVALUATE.replace('out.gpkg', f'out/a{suffix}')} --crs EPSG:4326")
    assert set(map(Path, found["files"])) == set(Path("out").iterdir())
    plan = geoalloc.read_plan(f"out/a{suffix}")
    assert plan.regions.crs.to_epsg() == 4326
    assert kilometres(plan.facilities) == pytest.approx(np.array(CLINICS), abs=1e-4)


def test_locate_keeps_the_districts(county):
    assert run(command("locate")).exit_code == 0
    regions = stored("service_regions")
    assert regions["name"].tolist() == ["West", "East"]
    assert regions.geom_equals(gpd.read_file("districts.gpkg")).all()
    assert regions["demand"][1] == pytest.approx(county.values[:, 120:].sum(), rel=1e-3)


@pytest.mark.parametrize(("text", "numbers"), [("2:4", [2, 3, 4]), ("1:5:2", [1, 3, 5]), ("3,1", [1, 3])])
def test_sweep_writes_the_table_and_any_plans(county, text, numbers):
    line = f"sweep people.tif county.gpkg -n {text} --effort 0.05 --fixed-cost 15000 -o out.csv"
    found = figures(f"{line} --plan best out.gpkg --plan {numbers[0]} first.zip")
    table = pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(table, pd.DataFrame(found["table"]))
    assert table["n"].tolist() == numbers and found["n"] == len(stored()) == 3
    assert table["mean_km"][0] == mean_km(county, kilometres(geoalloc.read_plan("first.zip").facilities))


def test_sweep_shows_its_table():
    lines = [line.split() for line in run(command("sweep")).stdout.splitlines()]
    at = lines.index(["n", "travel", "cost", "mean_km", "median_km", "p90_km", "max_km"])
    assert [line[:1] for line in lines[at + 1 :]] == [["1"], ["2"], [], ["Wrote"]]


def test_corridor_divides_an_even_road_evenly(county):
    write_raster("even.tif", np.ones((150, 200)), county.transform, UTM)
    found = figures("corridor even.tif road.gpkg --width 0.01 -n 2 --method shooting -o out.gpkg")
    assert found["method"] == "shooting" and found["mean_km"] == pytest.approx(14 / 8, rel=5e-3)
    assert kilometres(stored()) == pytest.approx(np.array([(6.5, 4), (13.5, 4)]), abs=0.02)


def test_demo_writes_a_plan_a_report_and_its_data():
    result = run("demo --data trial")
    assert result.exit_code == 0 and result.stdout.endswith("Wrote geoalloc-demo.gpkg, geoalloc-demo.html\n")
    with rasterio.open("trial/population.tif") as raster:
        people = raster.read(1, masked=True).sum()
    plan = geoalloc.read_plan("geoalloc-demo.gpkg")
    assert plan.n == 8 and plan.demand + plan.info["edge_demand_outside"] == pytest.approx(people, rel=1e-5)


def test_names_may_have_spaces_accents_and_a_home(monkeypatch, folder, county):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    shutil.copy("people.tif", "Bevölkerung 人口.tif")
    found = figures("solve '~/Bevölkerung 人口.tif' county.gpkg -n 1 -o '~/é 1.gpkg' --report '~/é 1.html'")
    assert found["raster"] == "Bevölkerung 人口.tif" and found["demand"] == pytest.approx(county.total)
    assert found["files"] == [str(folder / "é 1.gpkg"), str(folder / "é 1.html")]
