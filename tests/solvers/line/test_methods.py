from itertools import combinations, pairwise

import numpy as np
import pytest

from geoalloc import Costs, GeoallocWarning
from geoalloc.density.line import LineDensity
from geoalloc.options import LINE_METHODS as METHODS
from geoalloc.solvers.line import choice_of_n, planning, solve

RAMP = LineDensity.from_function(lambda x: 10 + 5 * x, 100)
CHECKED = {  # travel, and the first region's length
    2: (274_353.81, 64.658),
    3: (186_928.05, 49.608),
    4: (141_792.06, 40.939),
    5: (114_221.66, 35.194),
    6: (95_629.49, 31.060),
    7: (82_242.94, 27.918),
    8: (72_143.83, 25.435),
}
CASES = [(method, "euclidean") for method in METHODS] + [
    (method, "squared") for method in ("dynamic", "shooting", "pairwise", "descent")
]


def rugged(seed, bins=40):
    """Whole counts in bins on [0, 100], half of them empty."""
    rng = np.random.default_rng(seed)
    counts = np.ceil(rng.lognormal(1, 1.5, bins)) * (rng.random(bins) < 0.5)
    return LineDensity.from_bins(np.linspace(0, 100, bins + 1), counts)


def as_points(density, per_bin):
    count = per_bin * len(density.demand)
    return (np.arange(count) + 0.5) * 100 / count, np.repeat(density.demand / per_bin, per_bin)


def brute_force(density, n, metric, costs):
    """The least cost over all boundaries at the bins' edges and middles, with demand as fine points."""
    x, weight = as_points(density, 100)
    cuts, region = range(0, len(x) + 1, 50), {}
    for a, b in combinations(cuts, 2):
        xs, ws = x[a:b], weight[a:b]
        if metric == "squared":
            travel = ws @ (xs - ws @ xs / max(ws.sum(), 1e-9)) ** 2
        else:
            travel = ws @ abs(xs - xs[np.searchsorted(ws.cumsum(), ws.sum() / 2)])
        region[a, b] = (
            costs.fixed + costs.capacity * ws.sum() ** costs.scale_exponent + costs.transport * travel
        )
    return min(
        sum(map(region.get, pairwise((0, *inner, len(x))))) for inner in combinations(cuts[1:-1], n - 1)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", CHECKED)
@pytest.mark.parametrize("plain_start", [False, True])
def test_checked_values(method, n, plain_start):
    plan = solve(RAMP, n=n, method=method, start=np.linspace(0, 100, n + 1) if plain_start else None)
    assert plan.converged
    assert plan.travel.sum() == pytest.approx(CHECKED[n][0], abs=0.006)
    assert plan.boundaries[1] == pytest.approx(CHECKED[n][1], abs=0.001)


@pytest.mark.parametrize("method", METHODS)
def test_checked_best_n(method):
    plan = solve(RAMP, costs=Costs(fixed=12_000), method=method)
    assert (len(plan.sites), plan.cost) == (7, pytest.approx(166_242.94, abs=0.006))
    for n in (6, 7, 8):
        assert dict(plan.cost_curve)[n] == pytest.approx(CHECKED[n][0] + 12_000 * n, abs=0.006)


@pytest.mark.parametrize("method", ["pairwise", "median-pairwise"])
def test_sweeps_follow_table_3_2(method):
    history = solve(RAMP, method=method, start=[20, 40, 80]).travel_history
    assert history[:6] == pytest.approx(
        [228_917.96, 196_291.1, 187_546.2, 186_969.4, 186_930.8, 186_928.2], abs=0.5
    )


@pytest.mark.parametrize(("method", "metric"), CASES)
def test_even_demand_gives_equal_regions(method, metric):
    plan = solve(LineDensity.from_bins([10, 70], [120]), method=method, metric=metric, start=[11, 12, 13, 69])
    assert plan.boundaries == pytest.approx([10, 25, 40, 55, 70], abs=1e-3)
    assert plan.travel.sum() == pytest.approx(120 * 15**2 / 12 if metric == "squared" else 120 * 15 / 4)


@pytest.mark.parametrize("method", ["dynamic", "shooting", "pairwise", "descent"])
def test_squared_metric_finds_the_golden_section(method):
    # For D = x on [0, 1], equidistance from the two centroids reduces to b² + b = 1.
    plan = solve(
        LineDensity.from_function(lambda x: x, 1), method=method, metric="squared", start=[0, 0.2, 1]
    )
    assert plan.boundaries[1] == pytest.approx((5**0.5 - 1) / 2, abs=1e-5)


@pytest.mark.parametrize(("method", "metric"), CASES)
@pytest.mark.parametrize("seed", range(6))
def test_random_starts_descend_to_a_true_plan(method, metric, seed):
    density, n = rugged(seed), 2 + 2 * seed
    plan = solve(density, method=method, metric=metric, start=np.random.default_rng(seed).uniform(0, 100, n))
    x, weight = as_points(density, 500)
    nearest = abs(x[:, None] - plan.sites).min(axis=1) ** (2 if metric == "squared" else 1)
    assert plan.converged
    assert len(plan.sites) == n
    assert plan.travel.sum() == pytest.approx(weight @ nearest, rel=1e-4)
    assert plan.boundaries == pytest.approx([0, *(plan.sites[:-1] + plan.sites[1:]) / 2, 100])
    assert plan.demand.min() > 0
    assert plan.demand.sum() == pytest.approx(density.total)
    assert (np.diff(plan.cost_history) <= 1e-9 * plan.cost).all()


@pytest.mark.parametrize(("method", "metric"), CASES)
def test_facilities_that_start_in_empty_land_are_put_to_use(method, metric):
    town = LineDensity.from_bins([0, 90, 96, 100], [0, 6, 0])
    assert solve(town, method=method, metric=metric, start=[1, 2, 3]).sites == pytest.approx(
        [91, 93, 95], abs=1e-3
    )


@pytest.mark.parametrize("method", METHODS)
def test_only_dynamic_leaves_the_valley_of_its_start(method):
    towns = LineDensity.from_bins([0, 1, 49, 50, 99, 100], [1, 0, 10, 0, 10])
    plan = solve(towns, method=method, start=[0.2, 0.7, 70])
    if method == "dynamic":
        assert plan.travel.sum() == pytest.approx(21 / 4)
    elif method != "shooting":  # which takes any cheaper hit, however far away
        assert plan.travel.sum() > 400
    assert solve(towns, n=3, method=method).travel.sum() == pytest.approx(21 / 4)


@pytest.mark.parametrize("metric", ["euclidean", "squared"])
@pytest.mark.parametrize("seed", range(4))
def test_dynamic_is_as_good_as_brute_force(metric, seed):
    density = rugged(seed, bins=20)
    best = brute_force(density, 4, metric, Costs())
    assert 0.97 * best <= solve(density, n=4, metric=metric).cost <= best * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_economies_of_scale_and_n_are_as_good_as_brute_force(seed):
    density = rugged(seed, bins=12)
    one = solve(density, n=1).cost
    costs = Costs(fixed=one / 10, capacity=one / density.total**0.5, transport=2, scale_exponent=0.5)
    best = min(brute_force(density, n, "euclidean", costs) for n in range(1, 6))
    assert 0.99 * best <= solve(density, costs=costs).cost <= best * (1 + 1e-4)


def test_economies_of_scale_move_the_boundary():
    b = np.linspace(40, 80, 400_001)

    def region(low, high):  # with u = x + 2, the ramp is 5u
        demand, median = 2.5 * (high**2 - low**2), np.sqrt((low**2 + high**2) / 2)
        return 100 * demand**0.6 + 5 / 3 * (low**3 + high**3 - 2 * median**3)

    scan = region(2, b + 2) + region(b + 2, 102)
    plan = solve(RAMP, n=2, costs=Costs(capacity=100, scale_exponent=0.6))
    assert abs(plan.boundaries[1] - CHECKED[2][1]) > 0.05
    assert plan.cost == pytest.approx(scan.min(), rel=1e-9)
    assert plan.boundaries[1] == pytest.approx(b[scan.argmin()], abs=0.001)


def test_a_facility_that_economies_of_scale_leave_idle_is_dropped():
    with pytest.warns(GeoallocWarning, match="1 of the 3 facilities"):
        plan = solve(RAMP, n=3, costs=Costs(capacity=1e6, scale_exponent=0.5))
    assert plan.boundaries.tolist() == [0, 100]


@pytest.mark.parametrize("metric", ["euclidean", "squared"])
def test_hundreds_of_facilities(metric):
    power = 2 if metric == "squared" else 1
    # As n grows, the best spacing tends to D ** (−1 / (power + 1)), which gives travel in closed form.
    q = 1 + 1 / (power + 1)
    limit = ((510**q - 10**q) / (5 * q)) ** (power + 1) / (200**power * (12 if power == 2 else 4))
    plan = solve(RAMP, n=200, metric=metric)
    shot = solve(RAMP, metric=metric, method="shooting", start=np.linspace(0, 100, 201))
    assert plan.cost == pytest.approx(limit, rel=3e-4)
    assert plan.cost == pytest.approx(shot.cost, rel=1e-7)


@pytest.mark.parametrize("method", ["dynamic", "shooting"])
@pytest.mark.parametrize("seed", range(2))
def test_chosen_n_is_the_best_of_all(method, seed):
    density = rugged(seed)
    costs = Costs(fixed=solve(density, n=1).cost / 30, capacity=3)
    curve = [solve(density, n=n, costs=costs).cost for n in range(1, 11)]
    plan = solve(density, costs=costs, method=method)
    assert (len(plan.sites), plan.cost) == (np.argmin(curve) + 1, pytest.approx(min(curve)))


def test_newton_reaches_the_best_n_from_afar():
    tried = set()

    def cost_of(n):
        tried.add(n)
        return n + 250_000 / n

    assert choice_of_n.by_newton(cost_of, 3) == 500
    assert len(tried) < 60


def test_a_bump_in_the_cost_curve_does_not_end_the_search():
    curve = [None, 9, 7, 8, 6, 7, 5, 8, 9, 10]
    assert choice_of_n.best_nearby(curve.__getitem__, 2) == 6


@pytest.mark.parametrize("method", ["pairwise", "descent", "median-pairwise", "hybrid"])
def test_running_out_of_steps_is_reported(method, monkeypatch):
    monkeypatch.setattr(planning, "MOST_STEPS", 3)
    with pytest.warns(GeoallocWarning, match=f"{method} method did not converge in 3 steps"):
        plan = solve(RAMP, method=method, start=np.arange(1, 9))
    assert not plan.converged
    assert plan.cost < plan.cost_history[0]
