import numpy as np
import pytest
import rasterio
from affine import Affine

from geoalloc import TravelTime
from geoalloc.api.travel import model_of
from tests.terrains import ORIGIN, from_pixels, raster, trip

WEST, EAST = (0.5, 0.5), (3.5, 0.5)
UPHILL = 45 * np.exp(3.5 * 0.1)  # 3 km at 4 km/h, up a slope of 0.1
METRES = np.tile(100.0 * np.arange(4), (4, 1))


def test_heights_may_come_as_tiles(tmp_path):
    tiles = [
        raster(
            tmp_path / f"{left}.tif",
            METRES[:, left : left + 2],
            transform=Affine(1000, 0, ORIGIN[0] + 1000 * left, 0, -1000, ORIGIN[1] + 4000),
        )
        for left in (0, 2)
    ]
    town = from_pixels(np.ones((4, 4)))
    for source in (tiles, tmp_path, str(tmp_path / "*.tif")):
        assert trip(town, WEST, EAST, elevation=source, cell=1000) == pytest.approx(UPHILL)
        assert set(tiles) <= set(model_of(TravelTime(elevation=source)).sources)


def test_heights_in_feet_are_converted(tmp_path):
    path = raster(tmp_path / "heights.tif", METRES / 0.3048)
    with rasterio.open(path, "r+") as heights:
        heights.units = ["ft"]
    assert trip(from_pixels(np.ones((4, 4))), WEST, EAST, elevation=path, cell=1000) == pytest.approx(UPHILL)
