"""Each event of the thesis's section 5.4.2, provoked on a hand-made partition of the square."""

import numpy as np
import pytest
import shapely

from geoalloc.solvers.vertex.events import first_mesh, moved, straightened
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN
from tests.fields import SQUARE, assert_partition

FRAME = np.array([0.0, 0, 100, 100])
# West and east meet along a short edge, from (50, 40) to (50, 60), which keeps south and north apart.
WEST, EAST, SOUTH, NORTH = range(4)
SITES = np.array([[20.0, 50], [80, 50], [50, 15], [50, 85]])
CORNERS = [
    [(0, 0), (20, 0), (50, 40), (50, 60), (20, 100), (0, 100)],
    [(80, 0), (100, 0), (100, 100), (80, 100), (50, 60), (50, 40)],
    [(20, 0), (80, 0), (50, 40)],
    [(20, 100), (50, 60), (80, 100)],
]
RING = {(WEST, SOUTH), (EAST, SOUTH), (WEST, NORTH), (EAST, NORTH)}


def after(*moves):
    """The straightened partition after each vertex at one place has moved to another."""
    mesh = first_mesh(np.array([shapely.Polygon(ring) for ring in CORNERS]), SITES, FRAME)
    shifts = np.zeros_like(mesh.points)
    for start, end in moves:
        (vertex,) = np.flatnonzero((mesh.points == start).all(axis=1))
        shifts[vertex] = np.subtract(end, start)
    mesh = straightened(moved(mesh, shifts, SITES), np.inf)
    assert_partition(mesh.regions().shapes(), SQUARE)
    return mesh


def neighbours(mesh):
    return {tuple(sorted(pair)) for pair in zip(*mesh.borders()[2:], strict=True)}


def vertices(mesh, freedom):
    """Interior vertices are free in 2 directions, border vertices in 1."""
    return sorted(map(tuple, mesh.points[mesh.free.sum(axis=1) == freedom].round(6).tolist()))


def test_a_move_without_an_event_keeps_the_loops():
    mesh = after(((50, 40), (45, 35)), ((20, 0), (25, 7)))
    assert neighbours(mesh) == RING | {(WEST, EAST)}
    assert vertices(mesh, 2) == [(45, 35), (50, 60)]
    assert (25, 0) in vertices(mesh, 1)  # a border vertex only slides


def test_1_a_border_vertex_passes_a_corner():
    mesh = after(((80, 0), (150, 0)))
    assert vertices(mesh, 1) == [(20, 0), (20, 100), (80, 100), (100, 20)]
    assert mesh.regions().shapes()[SOUTH].intersects(shapely.Point(100, 0))


def test_2_two_border_vertices_cross():
    mesh = after(((20, 0), (70, 0)), ((50, 40), (50, 40)), ((80, 0), (40, 0)))
    assert SOUTH not in mesh.labels  # a triangle turns inside out

    strips = shapely.box([0, 40, 60], 0, [40, 60, 100], 100)
    sites = np.array([[35.0, 50], [50, 80], [85, 50]])
    mesh = first_mesh(strips, sites, FRAME)
    shifts = np.array(
        [{(40, 0): (30, 0), (60, 0): (-10, 0)}.get(tuple(point), (0, 0)) for point in mesh.points]
    )
    mesh = straightened(moved(mesh, shifts, sites), np.inf)
    assert_partition(mesh.regions().shapes(), SQUARE)
    assert neighbours(mesh) == {(0, 1), (1, 2), (0, 2)}
    assert vertices(mesh, 2) == [(55, 50)]
    assert vertices(mesh, 1) == [(40, 100), (60, 0), (60, 100)]  # midway between 50 and 70


def test_3_an_interior_vertex_leaves_the_frame():
    sites = np.array([[20.0, 60], [80, 60], [50, 20]])
    rings = [[(0, 50), (50, 70), (50, 100), (0, 100)], [(50, 70), (100, 50), (100, 100), (50, 100)]]
    tops = [shapely.Polygon(ring) for ring in rings]
    mesh = first_mesh(np.array([*tops, SQUARE - tops[0] - tops[1]]), sites, FRAME)
    mesh = moved(mesh, np.where(mesh.free.all(axis=1, keepdims=True), [0.0, 80], 0), sites)
    mesh = straightened(mesh, np.inf)
    assert_partition(mesh.regions().shapes(), SQUARE)
    assert neighbours(mesh) == {(0, 2), (1, 2)}
    assert vertices(mesh, 2) == []
    assert vertices(mesh, 1) == [(0, 50), (25, 100), (75, 100), (100, 50)]


def test_4_an_interior_vertex_crosses_an_edge():
    mesh = after(((50, 40), (58, 78)))
    assert neighbours(mesh) == RING | {(SOUTH, NORTH)}
    assert len(vertices(mesh, 2)) == 2
    assert not {(58, 78), (50, 60)} & set(vertices(mesh, 2))


def test_5_two_interior_vertices_pass_each_other():
    mesh = after(((50, 40), (50, 60)), ((50, 60), (50, 40)))
    assert neighbours(mesh) == RING | {(SOUTH, NORTH)}
    assert vertices(mesh, 2) == [(45, 50), (55, 50)]


def test_events_together():
    mesh = after(((50, 40), (50, 60)), ((50, 60), (50, 40)), ((80, 0), (150, 0)), ((20, 100), (-50, 100)))
    assert neighbours(mesh) == RING | {(SOUTH, NORTH)}
    assert vertices(mesh, 1) == [(0, 70), (20, 0), (80, 100), (100, 30)]


def test_a_region_may_turn_concave():
    west = after(((50, 40), (22, 40))).regions().shapes()[WEST]
    assert west.area < 0.95 * west.convex_hull.area


@pytest.mark.parametrize(
    "sites", [[(25, 25), (75, 25), (25, 75), (75, 75)], [(30, 70), (70, 30)]], ids=["cross", "corners"]
)
def test_a_vertex_of_four_edges_or_on_a_corner_is_parted(sites):
    sites = np.array(sites, dtype=float)
    mesh = first_mesh(cells(sites, FRAME, EUCLIDEAN).shapes(), sites, FRAME)
    assert_partition(mesh.regions().shapes(), SQUARE)
    assert (mesh.degrees <= np.where(mesh.free.any(axis=1), 3, 2)).all()


@pytest.mark.parametrize("seed", range(25))
def test_wild_moves_always_leave_a_partition(seed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 100, (rng.integers(2, 25), 2))
    mesh = first_mesh(cells(sites, FRAME, EUCLIDEAN).shapes(), sites, FRAME)
    for _ in range(5):
        shifts = rng.normal(0, rng.choice([2, 10, 40]), mesh.points.shape)
        # Whole numbers make vertices land on edges and on each other.
        mesh = moved(mesh, (mesh.points + shifts).round(-1) - mesh.points if seed % 3 == 0 else shifts, sites)
        assert_partition(mesh.regions().shapes(), SQUARE)
        mesh = straightened(mesh, np.inf)
        assert_partition(mesh.regions().shapes(), SQUARE)
