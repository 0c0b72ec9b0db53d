import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import Point, box

from geoalloc._support.extras import MissingExtraError
from geoalloc.errors import GeoallocWarning, InputError
from geoalloc.inputs.layers.polygons import read_areas, read_line, read_market
from geoalloc.inputs.tables import columns
from geoalloc.inputs.tables.places import read_places
from geoalloc.inputs.tables.sites import holds_polygons, read_sites

XY = [[7.125, 50.5], [7.75, 50.25]]
POINTS = gpd.GeoDataFrame({"name": ["Quay", "Heath"]}, geometry=shapely.points(XY), crs=4326)
TRACTS = gpd.GeoDataFrame(
    {"name": ["Пермь", "Тверь"], "POP": [5, 7]}, geometry=[box(7, 50, 8, 51), box(8, 50, 9, 51)], crs=4326
)


def sites(source, **options):
    return read_sites(source, role="sites", **options)


def demand(source, **options):
    return read_places(source, role="demand", crs_option="demand_crs", polygons=True, **options)


def test_polygons_from_any_form(tmp_path):
    TRACTS.to_file(tmp_path / "a.gpkg")
    TRACTS.to_wkt().to_csv(tmp_path / "a.csv", index=False)
    TRACTS.set_index("name").rename_geometry("geom").to_parquet(tmp_path / "a.parquet")
    for source in (TRACTS, TRACTS.to_wkt(), *tmp_path.iterdir()):
        places = demand(source)
        assert (
            places.xy is None and places.crs == 4326 and all(shapely.equals(places.shapes, TRACTS.geometry))
        )
        assert columns.numeric(places.table) == ["POP"]
        assert columns.amounts(places.table, columns.named(places.table, "pop", "weight")).tolist() == [5, 7]


def test_rows_keep_their_numbers_when_others_are_left_out(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(f'Census\n\nwkt,people\n,1\n"{box(7, 50, 8, 51)}",few\n"{box(8, 50, 9, 51)}",lots\n')
    with pytest.warns(GeoallocWarning, match="Left out feature 4 of a.csv"):
        table = demand(path).table
    with pytest.raises(InputError, match=r"Row 5 of a.csv has 'few' for people.*see also row 6"):
        columns.amounts(table, "people")


def test_geoparquet(tmp_path, monkeypatch):
    path = tmp_path / "a.parquet"
    TRACTS.to_crs(3035).to_parquet(path)
    market = read_market(path, where="POP > 5")
    assert market.crs == 3035 and market.shape.equals(TRACTS.to_crs(3035).geometry[1])
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match=r"a.parquet cannot be read as Parquet.*cut off"):
        read_market(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(MissingExtraError, match=r"\[parquet\]"):
        read_market(path)


def test_gpx_gives_the_layer_that_has_features(tmp_path):
    marks = "".join(f'<wpt lon="{x}" lat="{y}"/>' for x, y in XY)
    track = f"<trk><trkseg>{marks.replace('wpt', 'trkpt').replace('7.', '8.')}</trkseg></trk>"
    for more in ("", track):
        (tmp_path / "a.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1">{marks}{more}</gpx>')
        assert sites(tmp_path / "a.gpx").xy.tolist() == XY
    assert read_line(tmp_path / "a.gpx").shapes[0].coords[0] == (8.125, 50.5)


def test_kml_folders_are_read_together(tmp_path):
    def folder(title, mark, inner=""):
        return (
            f"<Folder><name>{title}</name><Placemark><name>{title}</name>{mark}</Placemark>{inner}</Folder>"
        )

    quay, heath = (f"<Point><coordinates>{x},{y}</coordinates></Point>" for x, y in XY)
    road = folder("Road", "<LineString><coordinates>7,50 8,51</coordinates></LineString>")
    path = tmp_path / "a.kml"
    for folders in (
        folder("Quay", quay) + road + folder("Heath", heath),
        folder("Quay", quay, folder("Heath", heath)),
        folder("Heath", quay) + folder("Heath", heath),
    ):
        path.write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
        assert sorted(sites(path).xy.tolist()) == XY
    assert len(sites(f"{path}|layername=Heath").xy) == 1
    ring = "<LinearRing><coordinates>7,50 8,51 7,51 7,50</coordinates></LinearRing>"
    yard = folder("Yard", f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>")
    path.write_text(path.read_text().replace("</Document>", f"{yard}</Document>"))
    with pytest.warns(GeoallocWarning, match="hold only polygons: Yard"):
        assert len(sites(path).xy) == 2


@pytest.mark.parametrize("declared", [None, "ISO-8859-1", "language byte"])
def test_a_shapefile_in_another_code_page(tmp_path, declared):
    path = tmp_path / "a.shp"
    TRACTS.to_file(path, encoding="cp1251")
    path.with_suffix(".cpg").unlink()
    if declared == "ISO-8859-1":
        path.with_suffix(".cpg").write_text(declared)
    else:
        table = bytearray(path.with_suffix(".dbf").read_bytes())
        table[29] = 87 if declared else 0  # 87 is "the code page of this computer"
        path.with_suffix(".dbf").write_bytes(table)
        with pytest.warns(GeoallocWarning, match=r"may be garbled.*--encoding"):
            read_areas(path, role="districts")
    found = read_areas(path, role="districts", encoding="cp1251", where="name = 'Тверь'")
    assert found.frame["name"].tolist() == ["Тверь"]
    TRACTS.to_file(path)
    assert read_areas(path, role="districts", encoding="cp1250").frame["name"].tolist() == ["Пермь", "Тверь"]


def test_a_shapefile_without_its_dbf(tmp_path):
    folder = tmp_path / "parts"
    folder.mkdir()
    POINTS.to_file(folder / "a.shp")
    (folder / "a.dbf").unlink()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in folder.iterdir():
            archive.write(part, part.name)
    for source in (folder / "a.shp", folder, tmp_path / "a.zip"):
        with pytest.warns(GeoallocWarning, match=r"lacks its .dbf.*names and capacities"):
            assert sites(source).xy.tolist() == XY


@pytest.mark.parametrize("value", [-sys.float_info.max, -3.4028235e38, np.nan, np.inf])
def test_a_mark_for_no_coordinates(value):
    xy = np.array([XY[0], [value, value]])
    with pytest.warns(GeoallocWarning, match=r"Left out row 2 \(Heath\)"):
        assert sites(POINTS.set_geometry(shapely.points(xy), crs=4326)).xy.tolist() == XY[:1]


def test_an_outline_among_points():
    bent = box(7, 50, 8, 51).difference(box(7.1, 50.1, 8, 50.9))
    mixed = POINTS.set_geometry([Point(XY[0]), bent], crs=4326)
    for source in (mixed, mixed.to_wkt()):
        with pytest.warns(GeoallocWarning, match=r"point inside each polygon.*row 2 \(Heath\)"):
            assert bent.contains(Point(sites(source).xy[1]))
        assert not holds_polygons(source)
    with pytest.raises(InputError, match=r"points among its polygons, in row 3 \(Quay\)"):
        demand(pd.concat([TRACTS, POINTS[:1]]))


def test_zero_zero_is_no_place_unless_the_market_holds_it():
    table = pd.DataFrame({"lon": [-1, 0, 1], "lat": [6, 0, 7]})
    layer = gpd.GeoSeries.from_xy(table.lon, table.lat, crs=4326)
    coast = read_market(box(-2, 5, 2, 9), default_crs=4326)
    for source in (table, layer, layer.to_crs(32630)):
        with pytest.warns(GeoallocWarning, match=r"Left out row 2 .*0, 0"):
            assert sites(source, market=coast).rows.tolist() == [1, 3]
        with pytest.warns(GeoallocWarning, match="Left out row 2 "):
            assert len(demand(source).xy) == 2
        assert len(sites(source, market=read_market(box(-2, -1, 2, 9), default_crs=4326)).xy) == 3
    assert len(sites(table, planar=True).xy) == 3


def test_a_database_dump_has_its_geometry_as_wkb(tmp_path):
    projected = shapely.set_srid(POINTS.to_crs(32632).geometry.to_numpy(), 32632)
    dump = pd.DataFrame({"id": [1, 2], "geom": shapely.to_wkb(projected, hex=True, include_srid=True)})
    dump.to_csv(tmp_path / "a.csv", index=False)
    found = sites(tmp_path / "a.csv")
    assert found.crs == 32632 and (found.xy == shapely.get_coordinates(projected)).all()
    assert sites(pd.DataFrame({"geometry": POINTS.to_wkb().geometry})).xy.tolist() == XY


def test_coordinates_and_names_as_master_lists_title_them(tmp_path):
    (tmp_path / "a.csv").write_text(
        "District name,Facility,GPS_Y,GPS_X,beds_x,beds_y\nNorth,Quay,50.5,7.125,3,4"
    )
    found = sites(tmp_path / "a.csv")
    assert (found.names, found.xy.tolist()) == (["Quay"], XY[:1])
