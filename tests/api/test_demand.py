from functools import partial

import numpy as np
import pytest
import shapely

from geoalloc import Demand, InputError

SQUARE = shapely.box(0, 0, 2, 2)


@pytest.mark.parametrize(
    "function", [np.add, np.vectorize(lambda x, y: x + y), partial(lambda k, x, y: k, 2)]
)
def test_any_kind_of_function_will_do(function):
    assert Demand.from_function(function, SQUARE).total == pytest.approx(8)


@pytest.mark.parametrize("function", [5, lambda xy: 1, lambda x, y, z: 1])
def test_what_is_no_function_of_x_and_y_is_refused(function):
    with pytest.raises(InputError, match="must be a function of x and y"):
        Demand.from_function(function, SQUARE)


@pytest.mark.parametrize(("x", "y"), [("east", 1), ([1, 2, 3], [1, 2]), (shapely.Point(1, 1), 1)])
def test_the_density_is_asked_for_by_numbers(demand, x, y):
    with pytest.raises(InputError, match="x and y must be numbers"):
        demand.density(x, y)
