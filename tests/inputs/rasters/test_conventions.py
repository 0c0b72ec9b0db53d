"""What a raster says outside its pixels: the order of its axes, dates, units and a .prj beside it."""

import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS
from shapely import box

from geoalloc.errors import InputError
from geoalloc.inputs.rasters.opening import open_raster
from geoalloc.inputs.rasters.placement import Placement

GRID = Affine(100, 0, 400_000, 0, -100, 5_600_000)
DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}


def netcdf(path, coordinates, attributes, form="NETCDF4", conventions="CF-1.8"):
    """Each pixel holds 1000 x + y, and a million for each step of time."""
    weights = {"lon": 1000, "x": 1000, "time": 0}
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        file.Conventions = conventions
        for name in sorted(coordinates):
            file.createDimension(name, len(coordinates[name]))
            file.createVariable(name, "f8", (name,))[:] = coordinates[name]
            file[name].setncatts(attributes[name])
        axes = [
            np.multiply(values, weights.get(name, 1)) + (name == "time") * 1e6 * np.arange(len(values))
            for name, values in coordinates.items()
        ]
        file.createVariable("people", "f8", tuple(coordinates))[:] = sum(np.meshgrid(*axes, indexing="ij"))
    return path


def assert_in_place(raster, step=0):
    rows, columns = np.indices((raster.height, raster.width)) + 0.5
    a, b, c, d, e, f = tuple(raster.transform)[:6]
    expected = 1000 * (a * columns + b * rows + c) + d * columns + e * rows + f + 1e6 * step
    np.testing.assert_allclose(raster.read(0, raster.height, 0, raster.width), expected)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("conventions", ["CF-1.8", "none"])
@pytest.mark.parametrize("order", [("lon", "lat"), ("lat", "lon")])
@pytest.mark.parametrize("lat", [[5, 6, 7], [23, 22, 21, 20], [30, 31, 32, 33], [33, 32, 31, 30]], ids=str)
def test_either_order_of_the_axes(tmp_path, form, conventions, order, lat):
    axes = {"lon": [30, 31, 32, 33], "lat": lat}
    path = netcdf(tmp_path / "a.nc", {name: axes[name] for name in order}, DEGREES, form, conventions)
    assert_in_place(open_raster(path))
    with rasterio.open(path) as dataset:
        assert_in_place(open_raster(dataset))


def test_a_repeated_meridian_counts_once_in_either_order(tmp_path):
    axes = {"lon": np.arange(0, 361, 10), "lat": [5, 15]}
    for order in (("lon", "lat"), ("lat", "lon")):
        raster = open_raster(netcdf(tmp_path / "a.nc", {name: axes[name] for name in order}, DEGREES))
        assert Placement.of(raster).in_pixels(box(-10, 0, 10, 10), CRS(4326)).area == pytest.approx(2)


def test_projected_axes_with_x_first(tmp_path):
    attributes = {name: {"standard_name": f"projection_{name}_coordinate", "units": "m"} for name in "xy"}
    path = netcdf(tmp_path / "a.nc", {"x": [500, 600, 700], "y": [9000, 9100]}, attributes)
    assert_in_place(open_raster(path, crs=32632))


@pytest.mark.parametrize(
    ("units", "calendar", "steps"),
    [
        ("days since 1970-01-01", "standard", [14610, 18262]),
        ("hours since 1-1-1 00:00:0.0", "standard", [17610576, 17698224]),
        ("seconds since 2010-01-01T00:00:00Z", "proleptic_gregorian", [0, 315532800]),
        ("days since 1850-1-1", "noleap", [160 * 365, 170 * 365]),
        ("days since 1850-1-1", "360_day", [160 * 360, 170 * 360]),
        ("years since 2000-01-01", "standard", [10, 20]),
        ("months since 2009-12-01", "standard", [1, 121]),
    ],
)
def test_steps_are_dates(tmp_path, units, calendar, steps):
    attributes = DEGREES | {"time": {"units": units, "calendar": calendar}}
    path = netcdf(tmp_path / "a.nc", {"time": steps, "lon": [30, 31, 32], "lat": [5, 6]}, attributes)
    with pytest.raises(InputError, match=r"1 \(time=2010-01-01\), 2 \(time=2020-01-01\)"):
        open_raster(path)
    for band in (2020, "2020-01", "2020-01-01", 2, steps[1]):
        assert_in_place(open_raster(path, band=band), step=1)


def test_time_stored_last(tmp_path):
    attributes = DEGREES | {"time": {"units": "days since 2019-01-01"}}
    path = netcdf(tmp_path / "a.nc", {"lat": [5, 6], "lon": [30, 31, 32], "time": [0, 365]}, attributes)
    with pytest.raises(InputError, match=r"stores lat before .* xarray"):
        open_raster(path, band=1)
    with pytest.importorskip("xarray").open_dataset(path) as dataset:
        assert_in_place(open_raster(dataset, band=2020), step=1)


def tiff(path, unit=None, crs=32632):
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, crs, GRID, "float32") as file:
        file.write(np.ones((1, 2, 2), "float32"))
        file.units = [unit]
    return path


@pytest.mark.parametrize(
    ("name", "unit", "km2"),
    [
        ("a.tif", "people per hectare", 0.01),
        ("a.tif", "inh/ha", 0.01),
        ("a.tif", "persons ha-1", 0.01),
        ("ken_pph_2020.tif", None, 0.01),
        ("ken_pph_2020.tif", "people km-2", 1),
        ("a.tif", "m-2", 1e-6),
        ("a.tif", "people km**-2", 1),
        ("people_100m-2.tif", None, None),
        ("a.tif", "persons/m^2", 1e-6),
        ("a.tif", "people per 100 m²", 1e-4),
        ("a.tif", "people per sq. mi", 2.589988),
        ("a.tif", "homes per acre", 0.00404686),
        ("ken_pph_2020.tif", "people per pixel", None),
        ("upper_hamlet_100m-2020.tif", "m2", None),
    ],
)
def test_the_unit_of_area(tmp_path, name, unit, km2):
    raster = open_raster(tiff(tmp_path / name, unit))
    assert raster.says_density is (km2 is not None)
    assert raster.area_unit.km2 == pytest.approx(km2 or 1, rel=1e-6)
    assert raster.per_km2().scale == pytest.approx(1 / (km2 or 1), rel=1e-6)


@pytest.mark.parametrize("prj", ["a.prj", "a.PRJ", "a.tif.prj"])
def test_a_prj_beside_a_raster(tmp_path, prj):
    path = tiff(tmp_path / "a.tif", crs=None)
    (tmp_path / prj).write_text(CRS(32633).to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.tif", prj):
            archive.write(tmp_path / name, f"grids/{name}")
    assert open_raster(path).crs.to_epsg() == open_raster(tmp_path / "a.zip").crs.to_epsg() == 32633
    assert open_raster(tiff(path)).crs.to_epsg() == 32632
    (tmp_path / prj).write_text("not a CRS")
    with pytest.raises(InputError, match="has no CRS"):
        open_raster(tiff(path, crs=None))
