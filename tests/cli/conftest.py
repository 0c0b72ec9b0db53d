import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.worlds import UTM, County, box, metres, sites, write_raster


@pytest.fixture(scope="session")
def county():
    return County.make()


@pytest.fixture(scope="session")
def inputs(county, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    county.write(folder)

    def layer(file, shapes, **columns):
        gpd.GeoDataFrame(columns, geometry=shapes, crs=UTM).to_file(folder / file)

    layer("districts.gpkg", [box(0, 0, 12, 15), box(12, 0, 20, 15)], name=["West", "East"])
    layer("park.gpkg", [box(1, 1, 7, 7)])
    layer("abroad.gpkg", [box(100, 0, 120, 15)])
    layer("road.gpkg", [metres(shapely.LineString([(3, 4), (17, 4)]))])
    layer("no_prj.shp", [county.market])
    (folder / "no_prj.prj").unlink()
    clinics = sites([(4, 4), (15, 11)], name=["Süd", "Nord"], beds=[5000, 90_000])
    clinics.to_file(folder / "clinics.gpkg")
    clinics.get_coordinates().to_csv(folder / "metres.csv", index=False)
    sites([(4, 4), (15, 11), (16, 3), (2, 12)], name=list("abcd")).to_file(folder / "plots.gpkg")
    write_raster(folder / "nobody.tif", np.zeros_like(county.values), county.transform, UTM)
    write_raster(folder / "no_crs.tif", county.values, county.transform, None)
    (folder / "cut.tif").write_bytes((folder / "people.tif").read_bytes()[:100_000])
    (folder / "empty.gpkg").touch()
    (folder / "notes.txt").write_text("Nothing of use.\n")
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    """Each test runs in a folder with its own copy of the inputs."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
