import json
import struct
import warnings
import zipfile

import geopandas as gpd
import numpy as np
import pyogrio.raw
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, box

from geoalloc._support import checks
from geoalloc.errors import GeoallocWarning, InputError, OptionError
from geoalloc.inputs.layers.polygons import read_areas, read_line, read_market

NAMES = ["Süd", "Œuvre"]
DISTRICTS = gpd.GeoDataFrame(
    {"name": NAMES, "code": [1, 2]}, geometry=[box(7, 50, 7.5, 51), box(7.5, 50, 8, 51)], crs=4326
)
WHOLE = box(7, 50, 8, 51)


def saved(path, frame=DISTRICTS, **options):
    frame.to_file(path, **options)
    return path


def in_utm(*shapes):
    """Shapes drawn in metres, put at a real place."""
    return gpd.GeoSeries(list(shapes), crs=32632).translate(400_000, 5_600_000)


def holes(shape):
    return shapely.get_num_interior_rings(shapely.get_parts(shape)).sum()


def zipped_shapefile(folder):
    saved(folder / "county.shp")
    with zipfile.ZipFile(folder / "county.zip", "w") as archive:
        for part in folder.glob("county.[!z]*"):
            archive.write(part, f"data/shapes/{part.name}")
        archive.writestr("__MACOSX/data/shapes/._county.shp", "resource fork")
        archive.writestr("metadata.json", '{"year": 2020}')
    return folder / "county.zip"


def upper_case_shapefile(folder):
    saved(folder / "county.shp")
    for part in list(folder.iterdir()):
        part.rename(folder / part.name.upper())
    return folder / "COUNTY.SHP"


def shapefile_in(encoding, declared):
    def make(folder):
        saved(folder / "county.shp", encoding=encoding)
        (folder / "county.cpg").unlink()
        if declared:
            (folder / "county.cpg").write_text(declared)
        return folder / "county.shp"

    return make


def geojson_in(encoding):
    def make(folder):
        (folder / "county.geojson").write_text(DISTRICTS.to_json(ensure_ascii=False), encoding=encoding)
        return folder / "county.geojson"

    return make


def packed(folder, name, member):
    with zipfile.ZipFile(folder / name, "w") as archive:
        for path in [member] if member.is_file() else member.iterdir():
            archive.write(path, path.relative_to(folder))
    return folder / name


FORMS = {
    "geopackage": lambda d: saved(d / "county.gpkg").rename(d / "郡 county; #1!.gpkg"),
    "shapefile": lambda d: saved(d / "county.shp"),
    "zipped": zipped_shapefile,
    "upper case": upper_case_shapefile,
    "cp1252": shapefile_in("cp1252", "1252"),
    "undeclared cp1252": shapefile_in("cp1252", None),
    "undeclared utf-8": shapefile_in("utf-8", None),
    "false utf-8": shapefile_in("cp1252", "UTF-8"),
    "geojson with bom": geojson_in("utf-8-sig"),
    "geojson in utf-16": geojson_in("utf-16"),
    "geojson in cp1252": geojson_in("cp1252"),
    "kml": lambda d: saved(d / "county.kml", driver="KML"),
    "kmz": lambda d: packed(d, "county.kmz", saved(d / "doc.kml", driver="KML")),
    "flatgeobuf": lambda d: saved(d / "county.fgb"),
    "geodatabase": lambda d: saved(d / "county.gdb", DISTRICTS[["name", "geometry"]], driver="OpenFileGDB"),
    "zipped geodatabase": lambda d: packed(d, "county.gdb.zip", FORMS["geodatabase"](d)),
    "z": lambda d: saved(
        d / "county.gpkg", DISTRICTS.set_geometry(DISTRICTS.force_3d(9)).set_crs(4979, allow_override=True)
    ),
    "fid": lambda d: saved(d / "county.shp", DISTRICTS.assign(fid=[1.5, 1.5])),
    "frame": lambda d: DISTRICTS.rename_geometry("outline").set_axis(["a", "a"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_market_and_names(tmp_path, form):
    source = FORMS[form](tmp_path)
    market = read_market(source)
    assert isinstance(market.shape, MultiPolygon) and not market.shape.has_z
    assert market.shape.symmetric_difference(WHOLE).area < 1e-8
    assert market.crs.equals(4326, ignore_axis_order=True)
    assert set(read_areas(source, role="districts").frame.rename(columns=str.lower)["name"]) == set(NAMES)


def test_bare_geometry_takes_the_default_crs_but_a_frame_does_not():
    for source in (WHOLE, list(DISTRICTS.geometry), shapely.GeometryCollection([WHOLE, Point(0, 0)])):
        market = read_market(source, default_crs=4258)
        assert market.shape.equals(WHOLE) and market.crs.to_epsg() == 4258
    with pytest.raises(InputError, match=r"The market has no CRS.*market_crs="):
        read_market(gpd.GeoSeries([WHOLE]), default_crs=4258)
    assert read_market(box(0, 0, 1000, 1000), planar=True).crs is None
    with pytest.raises(InputError, match="must be a path, a GeoDataFrame"):
        read_market((7, 50, 8, 51))


def test_several_layers(tmp_path):
    path = saved(tmp_path / "all.gpkg", layer="districts")
    saved(path, gpd.GeoSeries([Point(7, 50)], crs=4326), layer="towns")
    assert read_market(path).shape.equals(WHOLE)
    saved(path, DISTRICTS[:1], layer="south")
    with pytest.raises(InputError, match=r"all.gpkg has 2 layers of polygons: districts, south.*--layer"):
        read_market(path)
    with pytest.raises(InputError, match=r'Choose one by giving the file as "all.gpkg\|layername=districts"'):
        read_areas(path, role="forbidden areas")
    for market in (
        read_market(path, layer="South"),
        read_market(f"{path}|layername=south"),
        read_market(f'{path}|layername=districts|subset="code" = 1'),
    ):
        assert market.shape.equals(DISTRICTS.geometry[0]) and market.name == "all.gpkg"
    with pytest.raises(InputError, match=r"no layer 'north'. Its layers are: districts, towns, south"):
        read_market(path, layer="north")


@pytest.mark.parametrize(
    "form", ["geopackage", "shapefile", "undeclared cp1252", "undeclared utf-8", "geojson with bom", "frame"]
)
def test_where(tmp_path, form):
    source = FORMS[form](tmp_path)
    for where in ("name = 'Süd'", "code IN (1, 5)"):
        assert read_market(source, where=where).shape.equals(DISTRICTS.geometry[0])
    with pytest.raises(InputError, match=r"No feature of .* matches"):
        read_market(source, where="name = 'West'")
    with pytest.raises(OptionError, match=r"--where.*its columns: .*name, code"):
        read_market(source, where="nom = 'Süd'")


def test_slivers_close_while_a_pond_an_enclave_and_a_canal_stay():
    pond, canal = box(4970, 8000, 5030, 8060), box(1000, 1000, 1010, 4000)
    enclave, sliver = box(4500, 6000, 5500, 7000), Polygon([(5000, 1000), (5008, 3000), (5000, 5000)])
    cut = shapely.union_all([pond, canal, enclave, sliver])
    with pytest.warns(GeoallocWarning, match=r"Slivers between the polygons of the market.*0.02%"):
        market = read_market(in_utm(box(0, 0, 5000, 10_000) - cut, box(5000, 0, 10_000, 10_000) - cut))
    assert holes(market.shape) == 3
    assert market.shape.area == pytest.approx(1e8 - pond.area - canal.area - enclave.area)


@pytest.mark.filterwarnings("ignore:Slivers between")
@pytest.mark.parametrize("gap", [1e-6, 0.01, 1, 10])
@pytest.mark.parametrize("crs", [32632, 4326])
def test_gaps_that_reach_the_outside_close(gap, crs):
    squares = [box(x, y, x + 5000 - gap, y + 5000 - gap) for x in (0, 5000, 10_000) for y in (0, 5000)]
    shape = read_market(in_utm(*squares).rotate(20, origin=(400_000, 5_600_000)).to_crs(crs)).shape
    assert shape.is_valid and len(shape.geoms) == 1 and holes(shape) == 0
    area = gpd.GeoSeries([shape], crs=crs).to_crs(32632).area[0]
    assert area == pytest.approx((15_000 - gap) * (10_000 - gap), rel=1e-5)


def test_a_strait_and_an_inlet_stay_open():
    west = box(0, 0, 5000, 5000) - box(4900, 0, 4905, 2000)
    shapes = in_utm(west, box(5000, 0, 9000, 5000), box(9060, 0, 14_000, 5000))
    assert read_market(shapes).shape.equals(shapes.union_all())


def random_districts(rng, count=30):
    frame = box(0, 0, 30_000, 30_000)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 30_000, (count, 2))))
    )
    return shapely.intersection(cells, frame)


@pytest.mark.filterwarnings("ignore:Slivers between")
@pytest.mark.parametrize("seed", range(8))
def test_districts_digitised_one_by_one_leave_no_hole(seed):
    rng = np.random.default_rng(seed)
    cells = shapely.segmentize(random_districts(rng), 400)
    noisy = [
        Polygon((xy := shapely.get_coordinates(cell)[:-1]) + rng.normal(0, 2, xy.shape)) for cell in cells
    ]
    shapes = in_utm(*shapely.make_valid(noisy, method="structure"))
    assert holes(shapes.union_all()) > 50
    shape = read_market(shapes).shape
    assert shape.is_valid and len(shape.geoms) == 1 and holes(shape) == 0
    assert shape.area == pytest.approx(30_000**2, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_clean_districts_dissolve_exactly(seed):
    rng = np.random.default_rng(seed)
    shapes = in_utm(*rng.permutation(random_districts(rng))[:22])
    assert read_market(shapes).shape.symmetric_difference(shapes.union_all()).area < 1


def test_overlapping_repeated_and_nested_polygons_count_once():
    big = box(0, 0, 2000, 2000)
    for other, area in ((big, 4e6), (box(500, 500, 900, 900), 4e6), (box(1000, 0, 3000, 2000), 6e6)):
        many = [box(x, 0, x + 50, 2000) for x in range(0, 2000, 50)]
        for shapes in (in_utm(big, other), in_utm(*many, other), in_utm(MultiPolygon([big, other]))):
            shape = read_market(shapes).shape
            assert shape.is_valid and shape.area == area


def test_a_ring_that_crosses_itself_keeps_both_halves():
    with pytest.warns(GeoallocWarning, match=r"Repaired .*feature 1.*Self-intersection"):
        shape = read_market(Polygon([(7, 50), (8, 51), (8, 50), (7, 51)]), default_crs=4326).shape
    assert shape.is_valid and shape.area == 0.5


def test_null_geometry_collections_and_strays(tmp_path):
    mixed = shapely.GeometryCollection([MultiPolygon([WHOLE]), LineString([(0, 0), (1, 1)])])
    frame = gpd.GeoDataFrame({"code": [1, 2, 3]}, geometry=[None, mixed, Polygon()], crs=4326)
    path = saved(tmp_path / "a.gpkg", frame)
    with pytest.warns(GeoallocWarning, match=r"Left out features 1, 3 of a.gpkg"):
        assert read_market(path).shape.equals(WHOLE)
        assert read_areas(path, role="districts").frame["code"].tolist() == [2]
    with pytest.warns(GeoallocWarning, match="Left out feature 2 of the market"):
        assert read_market([WHOLE, Point(9, 50)], default_crs=4326).shape.equals(WHOLE)
    assert frame.geometry[1].equals_exact(mixed, 0)


@pytest.mark.parametrize(
    ("wkt", "area"),
    [
        ("CURVEPOLYGON (CIRCULARSTRING (7 50, 9 50, 7 50))", np.pi),
        ("MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (7 50, 9 50, 7 50)))", np.pi),
        ("POLYGON M ((7 50 1, 8 50 2, 8 51 3, 7 50 1))", 0.5),
        ("POLYGON ZM ((7 50 1 1, 8 50 2 2, 8 51 3 3, 7 50 1 1))", 0.5),
    ],
)
@pytest.mark.filterwarnings("error")
def test_curves_and_measures(tmp_path, wkt, area):
    (tmp_path / "a.csv").write_text(f'id,WKT\n1,"{wkt}"\n')
    shape = read_market(tmp_path / "a.csv", crs=4326).shape
    assert shape.area == pytest.approx(area, rel=1e-3) and not shape.has_z and not shape.has_m


def test_a_curve_in_a_geopackage(tmp_path):
    circle = struct.pack("<BII", 1, 10, 1) + struct.pack("<BII6d", 1, 8, 3, 7, 50, 9, 50, 7, 50)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL may remark that curves are an extension
        pyogrio.raw.write(
            tmp_path / "a.gpkg",
            np.array([circle], dtype=object),
            [],
            [],
            geometry_type="Unknown",
            crs="EPSG:4326",
        )
    assert read_market(tmp_path / "a.gpkg").shape.area == pytest.approx(np.pi, rel=1e-3)


def test_a_damaged_geojson_loses_no_district_in_silence(tmp_path):
    path, text = tmp_path / "a.geojson", DISTRICTS.to_json()
    path.write_text(text.replace('"Feature"', '"feature"', 1))
    with pytest.warns(GeoallocWarning, match=r"Only 1 of the 2 geometries in a.geojson"):
        read_market(path)
    path.write_text(text.replace('"Polygon"', '"Poligon"', 1))
    with pytest.warns(GeoallocWarning, match=r"Left out feature 1 of a.geojson"):
        read_market(path)
    for cell in ("null", "NaN", '"7.0"'):
        path.write_text(text.replace("7.0", cell, 1))
        with pytest.raises(InputError, match=f"Line 1 of a.geojson lacks a plain number.*{cell}"):
            read_market(path)


def test_a_ring_left_open(tmp_path):
    ring = [[7, 50], [8, 50], [8, 51], [7, 51]]
    (tmp_path / "a.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    assert read_market(tmp_path / "a.json").shape.equals(WHOLE)


def test_islands_holes_and_a_tiny_market_are_kept():
    land = MultiPolygon([box(0, 0, 9000, 9000) - box(10, 10, 12, 12), box(9500, 0, 9501, 1)])
    for shapes in (in_utm(land), in_utm(*land.geoms), in_utm(box(0, 0, 1, 1))):
        assert read_market(shapes).shape.equals(shapes.union_all())


def test_across_the_antimeridian():
    split = MultiPolygon([box(179, -17, 180, -16), box(-180, -17, -178, -16)])
    jumping = Polygon([(179, -17), (-178, -17), (-178, -16), (179, -16)])
    stepping = Polygon([(179, -17), (180, -17), (-180, -17), (-178, -17), (-178, -16), (179, -16)])
    for source in (split, list(split.geoms), jumping, stepping):
        assert read_market(source, default_crs=4326).shape.equals(split)
    lake = box(-179.5, -16.6, -179, -16.4)
    with_lake = Polygon(jumping.exterior, [lake.exterior])
    assert read_market(with_lake, default_crs=4326).shape.equals(split - lake)
    for as_drawn in (
        box(179, -17, 182, -16),
        box(-180, -60, 180, 80),
        box(-130, -60, 130, 80),
        box(-100, 0, 100, 9),
    ):
        assert read_market(as_drawn, default_crs=4326).shape.equals(as_drawn)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("name", "label", "true_crs", "message"),
    [
        ("a.shp", None, 4326, r"has no CRS \(a shapefile keeps it in its .prj"),
        ("a.gpkg", None, 32632, "has no CRS.*look projected"),
        ("a.geojson", None, 32632, "is taken to be in degrees.*projected"),
        ("a.gpkg", 32632, 4326, "is labelled as .*UTM.*longitude and latitude"),
    ],
)
def test_a_missing_or_false_crs(tmp_path, name, label, true_crs, message):
    path = saved(tmp_path / name, DISTRICTS.to_crs(true_crs).set_crs(label, allow_override=True))
    with pytest.raises(InputError, match=f"{name} {message}.*--market-crs"):
        read_market(path)
    with pytest.raises(InputError, match=f"{name} {message}.*ogr2ogr -a_srs"):
        read_areas(path, role="allowed areas", default_crs=true_crs)
    assert read_market(path, crs=true_crs).crs.to_epsg() == true_crs


def test_latitudes_beyond_the_pole_are_called_swapped():
    with pytest.raises(InputError, match="look swapped"):
        read_market(box(35, 139, 36, 140), default_crs=4326)


def test_what_is_no_market(tmp_path):
    for name, shapes, message in (
        ("towns.gpkg", [Point(7, 50)], "Found points in towns.gpkg, but polygons are needed"),
        ("border.gpkg", [WHOLE.boundary], "Found lines in border.gpkg.*Polygonize"),
        ("none.gpkg", [], "no features with geometry in none.gpkg"),
        ("flat.gpkg", [Polygon([(7, 50), (8, 50), (9, 50)])], "flat.gpkg have no area"),
    ):
        with pytest.raises(InputError, match=message):
            read_market(saved(tmp_path / name, gpd.GeoSeries(shapes, crs=4326)))
    with pytest.raises(InputError, match=r"absent.gpkg does not exist"):
        read_market(tmp_path / "absent.gpkg")
    (tmp_path / "people.tif").write_bytes(b"II*\0" + bytes(100))
    with pytest.raises(InputError, match=r"people.tif is a raster"):
        read_market(tmp_path / "people.tif")
    path = saved(tmp_path / "county.shp")
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"county.shp lacks its .shx"):
        read_market(path)


@pytest.mark.parametrize("kept", [0.3, 0.9])
@pytest.mark.parametrize(
    "form", ["geopackage", "shapefile", "zipped", "geojson with bom", "kml", "flatgeobuf"]
)
def test_a_cut_off_download(tmp_path, form, kept):
    path = FORMS[form](tmp_path)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(InputError, match=f"{path.name}.*cut off"):
        read_market(path)


def test_a_shapefile_in_an_odd_folder_and_with_a_cut_off_table(tmp_path):
    (tmp_path / "plain").mkdir()
    saved(tmp_path / "plain" / "county.shp")
    folder = (tmp_path / "plain").rename(tmp_path / "new!")
    assert read_market(folder / "county.shp").shape.equals(WHOLE)
    (folder / "county.dbf").write_bytes((folder / "county.dbf").read_bytes()[:-20])
    with pytest.raises(InputError, match=r"county.dbf.*cut off"):
        read_market(folder / "county.shp")


def test_too_many_vertices(monkeypatch):
    monkeypatch.setattr(checks, "MAX_VERTICES", 9)
    with pytest.raises(InputError, match="10 vertices in the market, and the limit is 9"):
        read_market(DISTRICTS)


def test_a_line_in_pieces_runs_the_way_of_its_first_piece():
    a, b, c, d = (7, 50), (7.1, 50), (7.2, 50.1), (7.3, 50.1)
    for pieces, expected in (
        ([(a, b), (d, c), (c, b)], [a, b, c, d]),
        ([(c, b), (a, b), (c, d), (a, b)], [d, c, b, a]),
        ([(a, b), ((7.1 + 1e-9, 50), c)], [a, b, c]),
    ):
        (line,) = read_line([LineString(piece) for piece in pieces], default_crs=4326).shapes
        assert list(line.coords) == expected
    with pytest.raises(InputError, match="leave a gap"):
        read_line([LineString([a, b]), LineString([c, d])], default_crs=4326)
    with pytest.raises(InputError, match=r"branch at \(7.1, 50\)"):
        read_line([LineString([b, end]) for end in (a, c, d)], default_crs=4326)
    with pytest.raises(InputError, match=r"Found polygons .* lines are needed"):
        read_line(DISTRICTS)


BOUNDARIES = [
    "ahr-worldpop/affected_municipalities.gpkg",
    "belgium-ghspop/BEL.geojson",
    "fiji-gpw-global/FJI.geojson",
    "fiji-gpw-global/RUS.geojson",
    "jamaica-worldpop/JAM.geojson",
    "sao-miguel-gpw/concelhos.gpkg",
    "south-africa-enclave/ZAF.geojson",
    "tunisia-worldpop/TUN.geojson",
    "uganda-lake-ascii/clip.zip",
    "uganda-lake-ascii/lake.zip",
    "uganda-lake-ascii/land_derived.geojson",
]


@pytest.mark.parametrize("name", BOUNDARIES)
def test_public_boundaries_match_a_plain_dissolve(shared, name):
    path = shared / "data" / name
    shape = read_market(path).shape
    plain = gpd.read_file(path).make_valid().union_all()
    assert shape.is_valid and holes(shape) == holes(plain)
    assert shape.area == pytest.approx(plain.area, rel=1e-9)
