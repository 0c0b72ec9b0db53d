from dataclasses import astuple
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely

from geoalloc import OutputError
from geoalloc.sample import write_sample, write_travel_sample

COMMITTED = Path(__file__).resolve().parents[1] / "sample_data"


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return write_sample(tmp_path_factory.mktemp("sample") / "new folder")


@pytest.fixture(scope="module")
def land(sample):
    return geopandas.read_file(sample.market).union_all()


def pixels(path):
    with rasterio.open(path) as tif:
        people = tif.read(1, masked=True).ravel()
        x, y = tif.xy(*np.indices(tif.shape).reshape(2, -1))
    return np.asarray(x), np.asarray(y), people


def test_committed_raster_matches_the_generator(sample):
    with rasterio.open(sample.population) as made, rasterio.open(COMMITTED / "population.tif") as kept:
        assert (made.crs, made.transform, made.nodata) == (kept.crs, kept.transform, kept.nodata)
        assert made.tags()["SYNTHETIC"] == kept.tags()["SYNTHETIC"] == "yes"
        new, old = made.read(1, masked=True), kept.read(1, masked=True)
    assert (new.mask != old.mask).sum() <= 5
    assert abs(new - old).sum() <= 1e-3 * old.sum()


@pytest.mark.parametrize("layer", ["market", "facilities", "road"])
def test_committed_layer_matches_the_generator(sample, layer):
    made, kept = geopandas.read_file(getattr(sample, layer)), geopandas.read_file(COMMITTED / f"{layer}.gpkg")
    assert made.crs == kept.crs
    assert made.drop(columns="geometry").equals(kept.drop(columns="geometry"))
    assert made.hausdorff_distance(kept).max() <= 2


def test_layers_are_geopackage_1_2(sample):
    for path in (sample.market, sample.facilities, sample.road):
        assert int.from_bytes(path.read_bytes()[60:64], "big") == 10200  # SQLite's user_version


def test_districts_tile_a_mainland_with_a_lake_and_an_island(sample, land):
    districts = geopandas.read_file(sample.market)
    assert districts.is_valid.all()
    assert not districts.is_empty.any()
    assert shapely.coverage_is_valid(districts.geometry.to_numpy())
    assert sorted(len(part.interiors) for part in land.geoms) == [0, 1]


def test_people_live_on_land_and_unevenly(sample, land):
    x, y, people = pixels(sample.population)
    assert (shapely.contains_xy(land, x, y) == people.mask).mean() < 1e-3
    counts = np.sort(people.compressed())
    assert counts[0] == 0
    assert counts[-len(counts) // 20 :].sum() > 0.7 * counts.sum()


def test_facilities_and_road_are_on_land(sample, land):
    assert geopandas.read_file(sample.facilities).within(land).all()
    (road,) = geopandas.read_file(sample.road).geometry
    assert road.is_simple
    assert road.within(land)


def test_facilities_can_hold_everyone_but_leave_many_far_away(sample):
    x, y, people = pixels(sample.population)
    facilities = geopandas.read_file(sample.facilities)
    metres = np.min([np.hypot(x - site.x, y - site.y) for site in facilities.geometry], axis=0)
    assert facilities["capacity"].sum() > people.sum()
    assert people[metres > 10_000].sum() > 0.25 * people.sum()


def test_writing_again_replaces_the_files(tmp_path):
    first = write_sample(tmp_path)
    raster = first.population.read_bytes()
    assert write_sample(tmp_path) == first
    assert first.population.read_bytes() == raster
    assert set(tmp_path.iterdir()) == set(astuple(first))


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="Cannot write the sample"):
        write_sample(tmp_path / "file")


def test_committed_travel_files_match_the_generator(tmp_path, sample, land):
    made = write_travel_sample(tmp_path)
    villages = pandas.read_csv(made.villages)
    kept = pandas.read_csv(COMMITTED / "villages.csv")
    assert abs(len(villages) - len(kept)) <= 2
    assert villages.people.sum() == pixels(sample.population)[2].sum()
    assert geopandas.GeoSeries.from_xy(kept.lon, kept.lat, crs=4326).to_crs(32709).within(land).all()
    roads = geopandas.read_file(made.roads)
    assert roads.length.sum() == pytest.approx(
        geopandas.read_file(COMMITTED / "roads.gpkg").length.sum(), 0.02
    )
    assert list(roads.within(land)) == list(roads.bridge == "no")
    assert (pixels(made.friction)[2] != pixels(COMMITTED / "friction.tif")[2]).mean() < 0.01
