import gc
import gzip
import pickle
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from rasterio.enums import ColorInterp
from rasterio.vrt import WarpedVRT

from geoalloc._support import checks
from geoalloc.errors import InputError, OptionError
from geoalloc.inputs.rasters import bands
from geoalloc.inputs.rasters.opening import open_raster

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

UTM = "EPSG:32632"
GRID = Affine(100, 0, 400_000, 0, -100, 5_600_000)
DEGREES = Affine(0.01, 0, 7, 0, -0.01, 51)
PEOPLE = np.random.default_rng(0).integers(1, 200, (48, 64)).astype("float32")
GAP = np.zeros(PEOPLE.shape, dtype=bool)
GAP[5:9, 10:30] = True
WITH_GAP = np.where(GAP, np.nan, PEOPLE)


def write(path, values=PEOPLE, *, crs=UTM, transform=GRID, driver="GTiff", settings=(), **options):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    profile = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", driver=driver, crs=crs, transform=transform, **profile, **options) as file:
        for key, value in dict(settings).items():
            setattr(file, key, value)
        file.write(values)
    return path


def converted(folder, name, driver, values=PEOPLE, **options):
    rasterio.shutil.copy(write(folder / "source.tif", values), folder / name, driver=driver, **options)
    return folder / name


def zipped(path, *members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member, f"download/{member.name}")
        archive.writestr("__MACOSX/download/._people.tif", "resource fork")
    return path


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    return packed


def mosaic(folder):
    write(folder / "west.tif", PEOPLE[:, :32])
    write(folder / "east.tif", PEOPLE[:, 32:], transform=Affine(100, 0, 403_200, 0, -100, 5_600_000))
    tiles = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}.tif</SourceFilename>'
        '<SourceProperties RasterXSize="32" RasterYSize="48" DataType="Float32"/>'
        '<SrcRect xOff="0" yOff="0" xSize="32" ySize="48"/>'
        f'<DstRect xOff="{left}" yOff="0" xSize="32" ySize="48"/></SimpleSource>'
        for name, left in (("west", 0), ("east", 32))
    )
    (folder / "people.vrt").write_text(
        f'<VRTDataset rasterXSize="64" rasterYSize="48"><SRS>{UTM}</SRS>'
        f"<GeoTransform>{', '.join(map(str, GRID.to_gdal()))}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{tiles}</VRTRasterBand></VRTDataset>'
    )
    return folder / "people.vrt"


def values_of(raster):
    """What the contract says that the pixels mean."""
    raw = raster.read(0, raster.height, 0, raster.width)
    assert raw.flags.c_contiguous and raw.dtype in (np.float32, np.float64)
    raw = raw.astype(np.float64)
    return np.where(np.isin(raw, raster.nodata), np.nan, raw) * raster.scale + raster.offset


def assert_clean(raster, expected=PEOPLE):
    np.testing.assert_array_equal(values_of(raster), expected)
    assert raster.transform.almost_equals(GRID)
    assert raster.crs.to_epsg() == 32632


FORMS = {
    "striped": lambda d: write(d / "people.tif"),
    "tiled": lambda d: write(d / "people.tif", tiled=True, blockxsize=16, blockysize=16, compress="lzw"),
    "cog": lambda d: converted(d, "people.tif", "COG"),
    "vrt": mosaic,
    "netcdf": lambda d: converted(d, "people.nc", "netCDF"),
    "netcdf4": lambda d: converted(d, "people.nc", "netCDF", format="NC4", compress="deflate"),
    "ascii": lambda d: converted(d, "people.asc", "AAIGrid"),
    "img": lambda d: converted(d, "people.img", "HFA"),
    "bil": lambda d: converted(d, "people.bil", "EHdr"),
    "envi": lambda d: converted(d, "people.dat", "ENVI"),
    "geopackage": lambda d: converted(d, "people.gpkg", "GPKG"),
    "zip": lambda d: zipped(d / "people.ZIP", write(d / "people.tif")),
    "zipped ascii": lambda d: zipped(d / "a.zip", converted(d, "people.asc", "AAIGrid"), d / "people.prj"),
    "zipped mosaic": lambda d: zipped(d / "a.zip", mosaic(d), d / "west.tif", d / "east.tif"),
    "zipped netcdf": lambda d: zipped(d / "a.zip", converted(d, "people.nc", "netCDF")),
    "gz": lambda d: gzipped(write(d / "people.tif")),
    "gz ascii": lambda d: gzipped(converted(d, "people.asc", "AAIGrid")),
    "gz netcdf": lambda d: gzipped(converted(d, "people.nc", "netCDF")),
    "odd name": lambda d: write(d / "人口 é #1 (50%)!.tif"),
    "3-d crs": lambda d: write(d / "people.tif", crs="EPSG:32632+5773"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_reads_alike_from_threads_and_after_pickling(tmp_path, monkeypatch, form):
    path = FORMS[form](tmp_path)
    monkeypatch.chdir(tmp_path)
    if form.endswith(" netcdf") and sys.platform != "linux":
        with pytest.raises(InputError, match="Unpack it"):
            open_raster(path.name)
        return
    raster = open_raster(path.name)
    monkeypatch.chdir(tmp_path.parent)
    assert raster.name == path.name
    assert_clean(raster)
    assert_clean(pickle.loads(pickle.dumps(raster)))
    windows = [(top, top + 16, left, left + 16) for top in (0, 16, 32) for left in (0, 16, 32, 48)] * 3
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda window: raster.read(*window), windows))
    for (top, bottom, left, right), piece in zip(windows, pieces, strict=True):
        np.testing.assert_array_equal(piece, PEOPLE[top:bottom, left:right])


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's list of open files")
@pytest.mark.parametrize("form", ["tiled", "vrt", "netcdf", "ascii", "zip", "gz"])
def test_no_file_stays_open(tmp_path, form):
    raster = open_raster(FORMS[form](tmp_path))
    assert_clean(raster)
    assert not [link for link in Path("/proc/self/fd").iterdir() if tmp_path in link.resolve().parents]


def test_a_long_stream_is_unpacked_once_and_cleared_away(tmp_path, monkeypatch):
    monkeypatch.setattr(bands, "MOST_PIXELS_IN_MEMORY", 100)
    monkeypatch.setattr(bands, "UNPACK_PIXELS", 500)
    raster = open_raster(FORMS["zipped ascii"](tmp_path))
    np.testing.assert_array_equal(raster.read(3, 40, 7, 50), PEOPLE[3:40, 7:50])
    copy, unpacked = pickle.loads(pickle.dumps(raster)), raster.band.path
    assert unpacked.exists()
    del raster
    gc.collect()
    assert not unpacked.parent.exists()
    assert_clean(copy)


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("float32", -99999),
        ("float32", -3.4e38),
        ("float32", -9999.9),
        ("float32", np.nan),
        ("float64", -1.7976931348623157e308),
        ("uint16", 65535),
        ("uint8", 255),
        ("int32", -2147483647),
        ("uint32", 4294967295),
    ],
)
def test_nodata_whether_declared_or_typed(tmp_path, dtype, nodata):
    values = np.where(GAP, nodata, PEOPLE.astype("float64")).astype(dtype)
    declared = open_raster(write(tmp_path / "a.tif", values, nodata=nodata))
    typed = open_raster(write(tmp_path / "b.tif", values), nodata=nodata)
    assert_clean(declared, WITH_GAP)
    assert_clean(typed, WITH_GAP)
    assert (declared.values_vouched_for, typed.values_vouched_for) == (False, np.isnan(nodata))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("stored", [np.finfo("float32").min, np.float32(-3.402823e38)])
def test_a_typed_float32_limit_needs_few_digits(tmp_path, dtype, stored):
    path = write(tmp_path / "a.tif", np.where(GAP, stored, PEOPLE).astype(dtype))
    assert_clean(open_raster(path, nodata=-3.4e38), WITH_GAP)


def test_typed_nodata_adds_to_the_files_own(tmp_path):
    values = np.where(GAP, 65535, PEOPLE).astype("uint16")
    values[5, 10:30] = 9999
    raster = open_raster(write(tmp_path / "a.tif", values, nodata=65535), nodata=[9999, -1, 7.5])
    assert_clean(raster, WITH_GAP)


def test_a_mask_band_hides_pixels_beside_nodata(tmp_path):
    values, hidden = PEOPLE.copy(), GAP.copy()
    values[5, 10:30], hidden[5] = -1, False
    with rasterio.open(write(tmp_path / "a.tif", values, nodata=-1), "r+") as file:
        file.write_mask(~hidden)
    assert_clean(open_raster(tmp_path / "a.tif"), WITH_GAP)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_an_alpha_band_is_a_mask_and_not_a_second_band(tmp_path, dtype):
    path = write(tmp_path / "a.tif", np.stack([PEOPLE, 255 * ~GAP]).astype(dtype), alpha="yes")
    assert_clean(open_raster(path), WITH_GAP)


def test_scale_and_offset_come_after_the_mask(tmp_path):
    packed = np.where(GAP, -32768, (PEOPLE - 10) * 4).astype("int16")
    path = write(tmp_path / "a.tif", packed, nodata=-32768, settings={"scales": [0.25], "offsets": [10]})
    assert_clean(open_raster(path), WITH_GAP)


def test_large_integers_stay_exact(tmp_path):
    raster = open_raster(write(tmp_path / "a.tif", np.full((2, 2), 2**24 + 1, dtype="int32")))
    assert values_of(raster).sum() == 4 * (2**24 + 1)


def test_several_bands_are_listed_and_chosen_by_number_or_name(tmp_path):
    path = write(
        tmp_path / "ages.tif", np.stack([PEOPLE * 2, PEOPLE]), settings={"descriptions": ["all", "Young"]}
    )
    with pytest.raises(InputError, match=r"ages.tif has 2 bands: 1 \(all\), 2 \(Young\).*--band"):
        open_raster(path)
    for band in (2, "2", "young"):
        assert_clean(open_raster(path, band=band))
    for band in (0, 3, "old"):
        with pytest.raises(InputError, match=r"bands of ages.tif, which are: 1 \(all\)"):
            open_raster(path, band=band)


def test_several_rasters_in_a_zip(tmp_path):
    path = zipped(tmp_path / "a.zip", write(tmp_path / "men.tif", PEOPLE * 2), write(tmp_path / "women.tif"))
    with pytest.raises(InputError, match=r"a.zip has 2 rasters: 1 \(men.tif\), 2 \(women.tif\).*--band"):
        open_raster(path)
    assert_clean(open_raster(path, band="women"))


def test_a_picture_is_called_that(tmp_path):
    colours = {"colorinterp": [ColorInterp.red, ColorInterp.green, ColorInterp.blue]}
    with pytest.raises(InputError, match=r"map.tif is an RGB picture"):
        open_raster(write(tmp_path / "map.tif", np.stack([PEOPLE] * 3).astype("uint8"), settings=colours))


@pytest.fixture
def climate_style(tmp_path):
    """A NetCDF file with two variables on plain longitude and latitude, south row first."""
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    coordinates = {
        "lon": ("lon", 7.005 + 0.01 * np.arange(64), {"units": "degrees_east"}),
        "lat": ("lat", 50.525 + 0.01 * np.arange(48), {"units": "degrees_north"}),
        "year": [2010, 2020],
    }
    variables = {
        "people": (("lat", "lon"), WITH_GAP[::-1]),
        "by_year": (("year", "lat", "lon"), np.stack([PEOPLE * 2, PEOPLE])[:, ::-1], {"units": "km-2"}),
    }
    packing = {"people": {"dtype": "int16", "scale_factor": 0.5, "add_offset": 3.0, "_FillValue": -999}}
    xarray.Dataset(variables, coordinates).to_netcdf(tmp_path / "grid.nc", encoding=packing)
    return tmp_path / "grid.nc"


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
def test_the_advice_for_a_netcdf_with_unmarked_axes_works(tmp_path, order):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    coordinates = {"y": 50.525 + 0.01 * np.arange(48), "x": 7.005 + 0.01 * np.arange(64)}
    people = xarray.DataArray(PEOPLE[::-1], coordinates, name="people").transpose(*order)
    people.to_netcdf(tmp_path / "bare.nc")
    with pytest.raises(InputError, match=r"which of its dimensions.*ncatted"):
        open_raster(tmp_path / "bare.nc", crs=4326)
    people.x.attrs["axis"], people.y.attrs["axis"] = "X", "Y"
    people.to_netcdf(tmp_path / "marked.nc")
    for source in (tmp_path / "marked.nc", people):
        raster = open_raster(source, crs=4326)
        column, row = ~raster.transform * (7.035, 50.985)
        assert values_of(raster)[int(row), int(column)] == PEOPLE[1, 3]


def test_netcdf_variables(climate_style):
    with pytest.raises(InputError, match=r"grid.nc has 2 variables: 1 \(people\), 2 \(by_year\).*--band"):
        open_raster(climate_style)
    raster = open_raster(climate_style, band="people")
    np.testing.assert_array_equal(values_of(raster), WITH_GAP)
    assert raster.crs.to_epsg() == 4326 and raster.transform.almost_equals(DEGREES)
    assert not raster.says_density
    with pytest.raises(InputError, match=r"1 \(year=2010\), 2 \(year=2020\).*NETCDF:grid.nc:by_year"):
        open_raster(climate_style, band="by_year")
    raster = open_raster(f"NETCDF:{climate_style}:by_year", band=2020)
    np.testing.assert_array_equal(values_of(raster), PEOPLE)
    assert raster.says_density and raster.name == "grid.nc"


@pytest.mark.parametrize("decoded", [True, False])
def test_an_xarray_dataset(climate_style, decoded):
    with pytest.importorskip("xarray").open_dataset(climate_style, mask_and_scale=decoded) as dataset:
        raster = open_raster(dataset, band="people")
        np.testing.assert_array_equal(values_of(raster), WITH_GAP[::-1])
        assert raster.transform.almost_equals(Affine(0.01, 0, 7, 0, 0.01, 50.52))
        np.testing.assert_array_equal(values_of(open_raster(dataset["by_year"], band=2020)), PEOPLE[::-1])


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}, {"chunks": 16}])
def test_a_data_array(tmp_path, options):
    rioxarray = pytest.importorskip("rioxarray")
    packed = np.where(GAP, -1, PEOPLE * 2).astype("int16")
    path = write(tmp_path / "a.tif", packed, nodata=-1, settings={"scales": [0.5]})
    with rioxarray.open_rasterio(path, **options) as array:
        for form in (array, array.squeeze(), array.transpose("x", "band", "y")):
            assert_clean(open_raster(form), WITH_GAP)
        assert_clean(pickle.loads(pickle.dumps(open_raster(array))), WITH_GAP)
        assert not array.variable._in_memory
        part = open_raster(array[0, 10::2, 4:])
        np.testing.assert_array_equal(values_of(part), WITH_GAP[10::2, 4:])
        assert part.transform.almost_equals(Affine(100, 0, 400_400, 0, -200, 5_599_050))
        with pytest.raises(InputError, match="not evenly spaced"):
            open_raster(array[0, [0, 1, 5]])


def test_a_rotated_data_array(tmp_path):
    rotated = Affine(80, 60, 400_000, 60, -80, 5_600_000)
    with pytest.importorskip("rioxarray").open_rasterio(
        write(tmp_path / "a.tif", transform=rotated)
    ) as array:
        assert open_raster(array).transform.almost_equals(rotated)
        assert open_raster(array[0, :, 1:]).transform.almost_equals(
            Affine(80, 60, 400_080, 60, -80, 5_600_060)
        )


def test_open_datasets_are_read_and_left_open(tmp_path):
    path = write(tmp_path / "a.tif")
    with (
        rasterio.open(path) as file,
        rasterio.MemoryFile(path.read_bytes()) as memory,
        memory.open() as in_memory,
        WarpedVRT(file, crs=UTM) as warped,
    ):
        for dataset in (file, in_memory, warped):
            assert_clean(open_raster(dataset))
            assert_clean(pickle.loads(pickle.dumps(open_raster(dataset))))
            assert not dataset.closed
    with pytest.raises(InputError, match=r"a.tif is not open"):
        open_raster(file)


def test_an_overview_is_not_taken_for_the_whole_file(tmp_path):
    with rasterio.open(write(tmp_path / "a.tif"), "r+") as file:
        file.build_overviews([2])
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as overview:
        np.testing.assert_array_equal(values_of(open_raster(overview)), overview.read(1))


def test_arrays():
    masked = np.ma.array(PEOPLE.astype("int16"), mask=GAP)
    for array in (WITH_GAP, np.asfortranarray(WITH_GAP), WITH_GAP.astype(">f4"), masked, masked[None]):
        assert_clean(open_raster(array, crs=UTM, transform=GRID), WITH_GAP)
    assert np.shares_memory(open_raster(PEOPLE, crs=UTM, transform=GRID).read(0, 9, 0, 64), PEOPLE)
    with pytest.raises(InputError, match="transform="):
        open_raster(PEOPLE, crs=UTM)
    with pytest.raises(OptionError, match="must be an Affine"):
        open_raster(PEOPLE, crs=UTM, transform=GRID.to_gdal())
    with pytest.raises(InputError, match="real numbers"):
        open_raster(PEOPLE.astype(complex), crs=UTM, transform=GRID)


@pytest.mark.parametrize(
    ("crs", "transform", "message", "true_crs"),
    [
        (None, GRID, "has no CRS.*look projected", 32632),
        (None, DEGREES, "has no CRS.*EPSG:4326", 4326),
        (UTM, DEGREES, "is labelled as .*UTM.*looks like longitude and latitude", 4326),
        ("EPSG:4326", GRID, "is taken to be in degrees.*projected", 32632),
    ],
)
def test_a_missing_or_false_crs(tmp_path, crs, transform, message, true_crs):
    path = write(tmp_path / "a.tif", crs=crs, transform=transform)
    with pytest.raises(InputError, match=f"a.tif {message}.*--raster-crs"):
        open_raster(path)
    assert open_raster(path, crs=f"EPSG:{true_crs}").crs.to_epsg() == true_crs


def test_a_global_grid_may_overhang_the_poles(tmp_path):
    path = write(tmp_path / "a.tif", np.ones((181, 360)), crs=4326, transform=Affine(1, 0, -0.5, 0, -1, 90.5))
    assert open_raster(path).crs.is_geographic


@pytest.mark.filterwarnings("error")
def test_no_geotransform(tmp_path):
    with bands.quiet_georeferencing():
        path = write(tmp_path / "scan.tif", transform=None)
    with pytest.raises(InputError, match=r"scan.tif has no geotransform"):
        open_raster(path)
    assert_clean(open_raster(path, transform=GRID))


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("gpw_population_density.tif", {}, True),
        ("ken_pd_2020_1km.tif", {}, True),
        ("a.tif", {"units": ["persons/km2"]}, True),
        ("a.tif", {"descriptions": ["People per square kilometre"]}, True),
        ("ken_ppp_2020_1km_2.tif", {"units": ["people per pixel"]}, False),
        ("odense_gardens.tif", {}, False),
    ],
)
def test_says_density(tmp_path, name, settings, expected):
    assert open_raster(write(tmp_path / name, settings=settings)).says_density is expected


@pytest.mark.parametrize("kept", [0.01, 0.6, 0.9])
@pytest.mark.parametrize(
    "form",
    ["striped", "tiled", "cog", "netcdf", "netcdf4", "ascii", "img", "bil", "envi", "zip", "gz", "gz ascii"],
)
def test_a_cut_off_download(tmp_path, form, kept):
    path = FORMS[form](tmp_path)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(InputError, match=f"{path.name}.*cut off"):
        values_of(open_raster(path))


def test_a_mosaic_that_lacks_a_tile(tmp_path):
    path = mosaic(tmp_path)
    (tmp_path / "east.tif").unlink()
    raster = open_raster(path)
    for _ in range(2):
        with pytest.raises(InputError, match=r"people.vrt.*east.tif"):
            values_of(raster)


@pytest.mark.parametrize(
    "name", ["census.gpkg", "census.shp", "census.geojson", "census.shp.zip", "census.csv"]
)
def test_vectors_in_place_of_a_raster(tmp_path, name):
    census = gpd.GeoDataFrame({"people": [5]}, geometry=[shapely.box(7, 50, 8, 51)], crs=4326)
    (census.to_csv if name.endswith("csv") else census.to_file)(tmp_path / name)
    for source in (tmp_path / name, census):
        with pytest.raises(InputError, match=r"(census|GeoDataFrame).*Demand.from_layer"):
            open_raster(source)


def test_what_is_not_there(tmp_path):
    with pytest.raises(InputError, match=r"absent.tif does not exist"):
        open_raster(tmp_path / "absent.tif")
    (tmp_path / "empty.tif").touch()
    with pytest.raises(InputError, match=r"empty.tif is empty"):
        open_raster(tmp_path / "empty.tif")
    with pytest.raises(InputError, match="is a folder"):
        open_raster(tmp_path)
    with pytest.raises(InputError, match="not NoneType"):
        open_raster(None)
    with pytest.raises(OptionError, match=r"'Mars' is not a known CRS.*--raster-crs"):
        open_raster(PEOPLE, crs="Mars", transform=GRID)
    with pytest.raises(OptionError, match="nodata must be a number"):
        open_raster(PEOPLE, nodata="none")


def test_too_many_pixels_are_refused_unread(tmp_path):
    path = mosaic(tmp_path)
    path.write_text(path.read_text().replace('"64" rasterYSize="48"', '"900000" rasterYSize="900000"'))
    with pytest.raises(InputError, match=f"810,000,000,000 pixels, and the limit is {checks.MAX_PIXELS:,}"):
        open_raster(path)


def test_the_ascii_grid_of_uganda(shared):
    folder = shared / "data" / "uganda-lake-ascii"
    with pytest.raises(InputError, match=r"popu.asc has no CRS.*--raster-crs"):
        open_raster(folder / "popu.asc")
    expected = np.loadtxt(folder / "popu.asc", skiprows=6)
    for name in ("popu.asc", "popu.asc.gz"):
        total = np.nansum(values_of(open_raster(folder / name, crs="EPSG:32736")))
        assert total == pytest.approx(expected[expected > 0].sum(), rel=1e-6)
