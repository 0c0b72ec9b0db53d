"""Random questions that combine the options at their extremes. None may lose demand, or break a capacity.

To cover a new option, add a function to `CHOICES`. Each draws from a stream of its own, so the
others keep their draws. Set GEOALLOC_TEST_SEEDS for a longer run.
"""

import os
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine

import geoalloc
from tests.worlds import QUICK, SOUTH, UTM, WEST, assert_tiles, box, kilometres, metres, sites

SEEDS = range(20 * int(os.environ.get("GEOALLOC_TEST_SEEDS", 2)))
MARKET = box(0, 0, 20, 15) - box(8, 6, 11, 9)

pytestmark = pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning", "error::RuntimeWarning")


@dataclass
class Case:
    demand: geoalloc.Demand | None = None
    total: float = 0.0  # known without geoalloc
    n: int = 0
    options: dict = field(default_factory=dict)
    refusals: list = field(default_factory=list)  # words of the errors that would be right


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def awkward_points(rng, count):
    """Scattered, but one may stand on another, a hair from it, or in a row with two."""
    km = rng.uniform(0, (20, 15), (count, 2))
    if count > 1:
        km[1] = one_of(rng, km[1], km[1], km[0], km[0] + 1e-9, km[0] + 1e-5, km[0] + 3e-3)
    if count > 3 and rng.random() < 0.3:
        km[2:, 1] = km[0, 1]
    return km


def awkward_capacities(rng, count, total):
    shares = [0, 0, 1e-300, 1e-12, 1e-7, 2e-6, 1e-5, 1e-3, 0.1, 0.3, 0.5, 0.5, 1, 1e12, np.nan]
    capacities = total * rng.choice(shares, count)
    if rng.random() < 0.7:  # one makes up for the others: just, or amply
        last = rng.integers(count)
        capacities[last] = 0
        capacities[last] = max(total - capacities.sum(), 0) * one_of(rng, 1 + 1e-12, 1.001, 1.5)
    return capacities


def people(rng, case):
    shape = (30, 40)
    villages = rng.lognormal(0, 2, shape) * (rng.random(shape) < 0.02)
    values = one_of(rng, np.ones(shape), rng.lognormal(0, 1.5, shape), villages)
    values[12:18, 16:22] = 0  # the lake
    values[3, 3] += 1
    values *= one_of(rng, 1e-9, 1, 1, 1e9)
    transform = Affine(500, 0, WEST, 0, -500, SOUTH + 15_000)
    case.demand = geoalloc.Demand.from_raster(values, MARKET, transform=transform, raster_crs=UTM)
    case.total = values.sum()


def points(rng, case):
    """Sometimes the people are at a few points, in place of the raster."""
    if rng.random() < 0.25:
        km = awkward_points(rng, 30) * (0.39, 0.99)  # west of the lake
        weights = rng.lognormal(0, 2, len(km)) * one_of(rng, 1e-9, 1, 1e9)
        case.demand = geoalloc.Demand.from_layer(sites(km, people=weights), MARKET, weight="people")
        case.total = weights.sum()


def polygons(rng, case):
    """Or in tracts that overlap, of which one may be far smaller than any cell."""
    if rng.random() < 0.15:
        sides = [6, 3, one_of(rng, 1, 1e-4)]
        tracts = [
            box(*corner, *(corner + side))
            for corner, side in zip(rng.uniform(0, 2, (3, 2)), sides, strict=True)
        ]
        weights = rng.lognormal(0, 2, 3)
        layer = gpd.GeoDataFrame({"people": weights}, geometry=tracts, crs=UTM)
        case.demand = geoalloc.Demand.from_layer(layer, MARKET, weight="people")
        case.total = weights.sum()


def metric(rng, case):
    case.options["metric"] = one_of(rng, "euclidean", "euclidean", "squared")


def existing(rng, case):
    count = one_of(rng, 0, 1, 2, 4, 5, 8)
    case.n = one_of(rng, 0, 0, 0, 1, 3) if count else one_of(rng, 1, 2, 5)
    if count:
        km = awkward_points(rng, count)
        km[-1] += one_of(rng, 0, 0, 0, 30, 150)
        case.options["existing"] = sites(km, capacity=awkward_capacities(rng, count, case.total))


def capacity(rng, case):
    if case.n and rng.random() < 0.7:
        case.options["capacity"] = case.total / case.n * one_of(rng, 1e-300, 1e-5, 1 + 1e-12, 1.1, 1e200)


def siting(rng, case):
    kind = one_of(rng, "anywhere", "anywhere", "allowed", "candidates") if case.n else "anywhere"
    if kind == "allowed":
        case.options["allowed"] = box(1, 1, 1 + one_of(rng, 0.01, 5), 1.01)
    elif kind == "candidates":
        count = case.n + one_of(rng, 2, 10)
        limits = awkward_capacities(rng, count, case.total)
        case.options["candidates"] = sites(awkward_points(rng, count), capacity=limits)
        case.refusals += ["usable candidates", "no candidate is left"]


def costs(rng, case):
    if rng.random() < 0.4:
        case.options["costs"] = geoalloc.Costs(
            fixed=one_of(rng, 0, 1e30),
            capacity=one_of(rng, 1e-30, 1, 1e3, 1e30),
            transport=one_of(rng, 1e-30, 1, 1, 1e30),
            scale_exponent=one_of(rng, 1e-6, 0.5, 0.999, 1),
        )


def reach(rng, case):
    case.options["within"] = one_of(rng, None, 1e-9, 3, 1e9)


def travel(rng, case):
    if rng.random() > 0.35:
        return
    lines = shapely.linestrings(metres(awkward_points(rng, 8)).reshape(4, 2, 2))
    roads = gpd.GeoDataFrame(
        {"speed": [1, 50, 50, 200], "oneway": ["F", "B", "B", "T"]}, geometry=lines, crs=UTM
    )
    wall = metres(shapely.LineString([(5, -1), (5, 16)]))
    ways = one_of(rng, {}, {"barriers": [wall]}, {"roads": roads}, {"roads": roads, "off_road_speed": 0})
    cell = one_of(rng, 400, 400, 30_000)
    case.options["metric"] = geoalloc.TravelTime(
        **ways, cell=cell, unreached_minutes=one_of(rng, 0, 1440, 1e9)
    )
    case.refusals += ["Nobody can reach", "not where it can reach them", "nowhere to build", "places"]


def closing(rng, case):
    if "existing" in case.options and rng.random() < 0.3:
        case.options["close"] = one_of(rng, 1, len(case.options["existing"]))
        case.refusals += ["leaves nobody served", "the market has"]


def site_costs(rng, case):
    if "candidates" in case.options and rng.random() < 0.5:
        listed = case.options["candidates"]
        listed["land"] = case.total * rng.choice([0, 1e-30, 1, 1e30], len(listed))
        case.options["site_cost"] = "land"


def zones(rng, case):
    if rng.random() < 0.3:
        cut = one_of(rng, 1e-6, 7.3)
        case.options["zones"] = [box(-9, -9, cut, 30), box(cut, -9, 30, 30)]


CHOICES = [people, points, polygons, metric, existing, capacity, siting, costs, reach]
CHOICES += [travel, closing, site_costs, zones]


def drawn(seed):
    case = Case()
    for choose in CHOICES:
        choose(np.random.default_rng([seed, *choose.__name__.encode()]), case)
    return case


def asked(case):
    options = dict(case.options)
    if case.n or "close" in options:
        return geoalloc.solve(case.demand, n=case.n, **options, **QUICK)
    return geoalloc.evaluate(case.demand, options.pop("existing"), **options)


def room(case):
    """The most that the facilities can serve, or for candidates a bound on it."""
    usual = case.options.get("capacity", np.inf)
    old, new = (
        case.options[role]["capacity"].fillna(usual).tolist() if role in case.options else default
        for role, default in (("existing", []), ("candidates", [usual] * case.n))
    )
    return sum(old) + sum(sorted(new, reverse=True)[: case.n])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_keeps_its_demand_and_its_capacities(seed):
    case = drawn(seed)
    try:
        plan = asked(case)
    except (geoalloc.OptionError, geoalloc.InputError) as error:
        if room(case) < case.total or "candidates" in case.options:
            case.refusals.append("the market has")
        assert any(words in str(error) for words in case.refusals), error
        return
    regions, facilities = plan.regions, plan.facilities
    assert regions["demand"].sum() + (plan.info["unreached"] or 0) == pytest.approx(case.total, rel=1e-5)
    assert_tiles(pd.concat([regions, plan.unreached]), MARKET)
    if plan.zones is not None:
        assert plan.zones["demand"].sum() == pytest.approx(case.total, rel=1e-4)
    assert shapely.get_num_coordinates(regions.geometry.to_numpy()).sum() < 20_000
    assert np.isfinite(regions.filter(regex="demand|travel|cost|price|within").to_numpy(float)).all()
    if "capacity" in facilities:
        limits = facilities["capacity"].fillna(np.inf).to_numpy()
        loads = facilities["demand"].to_numpy()
        km = kilometres(facilities)
        same_spot = np.abs(km[:, None] - km).max(axis=2) < 3e-6
        assert (loads <= 1.0005 * np.where(same_spot, limits, 0).sum(axis=1)).all()
        assert not loads[limits == 0].any()


@pytest.mark.parametrize("metric", ["euclidean", "squared"])
@pytest.mark.parametrize("spot", [(4, 4), (15, 11)], ids=["alone", "on another"])
def test_a_facility_of_capacity_0_is_named_and_changes_nothing(demand, metric, spot):
    given = sites(
        [spot, (15, 11), (16, 3)],
        name=["Shut", "North", "South"],
        capacity=demand.total * np.array([0, 0.4, 1]),
    )
    plan = geoalloc.evaluate(demand, given, metric=metric)
    without = geoalloc.evaluate(demand, given[1:], metric=metric)
    assert plan.facilities["demand"].tolist() == pytest.approx([0, *without.facilities["demand"]], rel=1e-4)
    assert plan.travel == pytest.approx(without.travel, rel=1e-4)
    assert any("Shut" in text and "capacity of 0" in text for text in plan.info["warnings"])


def test_a_candidate_of_capacity_0_is_named_and_not_chosen(demand):
    listed = sites([(4, 4), (15, 11), (19, 1)], name=["Shut", "North", "South"], capacity=[0, np.nan, np.nan])
    plan = geoalloc.solve(demand, n=2, candidates=listed, **QUICK)
    assert sorted(plan.facilities["name"]) == ["North", "South"]
    assert any("Shut" in text and "capacity of 0" in text for text in plan.info["warnings"])
