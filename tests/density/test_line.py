import math

import numpy as np
import pytest
from scipy.integrate import quad

from geoalloc import GeoallocWarning, InputError, OptionError
from geoalloc.density.line import LineDensity


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (lambda x: 10 + 5 * x, []),
        (lambda x: 3, []),
        (lambda x: math.exp(-x / 9), []),
        (lambda x: 1 + np.sin(x), []),
        (lambda x: 7 if 12.3 < x < 41.7 else 0, [12.3, 41.7]),
        (lambda x: x > 33.3, [33.3]),
        (lambda x: np.exp(-(((x - 17.77) / 0.002) ** 2)), [17.75, 17.77, 17.79]),
        (lambda x: np.sum(np.exp(-abs(x - np.array([20.0])))), [20]),  # one number, even for an array
        (lambda x: -math.log(x / 100), []),
        (lambda x: x**-0.25, []),
        (lambda x: np.sin(np.pi * x / 50) ** 2 - 1e-17, []),
    ],
)
def test_moments_match_quadrature(function, breaks):
    density = LineDensity.from_function(function, 100)
    for end in (45.678, 100):
        for k, moment in enumerate(density.moments(end, 2)):
            exact = quad(
                lambda x, k=k: function(x) * (x - density.centre) ** k, 0, end, points=breaks, limit=200
            )
            assert moment == pytest.approx(exact[0], abs=1e-7 * density.total * 30**k)


def test_bins_spread_their_demand_evenly():
    density = LineDensity.from_bins([2, 3, 7, 9], [4, 0, 6])
    assert density.demand_to(np.array([0, 2.5, 5, 8, 9, 11])).tolist() == [0, 2, 4, 7, 10, 10]
    assert density.quantile(np.array([1, 4, 7, 10])).tolist() == [2.25, 3, 8, 9]
    assert density.centre == pytest.approx(5.8)
    assert density.moments(9, 2)[2] == pytest.approx(4 * (3.3**2 + 1 / 12) + 6 * (2.2**2 + 4 / 12))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_quantile_inverts_cumulative_demand(scale):
    rng = np.random.default_rng(0)
    demand = scale * rng.random(30) * (rng.random(30) < 0.6)
    density = LineDensity(np.cumsum(rng.random(31)), demand, rng.choice([0, 0.3, 1, 1.6, 2], 30))
    shares = np.append(rng.random(500), [0, 1])
    assert density.demand_to(density.quantile(shares * density.total)) / density.total == pytest.approx(
        shares
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 50 - x, "finite and 0 or more.* at x = 50"),
        (lambda x: np.sqrt(50 - x), "nan at x = 50"),
        (lambda x: math.inf, "it is inf"),
        (lambda x: 0, "no demand"),
        (0, "no demand"),
        (-2, "it is -2"),
        (lambda x: math.sqrt(50 - x), "no number at x = 50.*ValueError"),
        (lambda x: None, "no number"),
        (lambda x, y: x, "must take one position"),
        ([1, 2], "function of x or a number"),
    ],
)
def test_bad_functions_are_refused(function, message):
    with pytest.raises(InputError, match=message):
        LineDensity.from_function(function, 100)


@pytest.mark.parametrize("length", [0, -1, math.inf, "9"])
def test_bad_lengths_are_refused(length):
    with pytest.raises(OptionError, match="length"):
        LineDensity.from_function(1, length)


@pytest.mark.parametrize(
    ("edges", "demand", "message"),
    [
        ([0, 1], [1, 2], "need 3 edges"),
        ([0, 1, 1], [1, 2], "increasing"),
        ([0, 1, 2], [1, -2], "it is -2"),
        ([0, 1, 2], [1, math.nan], "it is nan"),
        ([0, 1, 2], [0, 0], "no demand"),
    ],
)
def test_bad_bins_are_refused(edges, demand, message):
    with pytest.raises(InputError, match=message):
        LineDensity.from_bins(edges, demand)


def test_a_density_without_a_finite_total_warns():
    with pytest.warns(GeoallocWarning, match="too fast.*near x = 0"):
        LineDensity.from_function(lambda x: 1 / x, 100)
