"""An ordinary file gives the plan of a clean one, and an ambiguous one gives a message."""

import gzip
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from pyproj import Geod, Transformer

import geoalloc
from geoalloc import Demand, GeoallocWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

UTM = "EPSG:32632"
WEST, NORTH, PIXEL = 480_000, 5_620_000, 500
GRID = Affine(PIXEL, 0, WEST, 0, -PIXEL, NORTH)


def towns(x, y):
    """People per km² at UTM coordinates."""
    east, south = (x - WEST) / 1000, (NORTH - y) / 1000
    peaks = [(8, 7, 600), (23, 9, 400), (14, 18, 500)]
    return 20 + sum(top * np.exp(-((east - a) ** 2 + (south - b) ** 2) / 12) for a, b, top in peaks)


def centres(transform, shape):
    row, column = np.indices(shape) + 0.5
    a, b, c, d, e, f = tuple(transform)[:6]
    return a * column + b * row + c, d * column + e * row + f


def at_km(*points):
    return [(WEST + 1000 * east, NORTH - 1000 * south) for east, south in points]


GAP = np.zeros((48, 64), dtype=bool)
GAP[20:24, 10:30] = True
PEOPLE = np.where(GAP, 0, np.round(towns(*centres(GRID, GAP.shape)) / 4)).astype("float32")
SHAPE = shapely.Polygon(at_km((2.1, 2.2), (29.3, 3.1), (30.2, 20.7), (15, 22.4), (3.3, 21.1)))
MARKET = gpd.GeoSeries([SHAPE], crs=UTM)
START = gpd.GeoSeries(shapely.points(at_km((7, 6), (24, 10), (15, 19))), crs=UTM)


def write(path, values=PEOPLE, *, crs=UTM, transform=GRID, settings=(), mask=None, **options):
    values = values.reshape(-1, *values.shape[-2:])
    profile = dict(zip(("count", "height", "width"), values.shape, strict=True), dtype=values.dtype)
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **profile, **options) as file:
        for key, value in dict(settings).items():
            setattr(file, key, value)
        file.write(values)
        if mask is not None:
            file.write_mask(mask)
    return path


def converted(path, suffix, driver):
    rasterio.shutil.copy(write(path), path.with_suffix(suffix), driver=driver)
    return path.with_suffix(suffix)


def gzipped(path):
    path.with_suffix(".tif.gz").write_bytes(gzip.compress(write(path).read_bytes()))
    return path.with_suffix(".tif.gz")


def marked(value, dtype="float32"):
    return np.where(GAP, value, PEOPLE).astype(dtype)


def solved(raster, market=MARKET, start=START, **options):
    return geoalloc.solve(Demand.from_raster(raster, market, **options), n=3, start=start)


def assert_same(plan, clean, rel=1e-5, metres=5):
    assert plan.regions["demand"].sum() == pytest.approx(clean.regions["demand"].sum(), rel=rel)
    assert plan.travel == pytest.approx(clean.travel, rel=max(rel, 1e-4))
    ours, theirs = (shapely.multipoints(p.facilities.to_crs(UTM).geometry.to_numpy()) for p in (plan, clean))
    assert shapely.hausdorff_distance(ours, theirs) < metres


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return solved(write(tmp_path_factory.mktemp("clean") / "people.tif"))


def test_the_clean_plan_holds_the_covered_share_of_each_pixel(clean):
    x, y = centres(GRID, PEOPLE.shape)
    pixels = shapely.box(x - PIXEL / 2, y - PIXEL / 2, x + PIXEL / 2, y + PIXEL / 2)
    shares = shapely.area(shapely.intersection(pixels, SHAPE)) / PIXEL**2
    assert clean.regions["demand"].sum() == pytest.approx((PEOPLE * shares).sum(), rel=1e-6)


RASTERS = {
    "tiled": lambda p: write(p, tiled=True, blockxsize=16, blockysize=16, compress="deflate"),
    "cog": lambda p: converted(p, ".tiff", "COG"),
    "vrt": lambda p: converted(p, ".vrt", "VRT"),
    "netcdf": lambda p: converted(p, ".nc", "netCDF"),
    "ascii": lambda p: converted(p, ".asc", "AAIGrid"),
    "img": lambda p: converted(p, ".img", "HFA"),
    "zip": lambda p: shutil.make_archive(p.parent / "a", "zip", p.parent, write(p).name),
    "gz": gzipped,
    "nodata -99999": lambda p: write(p, marked(-99999), nodata=-99999),
    "nodata -3.4e38": lambda p: write(p, marked(np.finfo("float32").min), nodata=-3.4e38),
    "nodata nan": lambda p: write(p, marked(np.nan), nodata=np.nan),
    "undeclared nan": lambda p: write(p, marked(np.nan, "float64")),
    "nodata 65535": lambda p: write(p, marked(65535, "uint16"), nodata=65535),
    "mask band": lambda p: write(p, marked(1e6), mask=~GAP),
    "bytes": lambda p: write(p, PEOPLE.astype("uint8")),
    "scale and offset": lambda p: write(
        p,
        np.where(GAP, 32767, (PEOPLE - 50) * 4).astype("int16"),
        nodata=32767,
        settings={"scales": [0.25], "offsets": [50]},
    ),
    "south-up": lambda p: write(p, PEOPLE[::-1], transform=Affine(PIXEL, 0, WEST, 0, PIXEL, NORTH - 24_000)),
    "east to west": lambda p: write(
        p, PEOPLE[:, ::-1], transform=Affine(-PIXEL, 0, WEST + 32_000, 0, -PIXEL, NORTH)
    ),
    "quarter turn": lambda p: write(
        p, np.rot90(PEOPLE), transform=Affine(0, -PIXEL, WEST + 32_000, -PIXEL, 0, NORTH)
    ),
    "us feet": lambda p: write(
        p,
        crs="+proj=utm +zone=32 +datum=WGS84 +units=us-ft",
        transform=Affine(*(np.array(tuple(GRID)[:6]) * 3937 / 1200)),
    ),
}


@pytest.mark.parametrize("form", RASTERS)
def test_the_same_pixels_in_another_form(tmp_path, clean, form):
    assert_same(solved(RASTERS[form](tmp_path / "people.tif")), clean)


def test_rasters_in_memory(tmp_path, clean):
    assert_same(solved(np.ma.array(marked(7e5), mask=GAP), transform=GRID, raster_crs=UTM), clean)
    with rasterio.open(write(tmp_path / "a.tif")) as dataset:
        assert_same(solved(dataset), clean)
    with pytest.importorskip("rioxarray").open_rasterio(tmp_path / "a.tif") as array:
        assert_same(solved(array), clean)


def test_options_that_settle_an_ambiguous_raster(tmp_path, clean):
    for raster, message, options in (
        (write(tmp_path / "a.tif", np.stack([PEOPLE * 2, PEOPLE])), "--band", {"band": 2}),
        (write(tmp_path / "b.tif", crs=None), "--raster-crs", {"raster_crs": UTM}),
        (write(tmp_path / "c.tif", marked(65535, "uint16")), "--nodata", {"nodata": 65535}),
        (write(tmp_path / "d.tif", marked(3.4e38)), "--nodata", {"nodata": 3.4e38}),
    ):
        with pytest.raises(InputError, match=f"{raster.name}.*{message}"):
            solved(raster)
        assert_same(solved(raster, **options), clean)


@pytest.mark.parametrize("value", [-9999, -0.5, -3.4e38, np.inf, -np.inf])
def test_odd_values_are_counted_and_never_summed(tmp_path, clean, value):
    with pytest.warns(GeoallocWarning, match=f"a.tif has {GAP.sum()} (negative|infinite) pixels"):
        assert_same(solved(write(tmp_path / "a.tif", marked(value))), clean)


def test_only_nan_vouches_for_a_value_that_looks_like_a_mark(tmp_path):
    raster = write(tmp_path / "a.tif", marked(65535, "uint16"))
    with pytest.raises(InputError, match="pixels of 65535"):
        solved(raster, nodata=0)
    assert solved(raster, nodata=np.nan).demand > 65535 * GAP.sum()


def test_a_mark_close_above_the_real_values_draws_a_warning(tmp_path):
    values = np.where(GAP, 255, PEOPLE / PEOPLE.max() * 200).astype("uint8")
    with pytest.warns(GeoallocWarning, match=f"{GAP.sum()} pixels of 255 .* set --nodata"):
        solved(write(tmp_path / "a.tif", values))


def test_typed_nodata_adds_to_the_files_own(tmp_path, clean):
    values = marked(-1)
    values[20, 10:30] = 5000
    assert_same(solved(write(tmp_path / "a.tif", values, nodata=-1), nodata=5000), clean)


def test_small_values_are_added_up_in_float64(tmp_path):
    values = np.ones_like(PEOPLE)
    values[0, 0] = 2**30
    whole = gpd.GeoSeries([shapely.box(WEST, NORTH - 24_000, WEST + 32_000, NORTH)], crs=UTM)
    total = Demand.from_raster(write(tmp_path / "a.tif", values), whole).total
    assert total == pytest.approx(2**30 + values.size - 1, abs=100)


def sampled(path, crs, step, *, turn=0, oblong=1, values="counts"):
    """The towns on another grid, each pixel by its own area on the ellipsoid."""
    cos, sin, shape = np.cos(np.radians(turn)), np.sin(np.radians(turn)), (150, 150)
    a, b, d, e = step * cos, step * oblong * sin, step * sin, -step * oblong * cos
    x, y = MARKET.centroid.to_crs(crs).get_coordinates().to_numpy()[0]
    grid = Affine(a, b, x - 75 * (a + b), d, e, y - 75 * (d + e))
    x, y = centres(grid, shape)
    density = towns(*Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y))
    degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    lon, lat = np.stack(
        [degrees.transform(x + (i * a + j * b) / 2, y + (i * d + j * e) / 2) for i, j in corners], -1
    )
    geod = Geod(ellps="WGS84")
    m2 = [
        abs(geod.polygon_area_perimeter(*ring)[0])
        for ring in zip(lon.reshape(-1, 4), lat.reshape(-1, 4), strict=True)
    ]
    pixels = density if values == "density" else density * np.reshape(m2, shape) / 1e6
    return write(path, pixels, crs=crs, transform=grid)


@pytest.fixture(scope="module")
def smooth(tmp_path_factory):
    return solved(sampled(tmp_path_factory.mktemp("smooth") / "people.tif", UTM, 250))


@pytest.mark.parametrize("values", ["counts", "density"])
@pytest.mark.parametrize(
    ("crs", "step", "grid"),
    [
        (UTM, 300, {"turn": 30}),
        (UTM, 220, {"oblong": 2}),
        ("EPSG:4326", 0.0035, {}),
        ("EPSG:3857", 400, {}),
        ("ESRI:54009", 300, {}),
    ],
    ids=["rotated", "oblong", "degrees", "web mercator", "mollweide"],
)
def test_the_same_towns_on_another_grid(tmp_path, smooth, crs, step, grid, values):
    plan = solved(sampled(tmp_path / "a.tif", crs, step, values=values, **grid), values=values)
    assert plan.regions["demand"].sum() == pytest.approx(smooth.regions["demand"].sum(), rel=2e-4)
    assert_same(plan, smooth, rel=2e-3, metres=30)


def in_degrees(path, west):
    return write(path, crs=4326, transform=Affine(0.01, 0, west, 0, -0.01, -16))


@pytest.mark.parametrize(
    ("raster_west", "parts"),
    [
        (-70, [(-69.955, -69.405)]),
        (290, [(-69.955, -69.405)]),
        (-70, [(290.045, 290.595)]),
        (179.7, [(179.745, 180), (-180, -179.705)]),
        (-180.3, [(179.745, 180), (-180, -179.705)]),
        (179.7, [(179.745, -179.705)]),
        (359.7, [(-0.255, 0.295)]),
    ],
)
def test_longitudes_in_any_range(tmp_path, raster_west, parts):
    def plan(west, parts):
        market = gpd.GeoSeries([shapely.box(a, -16.44, b, -16.03) for a, b in parts], crs=4326)
        return geoalloc.solve(Demand.from_raster(in_degrees(tmp_path / f"{west}.tif", west), market), n=3)

    moved, plain = plan(raster_west, parts), plan(10, [(10.045, 10.595)])
    assert moved.regions["demand"].sum() == pytest.approx(plain.regions["demand"].sum(), rel=1e-6)
    assert moved.travel == pytest.approx(plain.travel, rel=2e-4)
    assert moved.regions.is_valid.all()
    west, _, east, _ = moved.regions.explode().bounds.to_numpy().T
    assert (east - west < 1).all()


def test_a_density_read_as_counts_draws_a_warning(tmp_path):
    path = write(tmp_path / "a.tif", settings={"units": ["people/km2"]})
    with pytest.warns(GeoallocWarning, match=r"a.tif .*densit.*--values"):
        counts = Demand.from_raster(path, MARKET)
    assert Demand.from_raster(path, MARKET, values="density").total == pytest.approx(
        counts.total / 4, rel=1e-3
    )


def test_whole_edge_pixels(tmp_path):
    x, y = centres(GRID, PEOPLE.shape)
    pixels = shapely.box(x - PIXEL / 2, y - PIXEL / 2, x + PIXEL / 2, y + PIXEL / 2)
    touched = shapely.area(shapely.intersection(pixels, SHAPE)) > 0
    demand = Demand.from_raster(write(tmp_path / "a.tif"), MARKET, edge_pixels="whole")
    assert demand.total == pytest.approx(PEOPLE[touched].sum(dtype=float), rel=1e-6)


def test_rasters_that_are_refused(tmp_path):
    cut = write(tmp_path / "cut.tif")
    cut.write_bytes(cut.read_bytes()[:6000])
    MARKET.to_file(tmp_path / "census.gpkg")
    picture = write(tmp_path / "map.tif", np.stack([PEOPLE] * 3).astype("uint8"), photometric="rgb")
    mislabelled = write(tmp_path / "utm.tif", transform=Affine(0.01, 0, 8.7, 0, -0.01, 50.8))
    for raster, message in (
        (cut, "cut off"),
        (tmp_path / "census.gpkg", "Demand.from_layer"),
        (picture, "RGB picture"),
        (mislabelled, "--raster-crs"),
    ):
        with pytest.raises(InputError, match=f"{raster.name}.*{message}"):
            solved(raster)


@pytest.fixture
def raster(tmp_path):
    return write(tmp_path / "people.tif")


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.gpkg", 3857),
        ("a.shp", 25832),
        ("a.shp.zip", 3035),
        ("a.geojson", 4326),
        ("a.kml", 4326),
        ("a.fgb", 2263),
    ],
)
def test_districts_in_any_format_and_crs(tmp_path, raster, clean, name, crs):
    x = WEST + 16_000
    halves = [SHAPE & shapely.box(0, 0, x, 1e7), SHAPE & shapely.box(x + 0.01, 0, 1e7, 1e7)]
    gpd.GeoSeries(halves, crs=UTM).segmentize(200).to_crs(crs).force_3d(10).to_file(tmp_path / name)
    plan = solved(raster, tmp_path / name)
    assert_same(plan, clean, rel=1e-3)
    assert plan.regions["demand"].sum() == pytest.approx(clean.regions["demand"].sum(), rel=1e-5)


def test_regions_cover_islands_and_leave_holes(raster):
    lake, island = shapely.Point(at_km((8, 7))[0]).buffer(2500), shapely.Point(at_km((31, 1))[0]).buffer(100)
    land = (SHAPE - lake) | island
    demand = Demand.from_raster(raster, gpd.GeoSeries([land], crs=UTM))
    plan = geoalloc.solve(demand, n=3)
    assert plan.regions.union_all().symmetric_difference(land).area < 1e-6 * land.area
    assert plan.facilities.intersects(land.buffer(0.01)).all()
    assert demand.density(*at_km((8, 7))[0]) == 0


def test_a_market_of_less_than_a_pixel(raster):
    yard = shapely.box(*at_km((8.1, 7.3))[0], *at_km((8.3, 7.1))[0])
    plan = geoalloc.solve(Demand.from_raster(raster, yard), n=2)
    assert plan.regions["demand"].sum() == pytest.approx(0.16 * PEOPLE[14, 16], rel=1e-6)
    assert plan.regions.area.sum() == pytest.approx(yard.area)


def test_markets_beyond_the_raster(tmp_path, raster):
    with pytest.warns(GeoallocWarning, match=r"\b(25|24\.9\d|25\.0\d*)%.*beyond people.tif"):
        Demand.from_raster(raster, shapely.box(*at_km((-5, 20))[0], *at_km((15, 2))[0]))
    with pytest.raises(
        InputError, match=r"outside people.tif.*raster covers longitude 8.7.*market, longitude 10"
    ):
        Demand.from_raster(raster, MARKET.translate(100_000))
    with pytest.raises(InputError, match=r"people.tif holds no demand inside"):
        Demand.from_raster(raster, shapely.box(*at_km((6, 11.9))[0], *at_km((14, 10.1))[0]))
    swapped = MARKET.to_crs(4326).affine_transform([0, 1, 1, 0, 0, 0])
    with pytest.raises(InputError, match="swapped"):
        Demand.from_raster(raster, swapped)


def test_a_market_too_wide_for_one_plane(tmp_path):
    world = write(tmp_path / "a.tif", np.ones((180, 360)), crs=4326, transform=Affine(1, 0, -180, 0, -1, 90))
    with pytest.warns(GeoallocWarning, match=r"\d%"):
        assert Demand.from_raster(world, shapely.box(30, 45, 170, 75)).total == pytest.approx(140 * 30)


def test_sites_in_any_form(tmp_path, raster):
    demand = Demand.from_raster(raster, MARKET)
    table = START.to_crs(4326).get_coordinates().set_axis(["Longitude", "Latitude"], axis=1)
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", encoding="utf-16")
    table.to_excel(tmp_path / "a.xlsx", startrow=2)
    START.to_crs(3857).to_file(tmp_path / "a.shp")
    clean = geoalloc.evaluate(demand, START)
    for sites in (
        *(tmp_path / f"a.{suffix}" for suffix in ("csv", "xlsx", "shp")),
        table,
        START.get_coordinates().to_numpy(),
    ):
        assert_same(geoalloc.evaluate(demand, sites), clean, metres=0.01)
    with pytest.raises(InputError, match="swapped"):
        geoalloc.evaluate(demand, pd.DataFrame({"lon": table["Latitude"], "lat": table["Longitude"]}))
    with pytest.raises(InputError, match="--sites-crs"):
        geoalloc.evaluate(demand, START.get_coordinates())
    assert_same(geoalloc.evaluate(demand, START.get_coordinates(), sites_crs=UTM), clean, metres=0.01)


@pytest.mark.filterwarnings("ignore::geoalloc.errors.GeoallocWarning")
@pytest.mark.parametrize(
    "km",
    [
        [(8, 7), (8, 7), (20, 10)],
        [(5, 10), (10, 10), (15, 10), (20, 10)],
        [(x, y) for x in (8, 16, 24) for y in (4, 12, 20)],
        [(-5, 10), (40, 10), (15, 300)],
    ],
    ids=["coincident", "on a line", "lattice", "outside"],
)
def test_awkward_sites_share_out_all_demand(raster, clean, km):
    plan = geoalloc.evaluate(Demand.from_raster(raster, MARKET), at_km(*km))
    assert len(plan.facilities) == len(km) and plan.regions.is_valid.all()
    assert plan.regions["demand"].sum() == pytest.approx(clean.regions["demand"].sum(), rel=1e-6)
    assert plan.regions.area.sum() == pytest.approx(SHAPE.area, rel=1e-6)


def test_a_stored_plan_is_a_start(tmp_path, raster, clean):
    clean.to_file(tmp_path / "plan.gpkg")
    assert_same(solved(raster, start=tmp_path / "plan.gpkg"), clean, metres=30)
