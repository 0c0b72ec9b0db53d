"""Rasters that are too large to read whole, or to hold at full resolution."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.windows import Window
from scipy.spatial import KDTree

import geoalloc
from geoalloc import Demand, GeoallocWarning
from geoalloc.inputs.rasters import bands, blocks
from tests.worlds import QUICK, SOUTH, UTM, WEST, box, kilometres


def test_a_small_market_in_a_huge_raster_reads_only_its_window(county, tmp_path, monkeypatch):
    grid = Affine(100, 0, WEST - 300_000, 0, -100, SOUTH + 15_000 + 2_000_000)
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512, "sparse_ok": True, "compress": "deflate"}
    with rasterio.open(
        tmp_path / "huge.tif", "w", "GTiff", 6000, 50_000, 1, UTM, grid, "float64", **layout
    ) as tif:
        tif.write(county.values, 1, window=Window(3000, 20_000, 200, 150))
    read, pixels = bands.BandChoice.read, []

    def counted(*window):
        values = read(*window)
        pixels.append(values.size)
        return values

    monkeypatch.setattr(bands.BandChoice, "read", counted)
    assert Demand.from_raster(tmp_path / "huge.tif", county.market).total == pytest.approx(county.total)
    belts = 2 * 5 * 17  # on each side, up to five cells of a twelfth of the market
    assert len(county.people) <= sum(pixels) <= (200 + belts) * (150 + belts)


@pytest.fixture(scope="module")
def fine(county):
    """The county's demand in speckled pixels of 20 m, their centres in km, and their grid."""
    values = np.kron(county.values, np.ones((5, 5))) * np.random.default_rng(0).lognormal(0, 1, (750, 1000))
    row, column = (np.indices(values.shape).reshape(2, -1) + 0.5) / 50
    return values, np.column_stack([column, 15 - row]), Affine(20, 0, WEST, 0, -20, SOUTH + 15_000)


def held_in(tiles, fine, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_TILES", tiles)
    monkeypatch.setattr(blocks, "BLOCK_PIXELS", 30_000)  # so that early blocks are merged after the fact
    values, _, grid = fine
    return Demand.from_raster(values, box(0, 0, 20, 15), transform=grid, raster_crs=UTM)


def error_of(plan, fine):
    values, xy, _ = fine
    true = np.average(KDTree(kilometres(plan.facilities)).query(xy)[0], weights=values.ravel())
    return plan.mean_km / true - 1


def test_merged_pixels_keep_the_total_and_the_distances(fine, monkeypatch):
    demand = held_in(8000, fine, monkeypatch)
    assert demand._held.origin.coarse_pixel_km == pytest.approx(0.08, rel=0.01)
    plan = geoalloc.solve(demand, n=8, **QUICK)
    assert (demand.total, plan.demand) == pytest.approx([fine[0].sum()] * 2, rel=1e-10)
    assert abs(error_of(plan, fine)) < 1e-3


def test_pixels_too_coarse_for_true_distances_draw_a_warning_of_the_right_size(fine, monkeypatch):
    demand = held_in(800, fine, monkeypatch)
    with pytest.warns(GeoallocWarning, match="held in pixels of 0.32 km") as caught:
        plan = geoalloc.solve(demand, n=8, **QUICK)
    stated = float(str(caught[0].message).partition("may be ")[2].partition("%")[0]) / 100
    assert plan.demand == pytest.approx(fine[0].sum(), rel=1e-10)
    assert stated / 3 < error_of(plan, fine) < stated * 1.2
