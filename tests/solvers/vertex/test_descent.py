from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

import geoalloc
from geoalloc._support.progress import Deadline
from geoalloc.solvers.alternation import allocate_and_locate
from geoalloc.solvers.methods import finish
from geoalloc.solvers.vertex.descent import iterates
from geoalloc.solvers.vertex.events import first_mesh
from geoalloc.solvers.vertex.gradient import slopes
from geoalloc.space.planar import allocation
from geoalloc.space.planar.location import locate
from geoalloc.space.planar.metrics import EUCLIDEAN, SQUARED
from tests.fields import SQUARE, assert_partition, differences, island, problem_on, ramp_problem


def random_start(problem, n, seed):
    low, high = problem.bounds.reshape(2, 2)
    return allocate_and_locate(problem, np.random.default_rng(seed).uniform(low, high, (n, 2)))


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
@pytest.mark.parametrize(("raster", "step", "within"), [(False, 1e-2, 1e-5), (True, 0.03, 0.01)])
def test_the_gradient_agrees_with_differences(metric, raster, step, within):
    problem = problem_on(island(0)[0], metric) if raster else ramp_problem(metric)
    start = random_start(problem, 5, 4)
    mesh = first_mesh(start.regions.shapes(), start.sites, problem.bounds)

    def travel(points):
        shifted = replace(mesh, points=np.where(mesh.free, points, mesh.points))
        return locate(problem, shifted.regions(), start.sites, 1e-9).travel.sum()

    expected = differences(travel, mesh.points, step)
    found = slopes(problem, mesh, start.sites, 1.0, 10.0).gradient
    assert found == pytest.approx(expected, abs=within * np.abs(expected).max())


@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_iterate_is_a_partition_and_travel_never_rises(conjugate, seed):
    metric = [EUCLIDEAN, SQUARED][seed % 2]
    problem = ramp_problem(metric) if seed < 2 else problem_on(island(seed)[0], metric)
    steps = list(iterates(problem, random_start(problem, 4 + 2 * seed, seed), conjugate=conjugate))
    for step in steps:
        assert_partition(step.layout.regions.shapes(), shapely.box(*step.mesh.frame))
        assert step.layout.demand.sum() == pytest.approx(problem.density.total, rel=1e-7)
    assert all(after.travel <= before.travel for before, after in pairwise(steps) if after.moved)
    assert steps[-1].converged
    assert steps[1].tolerance > steps[-1].tolerance
    assert finish(problem, "sla", steps[-1].layout.sites, Deadline()).history[-1][0] > steps[-1].travel * (
        1 - 1e-3
    )


@pytest.mark.parametrize("method", ["vertex-descent", "vertex-cg"])
def test_no_voronoi_diagram_is_drawn_from_given_regions(method, monkeypatch):
    monkeypatch.delattr(allocation, "cells")
    monkeypatch.delattr(shapely, "voronoi_polygons")
    hook = shapely.Polygon([(0, 0), (70, 0), (70, 25), (25, 25), (25, 80), (0, 80)])
    enclave = shapely.box(60, 60, 80, 80)
    outcome = finish(ramp_problem(), method, np.array([hook, enclave, SQUARE - hook - enclave]), Deadline())
    shapes = outcome.layout.regions.shapes()
    assert outcome.converged
    assert outcome.history[-1][0] == pytest.approx(184_803_950, rel=1e-5)
    assert shapely.area(shapes) == pytest.approx(shapely.area(shapely.convex_hull(shapes)), rel=1e-4)


def test_conjugate_gradients_need_fewer_steps():
    problem = ramp_problem()
    starts = [random_start(problem, 7, seed) for seed in range(3)]
    steepest, conjugate = (
        sum(step.moved for start in starts for step in iterates(problem, start, conjugate=flag))
        for flag in (False, True)
    )
    assert conjugate < steepest


def test_a_facility_without_demand_is_given_some():
    problem = problem_on(island(4)[0])
    start = random_start(problem, 12, 4)
    assert start.demand.min() == 0
    assert list(iterates(problem, start, conjugate=True))[-1].layout.demand.min() > 0


def test_an_existing_facility_too_far_to_serve_stays_idle():
    problem = ramp_problem(existing=np.array([[-150.0, 50]]), existing_capacities=np.array([np.inf]))
    outcome = finish(problem, "vertex-cg", np.array([[-150.0, 50], [90, 90], [95, 70]]), Deadline())
    assert outcome.converged
    assert outcome.history[0][0] > outcome.history[-1][0] == pytest.approx(236_344_776, rel=1e-6)


def test_one_region_has_nothing_to_move():
    outcome = finish(ramp_problem(SQUARED), "vertex-cg", np.array([[1.0, 1]]), Deadline())
    assert outcome.converged
    assert outcome.layout.sites[0] == pytest.approx([50 + 10 * 1e4 / 12 / 850, 50 + 5 * 1e4 / 12 / 850])


@pytest.mark.parametrize(
    ("raster", "market"),
    [
        ("belgium-ghspop/POP.tif", "belgium-ghspop/BEL.geojson"),
        ("jamaica-worldpop/JAM_POP.tif", "jamaica-worldpop/JAM.geojson"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*lies just outside")
def test_on_real_data_sla_finds_little_to_improve(shared, raster, market):
    demand = geoalloc.Demand.from_raster(shared / "data" / raster, shared / "data" / market)
    plan = geoalloc.solve(demand, method="vertex-cg", start=demand.market.sample_points(20, rng=0).explode())
    assert geoalloc.solve(demand, method="sla", start=plan.facilities).travel > plan.travel * (1 - 1e-3)


def test_real_districts_serve_as_a_start(shared):
    folder = shared / "data" / "ahr-worldpop"
    demand = geoalloc.Demand.from_raster(
        folder / "wpop_ahrvalley.tif", folder / "affected_municipalities.gpkg"
    )
    plan = geoalloc.solve(demand, method="vertex-cg", start=folder / "affected_municipalities.gpkg")
    assert plan.n == 20
    assert geoalloc.solve(demand, method="sla", start=plan.facilities).travel > plan.travel * (1 - 1e-3)
