"""Names for the array types, and sums by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Shapes = NDArray[np.object_]  # shapely geometries


def sum_of(index: Ints, values: Floats, count: int = 0) -> Floats:
    """Add up `values`, or each of their columns, by `index`."""
    if values.ndim == 2:
        return np.column_stack([sum_of(index, column, count) for column in values.T])
    return np.bincount(index, values, count).astype(float)
