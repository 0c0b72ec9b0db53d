import numpy as np
import pytest

from geoalloc._support.progress import Deadline
from geoalloc.costs import Costs
from geoalloc.errors import OptionError
from geoalloc.solvers.alternation import evaluated, with_best_regions
from geoalloc.space.loads import overload
from geoalloc.space.travel import prices, transport
from tests.graphs import Town, least_travel, streets


@pytest.mark.parametrize("seed", range(12))
def test_capacities_give_the_transport_plan(seed, monkeypatch):
    monkeypatch.setattr(prices, "LABELS", 0 if seed % 2 else prices.LABELS)
    monkeypatch.setattr(transport, "LEAST_SAMPLE", 1)
    rng, town = np.random.default_rng(seed), streets(seed, 700 if seed < 2 else 120, one_way=0.1 * (seed % 3))
    nodes = rng.choice(len(town.xy), 5 + seed, replace=False)
    room = rng.dirichlet(np.ones(len(nodes))) * town.demand.sum() * rng.choice([1, 1.01, 1.3])
    room[0] = room[0] if seed % 4 else np.inf
    problem = town.problem(existing=nodes, room=room)
    layout = with_best_regions(problem, problem.existing)
    times, regions = town.times(nodes), layout.regions
    assert overload(problem, layout) < 1e-6
    assert layout.travel.sum() == pytest.approx(least_travel(times, town.demand, room), rel=1e-5)
    assert regions.minutes == pytest.approx(times[regions.owners, town.homes[regions.homes]], abs=1e-6)
    cheapest = (times + layout.prices[:, None]).min(axis=0)
    assert regions.node_minutes + layout.prices[regions.node_owners] == pytest.approx(cheapest, abs=1e-2)
    assert not layout.prices[layout.demand < room * 0.999].any()


def line(demand):
    steps = np.arange(len(demand) - 1)
    xy = np.column_stack([np.arange(len(demand)), np.zeros(len(demand))])
    return Town(xy, np.r_[steps, steps + 1], np.r_[steps + 1, steps], np.ones(2 * len(steps)), demand)


def test_a_home_is_split_where_a_whole_branch_ties():
    problem = line([0, 0, 0, 10]).problem(existing=[0, 1], room=[8, 4])
    layout = with_best_regions(problem, problem.existing)
    assert layout.demand == pytest.approx([6, 4])
    assert layout.prices == pytest.approx([0, 1], abs=1e-5)
    assert layout.regions.node_owners[3] == 0


def test_facilities_at_one_spot_pool_and_one_of_no_capacity_serves_nobody():
    problem = line([1, 1, 1, 1, 6]).problem(existing=[4, 4, 3, 0], room=[2, 3, 0, 10])
    layout = with_best_regions(problem, problem.existing)
    assert layout.demand == pytest.approx([5, 0, 0, 5])
    assert layout.travel.sum() == pytest.approx(10)
    assert layout.prices == pytest.approx([4, 4, 3, 0], abs=1e-5)


def test_an_island_with_too_little_room_is_refused_and_one_with_none_is_unreached():
    town = streets(1, islands=[8])
    island = town.demand[60:].sum()
    problem = town.problem(existing=[0, 61, 62], room=[np.inf, island / 4, island / 4])
    layout = with_best_regions(problem, problem.existing)
    with pytest.raises(OptionError, match=f"{island / 2:,.6g} is left over"):
        problem.space.explain_overload(problem, layout)
    problem = town.problem(existing=[0, 61], room=[np.inf, 0])
    assert with_best_regions(problem, problem.existing).unreached == pytest.approx(island)


def test_economies_of_scale_draw_homes_to_the_larger_facility():
    town = streets(3, 150, one_way=0)
    problem = town.problem(existing=[0, 1, 2], costs=Costs(capacity=300, scale_exponent=0.6))
    layout = evaluated(problem, Deadline()).layout
    marginal = 300 * 0.6 * np.maximum(layout.demand, 1e-9) ** -0.4
    owners = (town.times([0, 1, 2]) + marginal[:, None]).argmin(axis=0)
    assert layout.demand == pytest.approx(np.bincount(owners, town.demand, 3))
    assert (owners != town.times([0, 1, 2]).argmin(axis=0)).any()
