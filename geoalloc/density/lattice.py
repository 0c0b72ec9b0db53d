"""Cheap evaluation of a smooth, costly map (a projection, say) at very many points."""

from collections.abc import Callable

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel


def interpolated(function: Callable[[Floats], Floats], points: Floats, step: float) -> Floats:
    """Evaluate `function` only at the lattice nodes around `points`, and interpolate between them.

    Nodes lie at multiples of `step`. `function` takes and returns one row a point.
    """
    scaled = np.ascontiguousarray(points / step)
    origin = np.floor([scaled[:, 0].min(), scaled[:, 1].min()])
    scaled -= origin
    index = np.zeros((int(scaled[:, 1].max()) + 2, int(scaled[:, 0].max()) + 2), np.int32)
    nodes = _number_nodes(scaled, index)
    values = np.ascontiguousarray(function((nodes + origin) * step), dtype=float)
    return _blend(scaled, index, values)


@kernel
def _number_nodes(points: Floats, index: Ints) -> Floats:
    """Number the nodes in use from 1, in `index`, and return their positions."""
    nodes, count = np.empty((min(4 * len(points), index.size), 2)), 0
    for k in range(len(points)):
        for j in range(int(points[k, 1]), int(np.ceil(points[k, 1])) + 1):
            for i in range(int(points[k, 0]), int(np.ceil(points[k, 0])) + 1):
                if index[j, i] == 0:
                    nodes[count, 0], nodes[count, 1] = i, j
                    count += 1
                    index[j, i] = count
    return nodes[:count]


@kernel
def _blend(points: Floats, index: Ints, values: Floats) -> Floats:
    out = np.zeros((len(points), values.shape[1]))
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        for j in range(int(y), int(np.ceil(y)) + 1):
            for i in range(int(x), int(np.ceil(x)) + 1):
                for column in range(values.shape[1]):
                    out[k, column] += (1 - abs(x - i)) * (1 - abs(y - j)) * values[index[j, i] - 1, column]
    return out
