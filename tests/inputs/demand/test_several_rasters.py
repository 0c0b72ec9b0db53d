import gzip
import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

import geoalloc
from geoalloc import Demand, GeoallocWarning, InputError
from geoalloc.inputs.demand.sources import is_layer
from geoalloc.inputs.rasters import blocks
from tests.layers import ORIGIN, UTM, layer

PEOPLE = np.random.default_rng(0).lognormal(0, 1, (60, 90))
MARKET = layer(shapely.Point(4.5, -3).buffer(2.9))


def write(path, values, row=0.0, column=0.0, nodata=None, crs=UTM, **options):
    transform = from_origin(ORIGIN[0] + 100 * column, ORIGIN[1] - 100 * row, 100, 100)
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, values.dtype, nodata, **options
    ) as out:
        out.write(values, 1)
    return path


def test_tiles_give_the_plan_of_the_whole(tmp_path):
    folder = tmp_path / "tiles [2020]"
    folder.mkdir()
    corner = PEOPLE[25:, 40:].copy()
    corner[:5] = -1  # the tiles overlap, with equal values or with nodata
    tiles = [
        write(folder / "a.tif", corner, 25, 40, nodata=-1),
        write(folder / "b.tif", PEOPLE[:32]),
        write(folder / "c.tif", PEOPLE[30:, :41], 30),
    ]
    (folder / "a.tif.aux.xml").write_text("<PAMDataset/>")
    whole = geoalloc.solve(Demand.from_raster(write(tmp_path / "all.tif", PEOPLE), MARKET), n=4, effort=0.1)
    for source in (tiles, folder, f"{tmp_path}/tiles*/*"):
        plan = geoalloc.solve(Demand.from_raster(source, MARKET), n=4, effort=0.1)
        assert plan.travel == pytest.approx(whole.travel, rel=1e-9)
        assert plan.facilities.distance(whole.facilities).max() < 0.01


def test_rasters_that_differ_where_they_overlap_need_combine(tmp_path):
    men = PEOPLE * 2
    men[:10] = np.nan
    parts = [write(tmp_path / "m.tif", men), write(tmp_path / "f.tif", PEOPLE)]
    with pytest.raises(InputError, match=r"m.tif and f.tif overlap.*--combine"):
        Demand.from_raster(parts)
    assert Demand.from_raster(parts, combine="sum").total == pytest.approx(np.nansum(men) + PEOPLE.sum())
    assert Demand.from_raster(parts, combine="mosaic").total == pytest.approx(
        np.nansum(men) + PEOPLE[:10].sum()
    )


def test_a_mark_for_missing_data_does_not_hide_in_a_sum(tmp_path):
    marked = np.where(PEOPLE > 5, 65535, PEOPLE)
    with pytest.raises(InputError, match=r"m.tif has .* of 65535"):
        Demand.from_raster(
            [write(tmp_path / "f.tif", PEOPLE), write(tmp_path / "m.tif", marked)], combine="sum"
        )


@pytest.mark.parametrize(("other", "words"), [({"column": 90.5}, "do not line up"), ({"crs": 32633}, "33N")])
def test_rasters_on_different_grids_are_refused(tmp_path, other, words):
    with pytest.raises(InputError, match=f"{words}.*gdalwarp"):
        Demand.from_raster([write(tmp_path / "a.tif", PEOPLE), write(tmp_path / "b.tif", PEOPLE, **other)])


def test_without_a_market_it_is_the_valid_pixels(tmp_path):
    values = PEOPLE.copy()
    values[:20, :30], values[40:45, 40:45], values[50:] = -9, -9, 0
    demand = Demand.from_raster(write(tmp_path / "a.tif", values, nodata=-9))
    assert demand.market.area[0] == (values >= 0).sum() * 100**2
    assert demand.total == pytest.approx(values[values > 0].sum())


def test_an_island_cut_by_a_coarse_outline_warns_but_a_mainland_does_not(tmp_path):
    row, column = np.indices(PEOPLE.shape)
    island = np.where(np.hypot(row - 30, column - 45) < 20, PEOPLE, np.nan)
    outline = layer(shapely.Point(4.5, -3).buffer(2, quad_segs=2))
    with pytest.warns(GeoallocWarning, match="just outside.*finer or wider") as caught:
        total = Demand.from_raster(write(tmp_path / "a.tif", island), outline).total
    assert f"A demand of {np.nansum(island) - total:.0f} " in str(caught.pop(GeoallocWarning).message)
    assert Demand.from_raster(write(tmp_path / "b.tif", PEOPLE), outline).total > total


def test_the_neighbours_are_only_sampled_but_an_island_is_read_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_PIXELS", 256)
    row, column = np.indices((480, 480))
    island = np.where(np.hypot(row - 240, column - 240) < 110, 1.0, 0.0)
    outline = layer(shapely.Point(24, -24).buffer(9.5))
    read, counts = blocks._read_block, []
    monkeypatch.setattr(blocks, "_read_block", lambda *call: counts.append(1) or read(*call))
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    with pytest.warns(GeoallocWarning, match="just outside") as caught:
        total = Demand.from_raster(write(tmp_path / "a.tif", island, **tiles), outline).total
    assert f"A demand of {island.sum() - total:,.0f} " in str(caught.pop(GeoallocWarning).message)
    whole = len(counts)
    mainland = Demand.from_raster(write(tmp_path / "b.tif", np.ones(island.shape), **tiles), outline)
    assert mainland.total == pytest.approx(total)
    assert len(counts) - whole < 0.7 * whole


def test_the_comoros_warn_of_their_coast_and_belgium_does_not(shared):
    comoros, belgium = shared / "data" / "comoros-roads", shared / "data" / "belgium-ghspop"
    with pytest.warns(GeoallocWarning) as caught:
        Demand.from_raster(comoros / "population.tif", comoros / "COM.geojson")
    assert any("A demand of 126," in str(each.message) for each in caught)
    assert "outside the market 1" not in repr(
        Demand.from_raster(belgium / "POP.tif", belgium / "BEL.geojson")
    )


def test_a_folder_counts_each_tile_once_whether_packed_or_not(tmp_path):
    for row in (0, 20, 40):
        tile = write(tmp_path / f"{row}.tif", PEOPLE[row : row + 20], row)
        if row < 40:
            with zipfile.ZipFile(tile.with_suffix(".zip"), "w") as archive:
                archive.write(tile, tile.name)
    (tmp_path / "40.tif.gz").write_bytes(gzip.compress(tile.read_bytes()))
    for name in ("20.tif", "40.tif"):
        (tmp_path / name).unlink()
    assert Demand.from_raster(tmp_path, combine="sum").total == pytest.approx(PEOPLE.sum())


def test_tiles_may_lie_in_a_folder_each(tmp_path):
    for row in (0, 30):
        (tmp_path / str(row)).mkdir()
        write(tmp_path / str(row) / "people.tif", PEOPLE[row : row + 30], row)
    assert Demand.from_raster(tmp_path).total == pytest.approx(PEOPLE.sum())


@pytest.mark.filterwarnings("ignore:A demand of")
def test_scattered_pixels_are_no_ground_to_walk_on(tmp_path):
    people = np.full((12, 12), np.nan)
    people[::2, ::2] = 1
    demand = Demand.from_raster(write(tmp_path / "settled.tif", people))
    with pytest.warns(GeoallocWarning, match="in 36 pieces.*give a market"):
        geoalloc.evaluate(demand, [ORIGIN + np.array([50, -50])], metric=geoalloc.TravelTime(cell=100))


def test_a_folder_of_shapefiles_stays_a_layer(tmp_path):
    (tmp_path / "rasters").mkdir()
    write(tmp_path / "rasters/people.tif", PEOPLE)
    MARKET.to_file(tmp_path / "tracts.shp")
    assert is_layer(str(tmp_path))
