"""Many facilities under capacities, in towns so far apart that the best number for each is plain."""

import numpy as np
import pytest
import shapely

from geoalloc.density.function import FunctionDensity
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.search.annealing import ReducedProblem
from geoalloc.solvers.search.driver import search
from geoalloc.solvers.search.priced import balance
from geoalloc.solvers.search.priced.state import GLOBAL_STEPS, PricedProblem
from geoalloc.solvers.search.priced.transfers import transferred
from geoalloc.solvers.search.settings import Settings
from tests.fields import problem_on

TOWNS = 10.0 * np.indices((6, 4)).reshape(2, -1).T
EQUAL_TOWNS = FunctionDensity(lambda x, y: 1, shapely.union_all(shapely.box(*(TOWNS - 1).T, *(TOWNS + 1).T)))


def facilities_by_town(sites):
    return np.bincount(np.linalg.norm(sites[:, None] - TOWNS, axis=2).argmin(axis=1), minlength=len(TOWNS))


@pytest.mark.parametrize("seed", range(2))
def test_transfers_give_equal_towns_equal_numbers(seed):
    rng = np.random.default_rng(seed)
    counts = rng.permutation(np.repeat([2, 3, 4, 5, 6], [2, 4, 12, 4, 2]))
    n = counts.sum()
    table = np.zeros((n, 8))
    table[:, :2] = np.repeat(TOWNS, counts, axis=0) + rng.uniform(-0.9, 0.9, (n, 2))
    table[:, balance.MOVABLE], table[:, balance.CAPACITY], table[:, balance.LOAD] = 1, 1.8 / n, 1 / n
    priced = PricedProblem(ReducedProblem.of(problem_on(EQUAL_TOWNS), n, 1), 0.0, 1.0, None)
    state = transferred(priced, priced.balanced(table, GLOBAL_STEPS), [seed], Settings())
    assert (facilities_by_town(state.table[:, :2]) == 4).all()


def test_the_prices_of_a_start_belong_to_its_sites_beside_closed_and_pooled_ones():
    existing = TOWNS[[3, 0, 0, 7]] + [0.2, 0.1]
    room = 1.03 * EQUAL_TOWNS.total / 71
    capacities = np.array([0, room, room, room])
    problem = problem_on(EQUAL_TOWNS, capacity=room, existing=existing, existing_capacities=capacities)
    (start,) = search(problem, 68, Settings(effort=0.02))
    true = with_best_regions(problem, start.sites)
    assert np.array_equal(start.sites[:4], existing)
    assert start.demand[0] == 0
    assert start.demand[3:] == pytest.approx(true.demand[3:], abs=0.03 * room)
    assert true.shadow_prices[1:].max() > 5
    assert start.shadow_prices[1:] == pytest.approx(true.shadow_prices[1:], abs=0.1)
