import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from shapely import MultiPoint, Point, box

from geoalloc.errors import GeoallocWarning, InputError, OptionError
from geoalloc.inputs.layers.polygons import read_market
from geoalloc.inputs.tables.sites import holds_polygons, read_sites

XY = [(7.125, 50.5), (7.75, 50.25)]
NAMES = ["Süd", "Œuvre"]
CLINICS = gpd.GeoDataFrame({"Name": NAMES, "CAPACITY": [40_000, None]}, geometry=shapely.points(XY), crs=4326)
CLEAN = "name,lon,lat,capacity\nSüd,7.125,50.5,40000\nŒuvre,7.75,50.25,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MARKET = read_market(box(7, 50, 8, 51), default_crs=4326)


def read(source, **options):
    return read_sites(source, role="existing facilities", **options)


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "clinics.csv").write_bytes(text.encode(encoding))
        return read(tmp_path / "clinics.csv", **options)

    return read_text


def assert_clean(sites):
    np.testing.assert_allclose(sites.xy, XY, rtol=1e-12)
    np.testing.assert_array_equal(sites.capacity, [40_000, np.nan])
    assert sites.names == NAMES and sites.crs.to_epsg() == 4326 and len(sites.attributes) == 2


TEXTS = {
    "clean": CLEAN,
    "longitude": CLEAN.replace("lon,lat", "Longitude, LATITUDE "),
    "lng": CLEAN.replace("lon", "lng"),
    "x and y": CLEAN.replace("lon,lat", "X,Y"),
    "units": CLEAN.replace("lon,lat", "Lon (°E),Lat (°N)"),
    "latitude first": "lat,lon,name,capacity\n50.5,7.125,Süd,40000\n50.25,7.75,Œuvre\n",
    "wkt": "WKT,name,capacity\nPOINT (7.125 50.5),Süd,4e4\nMULTIPOINT Z ((7.75 50.25 3)),Œuvre,n/a\n",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": GERMAN,
    "quoted decimal commas": 'name,lon,lat,capacity\nSüd,"7,125","50,5",40000\nŒuvre,"7,75","50,25",\n',
    "thousands": CLEAN.replace("40000", '"40,000"'),
    "german thousands": GERMAN.replace("40000", "40.000"),
    "french thousands": GERMAN.replace("40000", "40\xa0000"),
    "excel's hint": "sep=;\n" + GERMAN,
    "title": "Clinics, as of May\nSource: ministry; lon lat in degrees\n\n" + CLEAN,
    "title that names a column": "Geometry\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "minutes": "name;lon;lat;capacity\nSüd;7°7'30\"E;50°30'N;40000\nŒuvre;7.75 E;N 50 15;\n",
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_spelling_reads_alike(read_text, form):
    assert_clean(read_text(TEXTS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_reads_alike(read_text, encoding):
    assert_clean(read_text(GERMAN, encoding))


def test_another_code_page_is_not_garbled_in_silence(read_text):
    with pytest.warns(GeoallocWarning, match=r"clinics.csv is not UTF-8"):
        assert read_text("name,lon,lat\nМосква,37.6,55.7", "cp1251").xy.tolist() == [[37.6, 55.7]]  # noqa: RUF001


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a.csv").write_bytes("name,lon,lat\nМосква,37,55\n".encode() + "Süd,7,50".encode("cp1252"))  # noqa: RUF001
    assert read(tmp_path / "a.csv").names == ["Москва", "Süd"]


def test_west_and_south_are_negative(read_text):
    sites = read_text("lon,lat\n70°30'W,0°30'S\n−70.5,-0°30'\n")
    assert sites.xy.tolist() == [[-70.5, -0.5]] * 2


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "clinics.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("2020")
    header = [None, "Name", "Lon", "Lat", "Capacity"]
    for row in (["Clinics"], [], header, [None, "Süd", "7,125", 50.5, 40_000], [], [None, "Œuvre", *XY[1]]):
        sheet.append(row)
    book.save(path)
    assert_clean(read(path))
    book.copy_worksheet(sheet).title = "2021"
    book.save(path)
    with pytest.raises(InputError, match=r"clinics.xlsx has 2 sheets of sites: 2020, 2021.*layername=2020"):
        read(path)
    assert_clean(read(f"{path}|layername=2021"))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match=r"clinics.xlsx cannot be read as a workbook"):
        read(path)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "shp.zip"])
def test_point_layers(tmp_path, suffix):
    CLINICS.set_geometry([MultiPoint([(*xy, 5)]) for xy in XY], crs=4326).to_file(tmp_path / f"a.{suffix}")
    assert_clean(read(tmp_path / f"a.{suffix}"))


def test_geojson_coordinates_in_quotes_are_named_as_the_cause(tmp_path):
    text = CLINICS.to_json(ensure_ascii=True)
    (tmp_path / "a.geojson").write_text(text.replace("7.125", '"7.125"').replace("7.75", '"7.75"'))
    with pytest.raises(InputError, match=r"None of the 2 geometries in a\.geojson.*numbers without quotes"):
        read(tmp_path / "a.geojson")


def test_python_objects():
    table = pd.DataFrame(CLINICS.drop(columns="geometry")).join(CLINICS.get_coordinates()).set_axis([5, 5])
    for source in (CLINICS, table, table.convert_dtypes(), CLINICS.to_wkt()):
        assert_clean(read(source))
    points = shapely.points(XY)
    for source in (XY, np.array(XY), iter(XY), points, list(points), MultiPoint(XY)):
        sites = read(source, default_crs=4258)
        assert sites.xy.tolist() == np.array(XY).tolist() and sites.crs.to_epsg() == 4258
        assert sites.names == [None, None] and np.isnan(sites.capacity).all()
    assert read(pd.DataFrame({"x": [500], "y": [900]}), planar=True).crs is None
    for bad in ([(1, 2, 3, 4)], [(1, 2), (3,)], 5, None, [], [(1, np.nan)]):
        with pytest.raises(InputError, match="existing facilities"):
            read(bad, default_crs=4326)


def test_other_columns_are_kept_as_written(read_text):
    sites = read_text('name,lon,lat,zip,beds,note\nNA,7,50,01067,12,"a, ""b""\nc"\n007,7,50,53474,,=1+1\n')
    assert sites.names == ["NA", "007"]
    assert sites.attributes["zip"].tolist() == ["01067", "53474"]
    assert sites.attributes["note"].tolist() == ['a, "b"\nc', "=1+1"]
    np.testing.assert_array_equal(sites.attributes["beds"], [12, np.nan])


def test_a_row_without_coordinates_is_named(read_text):
    with pytest.warns(GeoallocWarning, match=r"Left out rows 4 \(Mobile\), 6 \(Half\) of clinics.csv"):
        assert_clean(read_text(CLEAN + "Mobile,,,5\n\nHalf,7.5,NULL,5\n"))
    with pytest.warns(GeoallocWarning, match=r"Left out row 2 \(Œuvre\) of the existing facilities"):
        assert read(CLINICS.set_geometry([Point(XY[0]), None], crs=4326)).names == ["Süd"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;street\na;b\n", "no columns of coordinates in clinics.csv, only: name, street"),
        ("lon,lat\n", "no rows with coordinates in clinics.csv"),
        (CLEAN + "East,7.5,5O.1,\n", "Row 4 of clinics.csv has '5O.1' for lat"),
        (CLEAN + "East,7.5,50.1,many\n", "Row 4 of clinics.csv has 'many' for capacity"),
        (CLEAN + "East,7.5,50.1,-5\n", r"capacity is negative in row 4 \(East\)"),
        (CLEAN + "East,7.5,50100,\n", r"row 4 \(East\) cannot be longitude and latitude"),
        (CLEAN + "East,7,5,50,1,\n", "Row 4 of clinics.csv has 5 cells, but the header has 4"),
        (CLEAN + '"East,7.5,50.1,\nWest,7.1,50.1,\n', "Row 4 of clinics.csv opens a quotation mark"),
        ('lon,lat,name\n7,50,"East\n8,50,West\n', "Row 2 of clinics.csv opens a quotation mark"),
        ("lon;lat;capacity\n7;50;40.000\n", "could be 40 or 40000"),
        ("lon,lat,LAT\n7,50,51\n", "2 columns called lat"),
        ("lon,lat\n35.7,139.7\n", "clinics.csv .* look swapped"),
        ("x,y\n400000,5600000\n", "clinics.csv .* projected coordinates.*--sites-crs"),
        ("wkt\nPOINT (7)\n", "Row 2 of clinics.csv .* is not WKT"),
        ('wkt\n"LINESTRING (7 50, 8 50)"\n', "clinics.csv has a LineString in row 2"),
    ],
)
def test_a_faulty_table_names_the_fault(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_projected_tables(read_text):
    for text in ("x;y;lon;lat\n400.000;5.600.000,5;7;50\n", 'easting,northing\n"400,000","5,600,000.5"\n'):
        assert read_text(text, crs="EPSG:32632").xy.tolist() == [[400_000, 5_600_000.5]]
    assert read_text("geom\nSRID=32632;POINT(400000 5600000)\n").crs.to_epsg() == 32632


def test_layers_that_are_not_sites():
    with pytest.raises(InputError, match="has a MultiPoint in row 1"):
        read(gpd.GeoSeries([MultiPoint(XY)], crs=4326))
    with pytest.raises(InputError, match=r"Found polygons .*Point on Surface"):
        read(gpd.GeoSeries([MARKET.shape], crs=4326))
    with pytest.raises(InputError, match=r"no CRS.*--sites-crs"):
        read(gpd.GeoSeries(shapely.points(XY)), default_crs=4326)


@pytest.mark.parametrize(
    "xy",
    [[(7.5, 50.5)] * 3, [(7.1, 50.5), (7.2, 50.5), (7.3, 50.5)], [(6, 50), (9.5, 52)]],
    ids=["coincident", "on a line", "outside"],
)
def test_awkward_sites_are_kept_in_order(xy):
    sites = read(xy, default_crs=4326, market=MARKET)
    assert list(map(tuple, sites.xy)) == xy


def test_sites_that_show_their_fault_only_against_the_market():
    in_utm = CLINICS.to_crs(32632).get_coordinates().to_numpy()
    read(in_utm, crs=32632, market=MARKET)
    for xy, crs, message in (
        (np.fliplr(XY), 4326, "rows 1, 2 lie far .* swapped"),
        ([XY[0], XY[1][::-1]], 4326, "row 2 lies far .* swapped"),
        (np.fliplr(in_utm), 32632, "swapped"),
        (XY, 32632, "would fit as longitude and latitude.*--sites-crs"),
        (in_utm, 32736, "taken as WGS 84 / UTM zone 36S.*--sites-crs"),
    ):
        with pytest.raises(InputError, match=message):
            read(xy, crs=crs, market=MARKET)
    with pytest.warns(GeoallocWarning, match="row 3 lies far from the market"):
        read([*XY, (0, 0)], crs=4326, market=MARKET)
    with pytest.warns(GeoallocWarning, match="most would with longitude and latitude swapped"):
        read([(9.1, 7.4)], crs=4326, market=read_market(box(7, 8.8, 7.8, 9.4), default_crs=4326))


def test_a_stray_site_is_named_by_its_row_in_the_file(read_text):
    with pytest.warns(GeoallocWarning, match="Left out row 3"), pytest.warns(match="row 5 lies far"):
        read_text("lon,lat,x\n7.1,50.1,\n,,1\n7.2,50.2,\n1,1,\n", market=MARKET)


def test_the_given_crs_leaves_sites_alone_whose_own_fits(read_text):
    given = {"crs": 25832, "market": MARKET}
    for sites in (read(CLINICS, **given), read_text(CLEAN, **given)):
        assert sites.crs == 4326 and list(map(tuple, sites.xy)) == XY
    with pytest.warns(GeoallocWarning, match="ED50 .* fits the market, so --sites-crs .* was not applied"):
        assert read(CLINICS.to_crs(23032), **given).crs == 23032
    metres = CLINICS.to_crs(25832)
    for label in (None, 4326, 32736, 25832):
        assert read(metres.set_crs(label, allow_override=True), **given).crs == 25832
    assert read(metres.get_coordinates().set_axis(["lon", "lat"], axis=1), **given).crs == 25832
    assert read(metres.get_coordinates().to_numpy(), default_crs=23032, **given).crs == 25832


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_subset_of_a_table(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    table = pd.DataFrame({"name": list("abc"), "lon": 7.5, "lat": 50.5, "beds": [9, None, 10]})
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    assert read(f"{path}|subset=beds > 9").names == ["c"]
    assert read(f"{path}|subset=name = 'a' OR beds IS NULL").names == ["a", "b"]
    with pytest.raises(InputError, match=r"No row of .* matches"):
        read(f"{path}|subset=beds > 10")
    with pytest.raises(OptionError, match=r"cannot be applied .* name, lon, lat, beds"):
        read(f"{path}|subset=wards((")


def test_of_two_capacities_one_must_be_named(read_text):
    text = "lon,lat,capacity (beds),capacity (staff)\n7,50,1,2\n"
    with pytest.raises(InputError, match=r"2 columns of capacity .* --capacity"):
        read_text(text)
    assert read_text(text, capacity_column="Capacity (staff)").capacity == [2]
    assert read_text(text.replace("capacity (staff)", "Capacity")).capacity == [2]


def test_codes_in_a_table_stay_apart(read_text):
    sites = read_text("lon,lat,ward,beds\n7,50,3.1,5\n7,50,3.10,\n")
    assert sites.attributes.to_dict("list") == {"ward": ["3.1", "3.10"], "beds": [5, None]}
    assert sites.attributes["beds"].dtype == "Int64"


def test_a_named_index_is_a_column():
    assert read(CLINICS.set_index("Name")).names == NAMES
    assert read(pd.DataFrame(XY, pd.Index(NAMES, name="name"), ["lon", "lat"])).names == NAMES


def test_sites_on_both_sides_of_the_antimeridian_are_near():
    fiji = read_market([box(178, -18, 180, -16), box(-180, -18, -179, -16)], default_crs=4326)
    read([(178.5, -17), (-179.5, -17), (180.5, -17)], crs=4326, market=fiji)
    with pytest.raises(InputError, match="far from the market"):
        read([(0, -17)], crs=4326, market=fiji)


def test_a_start_is_points_or_polygons(tmp_path):
    regions = gpd.GeoSeries([MARKET.shape], crs=4326)
    regions.to_file(tmp_path / "regions.geojson")
    (tmp_path / "sites.csv").write_text(CLEAN, encoding="utf-8")
    plan = tmp_path / "plan.gpkg"
    regions.to_file(plan, layer="service_regions")
    CLINICS.to_file(plan, layer="facilities")
    for source in (regions, regions.to_frame(), list(regions), MARKET.shape, tmp_path / "regions.geojson"):
        assert holds_polygons(source)
    for source in (XY, np.array(XY), CLINICS, Point(7, 50), tmp_path / "sites.csv", plan):
        assert not holds_polygons(source)
    assert holds_polygons(f"{plan}|layername=service_regions")
    assert_clean(read(plan))
