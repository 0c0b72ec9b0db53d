from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from geoalloc._support.progress import Deadline
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.bound import grouping
from geoalloc.solvers.bound.ascent import Count
from geoalloc.solvers.bound.existing import Existing
from geoalloc.solvers.bound.network import NetworkRelaxation
from geoalloc.solvers.bound.rounds import OutOfTime, least_travel
from tests.graphs import streets

CANDIDATES = [*range(0, 150, 15), 152]


def proven(town, problem, guide, n, closing=0, deadline=Deadline()):  # noqa: B008
    existing = Existing.of(problem, np.full(problem.fixed, closing > 0), closing)
    layout = with_best_regions(town.problem(), town.xy[guide])
    count = Count(range(n, n + 1), 0.0, problem.limited)
    return least_travel(NetworkRelaxation(problem, existing, layout, count, deadline), count, deadline)[0]


@pytest.mark.parametrize("groups", [12, 1000])
@pytest.mark.parametrize(("existing", "closing"), [([], 0), ([7, 70], 0), ([7, 70, 100], 1)])
@pytest.mark.parametrize("seed", range(2))
def test_the_bound_is_just_below_the_best_of_all_choices(seed, existing, closing, groups, monkeypatch):
    monkeypatch.setattr(grouping, "MOST_GROUPS", groups)
    town = streets(seed, 150, one_way=0.3, islands=[5, 3])
    times = town.times()
    plans = [
        [*kept, *new]
        for kept in combinations(existing, len(existing) - closing)
        for new in combinations(CANDIDATES, 3)
    ]
    scores = town.score(times[plans])
    problem = town.problem(candidates=CANDIDATES, existing=existing)
    bound = proven(town, problem, plans[scores.argmin()], 3, closing)
    assert (0.99 if groups > 150 else 0.9) * scores.min() < bound <= scores.min()
    assert proven(town, problem, plans[scores.argmax()], 3, closing) <= scores.min()


@pytest.mark.parametrize("candidates", [[0, 8, 16, 24, 32], [0, 8, 16]])
def test_capacities_raise_the_bound_but_not_past_the_optimum(candidates):
    town = streets(3, 40, one_way=0)
    times = town.times()
    room = 0.34 * town.demand.sum()

    def travel(sites):
        loads, served = np.kron(np.eye(3), np.ones(40)), np.tile(np.eye(40), 3)
        return linprog(times[list(sites)].ravel(), loads, [room] * 3, served, town.demand).fun

    plans = list(combinations(candidates, 3))
    best = min(plans, key=travel)
    bound = proven(town, town.problem(candidates=candidates, capacity=room), list(best), 3)
    assert town.score(times[plans]).min() < bound <= travel(best)
    assert len(plans) > 1 or bound > 0.99 * travel(best)


def test_nothing_is_claimed_before_every_candidate_is_searched():
    town = streets(0, 150)
    with pytest.raises(OutOfTime):
        proven(town, town.problem(candidates=np.arange(100)), [0, 1], 2, deadline=Deadline(0.0))
