from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.optimize import linprog

from geoalloc._support.progress import Deadline
from geoalloc.costs import Costs
from geoalloc.density.function import FunctionDensity
from geoalloc.solvers.alternation import evaluated, with_best_regions
from geoalloc.space.planar.metrics import EUCLIDEAN, SQUARED
from tests.fields import grid_points, island, problem_on, surface_of, trips


def transport(lengths, weights, capacities):
    """The least travel, and the capacities' shadow prices, by linear programming."""
    points, sites = lengths.shape
    served, loads = (
        sparse.kron(sparse.eye(points), np.ones((1, sites))),
        sparse.kron(np.ones((1, points)), sparse.eye(sites)),
    )
    result = linprog(lengths.ravel(), loads, capacities, served, weights, method="highs-ipm")
    return result.fun, -result.ineqlin.marginals


def limited(density, metric, sites, shares):
    capacities = density.total * np.array(shares, dtype=float)
    return problem_on(density, metric, existing=np.array(sites, dtype=float), existing_capacities=capacities)


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
@pytest.mark.parametrize("seed", range(3))
def test_capacitated_regions_match_a_transport_programme(metric, seed):
    density, rng = island(seed)[0], np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(5, 4.0)) * 1.1
    problem = limited(density, metric, rng.uniform(0, 24, (5, 2)), shares)
    layout = with_best_regions(problem, problem.existing)
    points, weights = grid_points(density, 72)
    travel, prices = transport(trips(metric, points, problem.existing), weights / weights.sum(), shares)
    assert (layout.demand <= problem.existing_capacities * 1.0001).all()
    assert layout.travel.sum() / density.total == pytest.approx(travel, rel=5e-3)
    assert layout.prices == pytest.approx(prices, abs=0.07 * prices.max())  # the grid is coarse


@pytest.mark.parametrize("metric", [EUCLIDEAN, SQUARED])
@pytest.mark.parametrize("seed", range(12))
def test_loads_come_to_balance_in_awkward_cases(metric, seed):
    """Villages in empty land; sites far outside, in a row, or metres apart; and no room to spare."""
    rng = np.random.default_rng(seed)
    villages = rng.lognormal(3, 2, (60, 60)) * (rng.random((60, 60)) < 0.01)
    density = surface_of(villages, shapely.box(0, 0, 60, 60))
    sites = rng.uniform(-20, 80, (9, 2))
    sites[1:3] = sites[0] + rng.normal(0, 0.003, (2, 2))
    sites[4:7, 1] = sites[3, 1]
    problem = limited(density, metric, sites, rng.dirichlet(np.ones(9)) * rng.choice([1, 1.02, 1.5]))
    layout = with_best_regions(problem, sites)
    assert layout.demand.sum() == pytest.approx(density.total, rel=1e-6)
    assert (layout.demand <= problem.existing_capacities * 1.0005).all()
    assert (layout.demand >= problem.existing_capacities * 0.999)[layout.prices > 0].all()

    # Prices from other sites are a poor start: they price one of the close sites out.
    sites = sites + rng.normal(0, 0.01, sites.shape)
    again = with_best_regions(replace(problem, existing=sites), sites, layout)
    assert (again.demand <= problem.existing_capacities * 1.0005).all()


def test_facilities_at_one_spot_pool_their_capacity():
    problem = limited(island(0)[0], EUCLIDEAN, [(12, 12), (2, 2), (12, 12)], [0.2, 0.9, 0.15])
    layout = with_best_regions(problem, problem.existing)
    assert layout.demand / problem.density.total == pytest.approx([0.35, 0.65, 0], abs=1e-4)


def test_economies_of_scale_put_the_border_where_cost_is_least():
    """On a strip the border is all but straight, so a scan of its place finds the optimum."""
    density = FunctionDensity(lambda x, y: 1, shapely.box(0, 0, 100, 0.01))
    costs = Costs(capacity=30, scale_exponent=0.5)
    sites = np.array([[20, 0.005], [60, 0.005]])
    problem = problem_on(density, costs=costs, existing=sites, existing_capacities=np.full(2, np.inf))
    border = np.linspace(20, 60, 40_001)
    travel = (20**2 + (border - 20) ** 2 + (60 - border) ** 2 + 40**2) / 200
    cost = travel + 30 * ((border / 100) ** 0.5 + (1 - border / 100) ** 0.5)
    outcome = evaluated(problem, Deadline())
    assert outcome.history[-1][1] == pytest.approx(cost.min(), rel=1e-6)
    assert 100 * outcome.layout.demand[0] == pytest.approx(border[cost.argmin()], abs=0.02)
