import doctest
import math

import numpy as np
import pytest

import geoalloc
from geoalloc import Costs, OptionError
from geoalloc.api import line

METHODS = ["dynamic", "shooting", "pairwise", "descent", "median-pairwise", "hybrid"]


def ramp(x):
    return 10 + 5 * x


def test_docstring_examples():
    results = doctest.testmod(line)
    assert results.attempted
    assert not results.failed


def test_plan_adds_up():
    plan = geoalloc.solve_line(ramp, 100, start=[20, 40, 80], costs=Costs(fixed=7, capacity=2, transport=3))
    assert isinstance(plan, geoalloc.LinePlan)
    assert (plan.n, plan.converged) == (3, True)
    assert plan.demand == pytest.approx(np.diff(10 * plan.boundaries + 2.5 * plan.boundaries**2))
    assert plan.cost == pytest.approx(3 * 7 + 2 * 26_000 + 3 * plan.travel)
    assert list(plan.history) == ["step", "travel", "cost"]
    assert plan.history.iloc[0].tolist() == pytest.approx([0, 228_917.96, 21 + 52_000 + 3 * 228_917.96])
    assert plan.history.iloc[-1].tolist() == [len(plan.history) - 1, plan.travel, plan.cost]


def test_manhattan_is_plain_distance():
    assert geoalloc.solve_line(ramp, 100, n=2, metric="manhattan").travel == pytest.approx(274_353.81)


@pytest.mark.parametrize("method", METHODS)
def test_one_facility_stands_at_the_median(method):
    plan = geoalloc.solve_line(lambda x: math.exp(-x), 60, n=1, method=method)
    assert (plan.sites[0], plan.travel) == pytest.approx((math.log(2), math.log(2)))


@pytest.mark.parametrize("method", METHODS)
def test_narrow_peaks_each_get_a_facility(method):
    centres, width = [3.21, 47.5, 98.76], 0.004
    plan = geoalloc.solve_line(
        lambda x: sum(np.exp(-(((x - c) / width) ** 2)) for c in centres), 100, n=3, method=method
    )
    assert plan.sites == pytest.approx(centres)
    assert plan.travel == pytest.approx(3 * width**2, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_steps_with_empty_land_between(method):
    plan = geoalloc.solve_line(lambda x: 1 if x < 10 else 4 if x > 90 else 0, 100, n=3, method=method)
    assert plan.boundaries == pytest.approx([0, 48.75, 95, 100], abs=1e-4)
    assert plan.travel == pytest.approx(75)


@pytest.mark.parametrize(("height", "length"), [(1e-30, 1e-6), (1e30, 1e9)])
def test_units_do_not_matter(height, length):
    plan = geoalloc.solve_line(lambda x: height * ramp(100 * x / length), length, n=4)
    assert plan.boundaries[1] / length == pytest.approx(0.40939, abs=1e-5)


@pytest.mark.parametrize(
    ("start", "n", "first_travel"),
    [
        ([0, 2, 10], None, 17),
        ([0, 2, 10], 2, 17),
        ([0, 2, 10], 3, 10.5),
        ([3, 1], None, 17),
        ([0, 4], None, 17),
    ],
)
def test_sites_and_boundaries_are_told_apart(start, n, first_travel):
    plan = geoalloc.solve_line(1, 10, n=n, start=start, method="descent")
    assert plan.history.travel[0] == pytest.approx(first_travel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give n, or a fixed cost"),
        ({"n": 0}, "at least 1"),
        ({"n": 2.5}, "whole number"),
        ({"n": 2001}, "at most 2,000"),
        ({"costs": 12_000}, "must be a geoalloc.Costs"),
        ({"costs": Costs(fixed=1e-9)}, "more than 2,000"),
        ({"n": 2, "metric": "taxi"}, "euclidean, squared, manhattan"),
        ({"n": 2, "method": "sla"}, "dynamic, shooting"),
        ({"n": 2, "method": "hybrid", "metric": "squared"}, "dynamic, shooting, pairwise, descent"),
        ({"n": 2, "method": "median-pairwise", "metric": "squared"}, "euclidean or manhattan"),
        ({"n": 2, "method": "descent", "costs": Costs(capacity=1, scale_exponent=0.5)}, "Use the dynamic"),
        ({"n": 2, "start": [1, 2, 3]}, "2 sites, or 3 boundaries from 0 to 100"),
        ({"start": [1, 101]}, "101 is not on the line"),
        ({"start": [1, math.nan]}, "nan is not on the line"),
        ({"start": [5, 5]}, "5 is repeated"),
        ({"start": []}, "flat list"),
        ({"start": [(1, 2), (3, 4)]}, "flat list"),
        ({"start": "sites.csv"}, "plain numbers"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        geoalloc.solve_line(ramp, 100, **options)
