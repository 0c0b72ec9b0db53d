"""Service standards for demand at points, against enumeration and proven optima."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoalloc
from tests.worlds import UTM, box, kilometres, sites

MARKET = box(-1, -1, 11, 11)


def villages(seed, count):
    rng = np.random.default_rng(seed)
    km = rng.uniform(0, 10, (count, 2))
    people = rng.integers(1, 4, count)
    return km, people, geoalloc.Demand.from_layer(sites(km, people=people), MARKET, weight="people")


def trips(first, second, norm=2):
    return np.linalg.norm(first[:, None] - second, norm, axis=2)


def every_plan(table, n):
    """A row of trips for each choice of `n` rows."""
    return table[list(combinations(range(len(table)), n))].min(axis=1)


def reach_for(plans, people, share):
    order = np.argsort(plans, axis=1)
    last = (np.cumsum(people[order], axis=1) >= share * people.sum() - 1e-9).argmax(axis=1)
    return np.take_along_axis(plans, order, 1)[np.arange(len(plans)), last].min()


@pytest.mark.parametrize("seed", range(4))
def test_all_three_forms_at_candidates(seed):
    km, people, demand = villages(seed, 25)
    spots = np.random.default_rng(100 + seed).uniform(0, 10, (12, 2))
    metric, norm = [("euclidean", 2), ("manhattan", 1)][seed % 2]
    table = trips(spots, km, norm)
    plans = every_plan(table, 3)
    options = {"candidates": sites(spots), "metric": metric}

    covered = (plans <= 3) @ people
    most = geoalloc.cover(demand, n=3, within=3, **options)
    assert most.info["within"] == covered.max()
    assert most.travel == pytest.approx((plans @ people)[covered == covered.max()].min(), rel=1e-4)

    for share in (0.7, 1):
        least = geoalloc.cover(demand, n=3, share=share, **options)
        assert least.info["within_km"] == pytest.approx(reach_for(plans, people, share), rel=1e-4)
        fewest = next(n for n in range(1, 13) if reach_for(every_plan(table, n), people, share) <= 6)
        assert geoalloc.cover(demand, within=6, share=share, **options).n == fewest


def circle_centres(km):
    """The least circle round any points passes through two or three of them."""
    groups = [list(each) for size in (2, 3) for each in combinations(km, size)]
    circles = shapely.minimum_bounding_circle([shapely.MultiPoint(group) for group in groups])
    return np.unique(shapely.get_coordinates(shapely.centroid(circles)).round(9), axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_free_sites_among_a_few_points(seed):
    km, people, demand = villages(seed, 10)
    plans = every_plan(trips(np.vstack([km, circle_centres(km)]), km), 3)
    assert geoalloc.cover(demand, n=3, within=1.5).info["within"] == ((plans <= 1.5) @ people).max()
    for share in (0.75, 1):
        plan = geoalloc.cover(demand, n=3, share=share)
        assert plan.info["within_km"] == pytest.approx(reach_for(plans, people, share), rel=1e-3)


def test_a_site_goes_as_near_to_the_town_as_the_hamlet_lets_it():
    demand = geoalloc.Demand.from_layer(sites([(2, 5), (5, 5)], people=[100, 1]), MARKET, weight="people")
    plan = geoalloc.cover(demand, n=1, within=2)
    assert plan.info["within"] == 101
    assert kilometres(plan.facilities)[0] == pytest.approx((3, 5), abs=0.05)


@pytest.mark.filterwarnings("ignore:.* would serve no")
@pytest.mark.parametrize("given", [{"share": 1}, {"share": 0.5}, {"within": 1e-9}])
def test_more_facilities_than_points(given):
    plan = geoalloc.cover(villages(0, 3)[2], n=5, **given)
    assert plan.info["within_km"] < 1e-6
    assert plan.info["within"] == plan.demand


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [0, 2])
def test_closing_is_chosen_together_with_the_new_sites(seed, n):
    km, people, demand = villages(seed, 30)
    standing, spots = np.random.default_rng(200 + seed).uniform(0, 10, (2, 6, 2))
    stay = np.minimum(trips(standing[:1], km), every_plan(trips(standing[1:], km), 3))
    plans = np.minimum(stay[:, None], every_plan(trips(spots, km), n)).reshape(-1, 30) if n else stay
    existing = sites(standing, keep=[True] + [False] * 5)
    options = {"n": n, "close": 2, "existing": existing, "candidates": sites(spots)}
    plan = geoalloc.cover(demand, within=2.2, **options)
    assert plan.info["within"] == ((plans <= 2.2) @ people).max()
    assert plan.closed["keep"].tolist() == [False, False]
    reach = geoalloc.cover(demand, share=1, **options).info["within_km"]
    assert reach == pytest.approx(plans.max(axis=1).min(), rel=1e-4)


def test_facilities_share_a_town_that_is_too_large_for_one():
    towns = sites([(1, 1), (9, 9), (9, 1)], people=[300, 40, 30])
    demand = geoalloc.Demand.from_layer(towns, MARKET, weight="people")
    with pytest.warns(geoalloc.GeoallocWarning, match="have room for 300"):
        assert geoalloc.cover(demand, n=3, within=1, capacity=100).info["within"] == pytest.approx(300)
    assert geoalloc.cover(demand, within=1, share=1, capacity=100).n == 5


def test_the_proven_optima_of_sao_jose_dos_campos(shared):
    blocks = pd.read_csv(shared / "data" / "benchmarks-discrete" / "SJC324.csv")
    xy = blocks[["x", "y"]].to_numpy(float)
    points = shapely.points((xy - xy.mean(axis=0)) + (500_000, 5_500_000))
    blocks = gpd.GeoDataFrame(blocks[["demand"]], geometry=points, crs=UTM)
    demand = geoalloc.Demand.from_layer(blocks, weight="demand")
    found = [
        geoalloc.cover(demand, n=n, within=0.8, candidates=blocks.geometry).info["within"] for n in (2, 3, 4)
    ]
    assert found == [8790, 11604, 12106]
