import numpy as np
import pytest

from geoalloc import Costs
from geoalloc.density.line import LineDensity
from geoalloc.solvers.line.hybrid import scaled_gradient
from geoalloc.solvers.line.median_pairwise import far_boundary
from geoalloc.solvers.line.problem import Problem
from geoalloc.solvers.line.tiling import Tiler

BOUNDARIES = np.array([0, 13, 40, 52, 85, 100.0])
H = 1e-3


def wavy(x):
    return 2 + np.sin(x / 7) + x / 30


WAVY = LineDensity.from_function(wavy, 100)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("costs", [Costs(), Costs(capacity=90, transport=2, scale_exponent=0.6)])
def test_gradient_by_the_boundaries(squared, costs):
    problem, b = Problem(WAVY, costs, squared=squared), BOUNDARIES
    nudges = H * np.eye(len(b))[1:-1]
    differences = (problem.total(b + nudges) - problem.total(b - nudges)) / (2 * H)
    assert problem.imbalance(b[:-2], b[1:-1], b[2:]) * wavy(b[1:-1]) == pytest.approx(differences, rel=1e-5)


def test_gradient_by_the_medians():
    problem, b = Problem(WAVY, Costs(), squared=False), BOUNDARIES
    medians = problem.sites(b[:-1], b[1:])

    def travel(i, median):
        """Move each boundary of region i in turn so as to give it this median, and add the changes."""
        change, to = 0, WAVY.demand_to
        for moved, held in ((i, i + 1), (i + 1, i)):
            if 0 < moved < len(medians):
                plan = b.copy()
                plan[moved] = WAVY.quantile(2 * to(median) - to(b[held]))
                change += problem.total(plan) - problem.total(b)
        return change

    differences = [(travel(i, m + H) - travel(i, m - H)) / (2 * H) for i, m in enumerate(medians)]
    assert 2 * wavy(medians) * scaled_gradient(problem, b) == pytest.approx(differences, rel=1e-5)


def test_gradients_printed_in_tables_3_3_and_7_2():
    problem = Problem(LineDensity.from_function(lambda x: 10 + 5 * x, 100), Costs(), squared=False)
    b = np.array([0, 30, 60, 100.0])
    by_boundary = problem.imbalance(b[:-2], b[1:-1], b[2:]) * (10 + 5 * b[1:-1])
    by_median = scaled_gradient(problem, b) * 2 * (10 + 5 * problem.sites(b[:-1], b[1:]))
    assert -by_boundary == pytest.approx([1281.14, 3019.21], abs=0.01)
    assert -by_median[0] == pytest.approx(1815.35, abs=0.01)


@pytest.mark.parametrize("squared", [False, True])
def test_a_region_is_recovered_from_its_start_and_its_site(squared):
    problem, b = Problem(WAVY, Costs(), squared=squared), BOUNDARIES
    sites, tiler = problem.sites(b[:-1], b[1:]), Tiler(problem)
    assert list(map(tiler.far_end, b[:-1], sites)) == pytest.approx(b[1:], rel=1e-10)
    if not squared:
        assert far_boundary(WAVY, b[:-1], sites) == pytest.approx(b[1:], rel=1e-10)
