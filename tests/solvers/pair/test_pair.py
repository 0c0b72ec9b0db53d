import numpy as np
import pytest
import shapely

from geoalloc._support.progress import Deadline
from geoalloc.solvers.alternation import allocate_and_locate, with_best_regions
from geoalloc.solvers.methods import finish
from geoalloc.solvers.pair import shooting
from geoalloc.solvers.pair.boundary import Split, Straight, ThreeSegments, bisector
from geoalloc.solvers.pair.descent import hessian, positive_definite
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from tests.fields import differences, island, problem_on, ramp_problem, surface_of

SITES = np.array([[30.0, 70], [70, 50]])


def moved(problem, split):
    return lambda parameters: Split.at(problem, split.family, parameters, split.layout.sites)


def at_line(problem, slope, intercept):
    family = Straight.around(problem)
    return Split.at(problem, family, family.through(np.array([0, intercept]), np.array([slope, -1])), SITES)


@pytest.mark.parametrize(
    ("metric", "expected", "digits"),
    [(SQUARED, (8.418e8, 2.003e7), 3e-4), (EUCLIDEAN, (1.35e7, 2.94e5), 4e-3)],
)
def test_the_checked_gradient_in_slope_and_intercept(metric, expected, digits):
    problem = ramp_problem(metric)
    chain = differences(lambda line: at_line(problem, *line).parameters, [2, -30], 1e-5)
    assert chain @ at_line(problem, 2, -30).gradient(problem) == pytest.approx(expected, rel=digits)


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
@pytest.mark.parametrize(
    "sites", [SITES, [[20, 50], [60, 50]], [[50, 90], [50, 20]]], ids=["slanting", "vertical", "flat"]
)
def test_the_gradient_and_hessian_of_a_line_agree_with_differences(metric, sites):
    problem = ramp_problem(metric)
    split = bisector(problem, np.array(sites, dtype=float))
    at = moved(problem, split)
    assert split.gradient(problem) == pytest.approx(
        differences(lambda p: at(p).travel, split.parameters, 1e-2), rel=1e-4
    )
    expected = differences(lambda p: at(p).gradient(problem), split.parameters, 0.02)
    assert hessian(problem, split) == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())


def test_the_hessian_knows_that_an_existing_site_stays():
    problem = ramp_problem(existing=SITES[:1], existing_capacities=np.array([np.inf]))
    split = bisector(problem, SITES)
    expected = differences(lambda p: moved(problem, split)(p).gradient(problem), split.parameters, 0.02)
    assert hessian(problem, split) == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("across", [(1, 0), (0, 1), (-1, 0)])
@pytest.mark.parametrize("parameters", [(-20, 0, 3), (12, -7, -10)])
def test_the_gradient_of_three_segments_agrees_with_differences(across, parameters):
    problem = ramp_problem(MANHATTAN)
    family = ThreeSegments(np.array([50.0, 50]), np.array(across, dtype=float), 300)
    split = Split.at(problem, family, np.array(parameters, dtype=float), SITES)
    expected = differences(lambda p: moved(problem, split)(p).travel, split.parameters, 0.02)
    assert split.gradient(problem) == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
def test_the_gradient_on_a_raster_agrees_with_differences(metric):
    problem = problem_on(island(1)[0], metric)
    split = bisector(problem, np.array([[3.0, 9], [12, 15]]))
    expected = differences(lambda p: moved(problem, split)(p).travel, split.parameters, 0.02)
    assert split.gradient(problem) == pytest.approx(expected, abs=5e-3 * np.abs(expected).max())


def test_the_hessian_is_shifted_only_when_it_is_not_positive_definite():
    bowl, saddle = np.array([[3.0, 1], [1, 2]]), np.array([[3.0, 4], [4, 2]])
    assert np.array_equal(positive_definite(bowl), bowl)
    assert np.linalg.eigvalsh(positive_definite(saddle)).min() > 0
    assert positive_definite(saddle)[0, 1] == 4


@pytest.mark.parametrize(
    ("method", "metric"),
    [(method, metric) for method in ("descent", "shooting") for metric in (EUCLIDEAN, SQUARED, MANHATTAN)]
    + [("newton", EUCLIDEAN), ("newton", SQUARED)],
)
@pytest.mark.parametrize("seed", range(4))
def test_on_a_raster_each_method_ends_where_sla_cannot_move(method, metric, seed):
    problem = problem_on(island(seed)[0], metric)
    outcome = finish(problem, method, np.random.default_rng(seed).uniform(4, 20, (2, 2)), Deadline())
    assert outcome.converged
    assert allocate_and_locate(problem, outcome.layout.sites).travel.sum() > outcome.history[-1][0] * (
        1 - 1e-4
    )


@pytest.mark.parametrize("method", ["descent", "newton"])
def test_a_border_does_not_rest_at_the_edge_of_a_village(method):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        demand = rng.lognormal(3, 1.5, (20, 20)) * (rng.random((20, 20)) < 0.1)
        sites = rng.uniform(0, 20, (2, 2))
        density = surface_of(demand, shapely.box(0, 0, 20, 20))
        problem = problem_on(density, existing=sites[:1], existing_capacities=np.array([np.inf]))
        layout = finish(problem, method, sites, Deadline()).layout
        assert layout.travel.sum() < with_best_regions(problem, layout.sites).travel.sum() * (1 + 1e-4)


@pytest.mark.parametrize("method", ["descent", "shooting", "newton"])
def test_twins_are_parted(method):
    outcome = finish(ramp_problem(), method, np.array([[40.0, 40], [40, 40]]), Deadline())
    assert outcome.converged
    if method == "shooting":  # it may end at any stationary point
        again = allocate_and_locate(ramp_problem(), outcome.layout.sites)
        assert again.sites == pytest.approx(outcome.layout.sites, abs=1e-3)
        assert outcome.layout.demand.min() > 2e6
    else:
        assert outcome.history[-1][0] == pytest.approx(236_344_776, rel=1e-6)


def test_shooting_that_runs_out_of_shots_returns_its_best(monkeypatch):
    monkeypatch.setattr(shooting, "MAX_SHOTS", 4)
    outcome = finish(ramp_problem(), "shooting", SITES, Deadline())
    assert not outcome.converged
    assert outcome.layout.travel.sum() == min(travel for travel, _ in outcome.history)
