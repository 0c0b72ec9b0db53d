import numpy as np
import pytest

from geoalloc._support.progress import Deadline
from geoalloc.errors import OptionError
from geoalloc.solvers import alternation
from geoalloc.solvers.alternation import allocate_and_locate
from geoalloc.solvers.methods import METHODS, check_applies, finish
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.location import measure
from geoalloc.space.planar.metrics import EUCLIDEAN, MANHATTAN, SQUARED
from tests.fields import differences, island, problem_on, ramp_problem

METRICS = [EUCLIDEAN, SQUARED, MANHATTAN]
SITES = np.array([[22.0, 49], [63, 83], [80, 33], [45, 12]])


@pytest.mark.parametrize("metric", METRICS)
def test_the_border_gradient_agrees_with_differences(metric):
    """The sites that draw the borders move; those that measure the trips are a little off, and stay."""
    problem, frame = ramp_problem(metric), np.array([-1.0, -1, 101, 101])
    serving = SITES + 1e-3 * np.random.default_rng(0).normal(size=SITES.shape)

    def layout(drawing):
        return measure(problem, cells(drawing, frame, metric), serving)

    expected = differences(lambda drawing: layout(drawing).travel.sum(), SITES, 1e-3)
    found = alternation.border_gradient(problem, layout(SITES))
    assert found == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("method", ["hybrid", "sla"])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_travel_never_rises_and_ends_at_rest(method, metric, seed):
    problem = problem_on(island(seed)[0], metric)
    outcome = finish(problem, method, np.random.default_rng(seed).uniform(3, 21, (7, 2)), Deadline())
    travel = np.array(outcome.history)[:, 0]
    assert outcome.converged
    assert np.diff(travel).max() < 3e-6 * travel[-1]
    assert allocate_and_locate(problem, outcome.layout.sites).travel.sum() > travel[-1] * (1 - 2e-5)


@pytest.mark.parametrize("metric", METRICS)
def test_hybrid_needs_fewer_steps_than_sla(metric):
    hybrid, sla = (finish(ramp_problem(metric), method, SITES, Deadline()) for method in ("hybrid", "sla"))
    assert hybrid.history[-1][0] == pytest.approx(sla.history[-1][0], rel=1e-6)
    assert len(hybrid.history) < 0.7 * len(sla.history)


@pytest.mark.parametrize("method", METHODS)
def test_a_method_that_is_cut_short_says_so(method):
    outcome = finish(ramp_problem(), method, SITES[:2], Deadline(0))
    assert (outcome.converged, outcome.timed_out) == (False, True)
    assert outcome.layout.demand.sum() == pytest.approx(8_500_000)


@pytest.mark.parametrize(
    ("method", "options", "n", "message"),
    [
        ("newton", {}, 3, "exactly 2.*apply here: hybrid, sla, vertex-descent, vertex-cg.$"),
        (
            "vertex-cg",
            {"metric": MANHATTAN},
            2,
            "euclidean and squared.*apply here: hybrid, sla, shooting, descent.$",
        ),
        ("descent", {"capacity": 5e6}, 2, "no capacities.*apply here: hybrid, sla.$"),
    ],
)
def test_a_method_that_does_not_apply_names_those_that_do(method, options, n, message):
    with pytest.raises(OptionError, match=message):
        check_applies(method, ramp_problem(**options), n)
