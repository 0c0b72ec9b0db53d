from dataclasses import replace

import numpy as np
import pytest
import shapely

from geoalloc import Demand, GeoallocWarning
from geoalloc.api.demand import held_by
from geoalloc.density.given import GivenPolygons
from tests.terrains import SQUARE, even, from_pixels, lines, over, raster


def by_cell(terrain):
    homes, cells = terrain.homes, np.zeros(terrain.network.grid.nodes.shape)
    np.add.at(cells, tuple(terrain.network.ground.cells[homes.nodes].T[::-1]), homes.demand)
    return cells


@pytest.mark.parametrize("cell", [300, 1000, 2500])
def test_pixels_give_their_demand_by_area(cell):
    people = np.random.default_rng(0).uniform(0, 9, (15, 15))
    fine = np.kron(people, np.full((10, 10), 0.01))
    side = cell // 100
    expected = fine.reshape(150 // side, side, -1, side).sum(axis=(1, 3))
    assert by_cell(over(from_pixels(people), cell=cell)) == pytest.approx(expected)


def test_a_coarse_pixel_gives_its_demand_to_the_market_alone(tmp_path):
    demand = from_pixels([[100, 100]], 5, shapely.box(0, 0, 7, 5))
    cells = by_cell(over(demand, friction=raster(tmp_path / "friction.tif", np.full((5, 10), 0.01))))
    assert cells.sum(axis=0) == pytest.approx([20] * 7 + [0] * 3)


def test_polygons_give_their_demand_by_area():
    shapes = shapely.buffer(shapely.points([(3, 3), (4, 4), (9.5, 5), (7.5, 7.5)]), [2, 1.5, 2, 0.01])
    shapes = shapely.intersection(shapes, SQUARE)
    people = np.array([40.0, 30, 20, 10])
    x, y = np.meshgrid(np.arange(10), np.arange(9, -1, -1))
    overlaps = shapely.area(shapely.intersection(shapely.box(x, y, x + 1, y + 1)[..., None], shapes))
    terrain = over(replace(even(), given=GivenPolygons(shapes, people)), cell=1000)
    assert by_cell(terrain) == pytest.approx(overlaps / overlaps.sum(axis=(0, 1)) @ people, abs=1e-9)


def test_a_function_is_integrated_over_the_cells():
    terrain = over(held_by(Demand.from_function(lambda x, y: x, SQUARE)), cell=1000)
    assert by_cell(terrain) == pytest.approx(np.tile(np.arange(10) + 0.5, (10, 1)))


def test_small_pixels_beside_a_road_join_it_and_not_their_cell():
    people = np.zeros((20, 20))
    people[0] = 1
    terrain = over(from_pixels(people, 0.1), cell=1000, roads=lines([(0, 1.9), (2, 1.9)], utm=True))
    assert (terrain.homes.nodes >= terrain.network.ground_nodes).all()
    assert terrain.homes.walk.max() < 1


def test_demand_on_impassable_cells_moves_up_to_two_and_a_half_of_them(tmp_path):
    friction = raster(tmp_path / "friction.tif", [[0.01] * 6 + [np.nan] * 4])
    with pytest.warns(GeoallocWarning, match="20.0% of the demand is over 2.5 cells"):
        terrain = over(from_pixels(np.ones((1, 10))), friction=friction)
    assert list(terrain.homes.nodes) == [0, 1, 2, 3, 4, 5, -1, -1]
    assert terrain.homes.demand == pytest.approx([1, 1, 1, 1, 1, 3, 1, 1])
    assert dict(terrain.facts)["Moved off impassable cells"] == "2.00 (20.0%)"
