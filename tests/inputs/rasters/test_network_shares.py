import pytest

from geoalloc.inputs.rasters.raster_files import SUBDATASET


@pytest.mark.parametrize("file", ["//server/share/a.nc", "C:/data/a.nc", r"\\server\share\a.nc"])
@pytest.mark.parametrize("spelling", ['NETCDF:"{}":people', "GPKG:{}:people"])
def test_a_part_of_a_file_on_a_windows_drive_or_share(spelling, file):
    assert SUBDATASET.fullmatch(spelling.format(file)).group("file", "part") == (file, "people")


def test_a_web_address_with_a_port_is_no_part_of_a_file():
    assert SUBDATASET.fullmatch("HTTPS://localhost:8000/a.tif") is None
