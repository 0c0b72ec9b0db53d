import geopandas as gpd
import pytest

import geoalloc
from tests.worlds import UTM, box, sites

NAMES = ["Łąka", "Młyn"]


@pytest.fixture(scope="module")
def demand(county, tmp_path_factory):
    folder = tmp_path_factory.mktemp("county")
    county.write(folder)
    return geoalloc.Demand.from_raster(folder / "people.tif", folder / "county.gpkg", encoding="cp1250")


def test_the_code_page_of_the_demand_serves_its_sites(demand, tmp_path):
    table = sites([(4, 4), (15, 11)], name=NAMES).to_crs(4326).to_wkt()
    table.to_csv(tmp_path / "a.csv", index=False, encoding="cp1250")
    assert geoalloc.evaluate(demand, tmp_path / "a.csv").facilities["name"].tolist() == NAMES


def test_the_code_page_of_the_demand_serves_its_districts(demand, tmp_path):
    districts = gpd.GeoDataFrame({"name": NAMES}, geometry=[box(0, 0, 12, 15), box(12, 0, 20, 15)], crs=UTM)
    districts.to_file(tmp_path / "a.shp", encoding="cp1250")
    (tmp_path / "a.cpg").unlink()
    assert geoalloc.locate(demand, tmp_path / "a.shp").facilities["name"].tolist() == NAMES
