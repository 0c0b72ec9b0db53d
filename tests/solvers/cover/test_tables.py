"""The searches on a table, and the spots for points, against enumeration."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from geoalloc._support.progress import Deadline
from geoalloc.solvers.cover.exchange import Choice, annealed
from geoalloc.solvers.cover.plane.cloud import Cloud
from geoalloc.solvers.cover.plane.discs import deepest_spots
from geoalloc.solvers.cover.table import Table
from geoalloc.solvers.cover.weighting import covering_all


def random_table(seed, density):
    rng = np.random.default_rng(seed)
    holds = rng.random((16, 40)) < density
    holds[3] = False
    rows = sparse.csr_array(holds)
    return holds, Table.of(rows.indptr, rows.indices, rng.random(rows.nnz), rng.random(40))


def distances(first, second, manhattan):
    return np.linalg.norm(first[:, None] - second, 1 if manhattan else 2, axis=2)


@pytest.mark.parametrize("seed", range(5))
def test_annealing_a_merged_table_finds_the_best_spots(seed):
    holds, table = random_table(seed, 0.12)
    best = max(table.demand[holds[[0, *new]].any(axis=0)].sum() for new in combinations(range(1, 16), 4))
    choice = Choice(table.merged(), 1, None, False)
    chosen = annealed(choice, np.arange(5), (0.2, 0.01), 2000, [seed], Deadline())
    assert chosen[0] == 0
    assert table.demand[holds[chosen].any(axis=0)].sum() == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_all_groups_are_covered_just_when_that_is_possible(seed):
    holds, table = random_table(seed, 0.35)
    for n in (4, 5, 6):
        possible = any(holds[list(new)].any(axis=0).all() for new in combinations(range(16), n))
        chosen = covering_all(table, np.arange(n), 0, 3000, np.random.default_rng(0), Deadline())
        assert (chosen is not None) == possible
        assert chosen is None or holds[chosen].any(axis=0).all()


@pytest.mark.parametrize("manhattan", [False, True])
def test_a_clouds_table_has_the_points_within_reach(manhattan):
    rng = np.random.default_rng(1)
    cloud = Cloud.even(rng.random((500, 2)), manhattan)
    spots = rng.uniform(-0.5, 1.5, (60, 2))
    table = cloud.table(spots, 0.2)
    for spot, near in enumerate(distances(spots, cloud.xy, manhattan) <= 0.2):
        assert sorted(table.row(spot)) == np.flatnonzero(near).tolist()


@pytest.mark.parametrize("manhattan", [False, True])
@pytest.mark.parametrize("on_a_grid", [False, True])
def test_no_place_reaches_more_points_than_one_of_the_deepest_spots(manhattan, on_a_grid):
    rng = np.random.default_rng(2)
    points = np.unique(np.round(rng.random((40, 2)), 1 if on_a_grid else 9), axis=0)
    held = distances(deepest_spots(points, 0.173, manhattan), points, manhattan) <= 0.173
    anywhere = distances(rng.random((5000, 2)), points, manhattan) <= 0.173
    missed = anywhere.astype(int) @ ~held.T
    assert (missed.min(axis=1) == 0).all()
    assert len(held) < 3 * len(points)
