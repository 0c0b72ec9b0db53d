import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoalloc import GeoallocWarning, InputError, OptionError, OutputError, read_plan
from geoalloc.api.plan import Plan
from tests.outputs.made_up import (
    AWKWARD_NAMES,
    DATE_LINE,
    assert_same_plan,
    make_full_record,
    make_plan,
    make_record,
    with_awkward_fields,
)

SUFFIXES = [".gpkg", ".shp", ".zip", ".geojson"]


def sql(file, statement):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".GPKG", ".SHP"])
def test_a_plan_reads_back_whole(suffix, tmp_path):
    folder = tmp_path / "a b!c#d?e;f%20 планы".replace("?", "" if sys.platform == "win32" else "?")
    folder.mkdir()
    plan = Plan(make_full_record())
    written = plan.to_file(folder / f"zoné v1.2{suffix}")
    assert sorted(written) == sorted(folder.iterdir())
    assert_same_plan(read_plan(folder / f"zoné v1.2{suffix}"), plan)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip"])
def test_a_plan_without_a_crs_reads_back_without_one(suffix, tmp_path):
    plan = make_plan(crs=None)
    plan.to_file(tmp_path / f"plan{suffix}")
    assert_same_plan(read_plan(tmp_path / f"plan{suffix}"), plan)


def test_the_geopackage_is_version_1_2_with_five_layers(tmp_path):
    (file,) = Plan(make_full_record()).to_file(tmp_path / "plan.gpkg")
    assert sql(file, "pragma user_version") == [(10200,)]
    assert dict(gpd.list_layers(file).fillna("").to_numpy()) == {
        "service_regions": "MultiPolygon",
        "facilities": "Point",
        "plan_info": "",
        "plan_history": "",
        "layer_styles": "",
    }
    ((version, options, warnings),) = sql(file, "select format_version, options, warnings from plan_info")
    assert (version, json.loads(options)["pooled"], json.loads(warnings)) == (
        2,
        [[1, 2]],
        ["<b>Mind</b> the gap."],
    )
    assert sql(file, "select mean_km from service_regions where demand = 0") == [(None,)]


def test_a_figure_that_does_not_apply_is_a_null_number(tmp_path):
    (file,) = make_plan().to_file(tmp_path / "plan.gpkg")
    assert sql(file, "select type from pragma_table_info('plan_info') where name = 'within'") == [("REAL",)]
    assert sql(file, "select within from plan_info") == [(None,)]


def test_options_of_any_type_are_stored(tmp_path):
    options = {
        "seed": np.int64(3),
        "limit": np.inf,
        "file": Path("a.csv"),
        "start": np.eye(2),
        "odd": "\udce9",
    }
    (file,) = make_plan(options=options).to_file(tmp_path / "plan.gpkg")
    expected = {"seed": 3, "limit": None, "file": "a.csv", "start": [[1, 0], [0, 1]], "odd": "?"}
    assert read_plan(file).info["options"] == expected


def test_only_areas_are_written(tmp_path):
    plan = make_plan(2)
    square = shapely.box(0, 0, 1, 1)
    plan.regions["geometry"] = [square, shapely.GeometryCollection([square, shapely.Point(5, 5)])]
    (file,) = plan.to_file(tmp_path / "plan.gpkg")
    assert (
        gpd.read_file(file, layer="service_regions").geometry.tolist() == [shapely.MultiPolygon([square])] * 2
    )


@pytest.mark.filterwarnings("ignore:A shapefile's field names")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_attributes_keep_their_values(suffix, tmp_path):
    Plan(with_awkward_fields(make_record(3))).to_file(tmp_path / f"plan{suffix}")
    kept = read_plan(tmp_path / f"plan{suffix}").facilities.drop(columns="geometry").iloc[:, 7:]
    assert [[None if pd.isna(value) else value for value in column] for _, column in kept.items()] == [
        [7, 7, 7],
        ["a", "b", None],
        ["x", "y", "z"],
        ["X", "Y", "Z"],
        [8.5, 9, None],
        [1, 2, 3],
        [1, 2, 3],
        ['["x-ray", "é"]', "[1, 2]", '{"beds": 3}'],
        ["2020-01-31", "2021-02-03T04:05:06", None],
        ["1999-12-31", None, None],
        [2**40, None, 3],
        [True, None, False],
        ["a", "b", "a"],
        ["1", "two", "3.5"],
        [None] * 3,
        ["00ff", None, None],
        ["007", "1e3", "2020-01-01"],
        [1, 2, 3],
        [1.5, 2.5, 3.5],
    ]
    first = ["fid_1", "geom_1", "Name_1", "NAME_2"] if suffix == ".gpkg" else ["fid", "geom", "Name", "NAME"]
    assert list(kept.columns[:7]) == [
        *first,
        "opening_hours_weekday",
        "opening_hours_weekend",
        "größe_der_räume",
    ]


def test_a_shapefile_has_its_parts_and_keeps_names_accents_and_large_numbers(tmp_path):
    plan = Plan(make_full_record())
    plan.regions["travel"] = [1.2345678901234567e17, 9.87654321e21, 1e9 / 3, 0.1, 0, 1e15 + 1, 7]
    plan.to_file(tmp_path / "plan.shp")
    parts = {
        f"plan_{layer}.{part}"
        for layer in ("regions", "facilities")
        for part in ["shp", "shx", "dbf", "prj", "cpg", "qml"]
    }
    assert {file.name for file in tmp_path.iterdir()} == {*parts, "plan.shp.json"}
    regions = gpd.read_file(tmp_path / "plan_regions.shp")
    assert list(regions.columns) == list(plan.regions.columns)
    assert regions.travel.tolist() == plan.regions.travel.tolist()
    assert gpd.read_file(tmp_path / "plan_facilities.shp")["name"][:4].tolist() == AWKWARD_NAMES


def test_what_a_shapefile_cannot_hold_is_said(tmp_path):
    plan = make_plan(2, names=["é" * 200])
    with pytest.warns(GeoallocWarning, match="name was cut"):
        plan.to_file(tmp_path / "text.shp")
    assert read_plan(tmp_path / "text.shp").facilities["name"][0] == "é" * 127
    plan = make_plan(2)
    plan.regions["population_2020"] = plan.regions["population_2030"] = 1
    with pytest.warns(GeoallocWarning, match="population_2020 is population, population_2030 is populati_1"):
        plan.to_file(tmp_path / "names.shp")
    plan = make_plan(2)
    plan.regions["travel"] = 1e30
    with pytest.raises(OutputError, match="travel is too large"):
        plan.to_file(tmp_path / "number.shp")


def test_zipped_shapefiles_open_in_gdal_and_under_another_name(tmp_path):
    plan = make_plan()
    (file,) = plan.to_file(tmp_path / "plan.zip")
    assert set(gpd.list_layers(file)["name"]) == {"plan_regions", "plan_facilities"}
    assert_same_plan(read_plan(file.rename(tmp_path / "final.zip")), plan)


def test_formats_share_a_folder_and_any_file_opens_its_plan(tmp_path):
    make_plan(3).to_file(tmp_path / "plan.shp")
    make_plan(4).to_file(tmp_path / "plan.geojson")
    names = "plan_regions.shp", "plan.shp.json", "plan_facilities.geojson", "plan.geojson.json"
    assert [read_plan(tmp_path / name).n for name in names] == [3, 3, 4, 4]


def test_geojson_is_in_longitude_and_latitude_and_cut_at_180(tmp_path):
    plan = make_plan(12, crs=DATE_LINE)
    plan.to_file(tmp_path / "plan.geojson")
    regions = json.loads((tmp_path / "plan_regions.geojson").read_text())
    assert set(regions) == {"type", "features"}
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in regions["features"]]
    parts = shapely.get_parts(shapes)
    assert shapely.is_valid(shapes).all() and shapely.coverage_is_valid(shapes)
    assert shapely.is_ccw(shapely.get_exterior_ring(parts)).all()
    assert shapely.total_bounds(parts)[[0, 2]].tolist() == [-180, 180]
    assert np.ptp(shapely.bounds(parts)[:, [0, 2]], axis=1).max() < 1
    sites = gpd.read_file(tmp_path / "plan_facilities.geojson")
    assert sites.geometry.x.tolist() == pytest.approx(plan.facilities.lon.tolist())


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_another_crs_keeps_the_tiling_and_leaves_the_plan_alone(suffix, tmp_path):
    plan = make_plan(20)
    plan.to_file(tmp_path / f"plan{suffix}", crs=3035)
    read = read_plan(tmp_path / f"plan{suffix}")
    assert (read.regions.crs.to_epsg(), read.facilities.crs.to_epsg()) == (3035, 3035)
    assert shapely.coverage_is_valid(read.regions.geometry.values)
    assert read.regions.contains(read.facilities).all()
    assert (read.regions.area / 1e6).tolist() == pytest.approx(plan.regions.area_km2.tolist(), rel=1e-3)
    assert_same_plan(plan, make_plan(20))


@pytest.mark.parametrize(
    ("own", "name", "crs", "message"),
    [
        (32632, "plan.gpkg", "EPSG:99999999", "must be a CRS"),
        (32632, "plan.gpkg", 4978, "geographic or projected"),
        (32632, "plan.gpkg", "+proj=ortho +lon_0=-170 +lat_0=-50", "does not reach"),
        (32632, "plan.geojson", 3857, "always in longitude and latitude"),
        (None, "plan.geojson", None, "has no CRS"),
        (None, "plan.gpkg", 4326, "has no CRS"),
    ],
)
def test_an_impossible_crs_is_refused(own, name, crs, message, tmp_path):
    with pytest.raises(OptionError, match=message):
        make_plan(crs=own).to_file(tmp_path / name, crs=crs)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_newer_format_is_refused_by_name(suffix, tmp_path):
    make_plan(format_version=3, geoalloc_version="9.1").to_file(tmp_path / f"plan{suffix}")
    with pytest.raises(InputError, match=r"format version 3, written by geoalloc 9\.1.*Upgrade"):
        read_plan(tmp_path / f"plan{suffix}")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_missing_or_cut_off_file_is_refused_by_name(suffix, tmp_path):
    path = tmp_path / f"mine{suffix}"
    with pytest.raises(InputError, match=r"no file .*mine"):
        read_plan(path)
    for file in make_plan().to_file(path):
        if file.suffix in (suffix, ".dbf", ".json"):
            whole = file.read_bytes()
            for cut in (whole[: len(whole) // 2], b""):
                file.write_bytes(cut)
                with pytest.raises(InputError, match="mine"):
                    read_plan(path)
            file.unlink()
            with pytest.raises(InputError, match=file.name):
                read_plan(path)
            file.write_bytes(whole)


def test_other_files_are_not_taken_for_plans(tmp_path):
    market = make_plan().regions
    for name in ("market.gpkg", "market.shp", "market.geojson", "market.fgb"):
        market.to_file(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "market.zip", "w") as archive:
        archive.write(tmp_path / "market.shp", "market.shp")
    for suffix in (*SUFFIXES, ".fgb"):
        with pytest.raises(InputError, match=rf"market\{suffix} is not (a|one) (whole )?plan"):
            read_plan(tmp_path / f"market{suffix}")


def test_a_plan_that_lost_a_field_is_refused(tmp_path):
    plan = make_plan()
    del plan.regions["share"]
    (file,) = plan.to_file(tmp_path / "plan.gpkg")
    with pytest.raises(InputError, match="regions lack share"):
        read_plan(file)
