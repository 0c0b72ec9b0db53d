"""Demand reduced to a cloud of soft points, and kernels over all of it."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc.arrays import Floats, Ints
from geoalloc.compiled import kernel, vector_kernel
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.density.protocol import Density
from geoalloc.geometry.metrics import MANHATTAN, SQUARED
from geoalloc.geometry.shapes import z_order
from geoalloc.solvers.siting import Ground, permitted

SOFT = 3  # the column after mass, x and y: what a point's spread adds to its squared distance
SOFTNESS = {MANHATTAN: 0.2, SQUARED: 1.0}
EUCLIDEAN_SOFTNESS = 0.6
OVER_RELAXATION = 1.8
BATCH = 48


class Assignment(NamedTuple):
    owner: Ints
    length: Floats  # to the nearest site
    runner_up: Ints
    detour: Floats  # the further length to the second nearest


def cloud_of(density: Density, count: int, metric: int) -> Floats:
    """Rows of share of demand, x, y and softness, with neighbours near each other."""
    lumps = density.reduced(count)
    xy = lumps[:, X : Y + 1]
    span = np.ptp(xy, axis=0).max() + 1e-300
    soft = SOFTNESS.get(metric, EUCLIDEAN_SOFTNESS) * (lumps[:, XX] + lumps[:, YY]) + (1e-7 * span) ** 2
    order = np.argsort(z_order(((xy - xy.min(axis=0)) / span * 2**24).astype(np.int64)), kind="stable")
    return np.column_stack([lumps[:, MASS] / lumps[:, MASS].sum(), xy, soft])[order]


@vector_kernel
def length(dx: float, dy: float, soft: float, metric: int) -> float:
    if metric == MANHATTAN:
        return math.sqrt(dx * dx + soft) + math.sqrt(dy * dy + soft)
    return dx * dx + dy * dy + soft if metric == SQUARED else math.sqrt(dx * dx + dy * dy + soft)


@vector_kernel
def stiffness(dx: float, dy: float, soft: float, metric: int) -> tuple[float, float]:
    """Weiszfeld's weights on x and on y."""
    if metric == MANHATTAN:
        return 1 / math.sqrt(dx * dx + soft), 1 / math.sqrt(dy * dy + soft)
    weight = 1.0 if metric == SQUARED else 1 / math.sqrt(dx * dx + dy * dy + soft)
    return weight, weight


def assign(cloud: Floats, sites: Floats, metric: int) -> Assignment:
    count = len(cloud)
    found = Assignment(np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64), np.empty(count))
    _assign(cloud, sites, metric, *found)
    return found


@vector_kernel
def _assign(
    cloud: Floats, sites: Floats, metric: int, owner: Ints, lengths: Floats, runner_up: Ints, detour: Floats
) -> None:
    """Points in a batch lie close together, so few sites can be first or second for any of them."""
    apart, contenders = np.empty(len(sites)), np.empty(len(sites), np.int64)
    for start in range(0, len(cloud), BATCH):
        stop = min(start + BATCH, len(cloud))
        x, y, radius = cloud[(start + stop) // 2, X], cloud[(start + stop) // 2, Y], 0.0
        for k in range(start, stop):
            radius = max(radius, (cloud[k, X] - x) ** 2 + (cloud[k, Y] - y) ** 2)
        first = second = np.inf
        for j in range(len(sites)):
            apart[j] = (sites[j, 0] - x) ** 2 + (sites[j, 1] - y) ** 2
            if apart[j] < second:
                first, second = min(first, apart[j]), max(first, apart[j])
        bound = (math.sqrt(second) + 2 * math.sqrt(radius)) ** 2 * (2.001 if metric == MANHATTAN else 1.001)
        count = 0
        for j in range(len(sites)):
            contenders[count] = j
            count += apart[j] <= bound
        for k in range(start, stop):
            x, y, soft = cloud[k, X], cloud[k, Y], cloud[k, SOFT]
            first = second = np.inf
            i = j = contenders[0]
            for c in range(count):
                dx, dy = sites[contenders[c], 0] - x, sites[contenders[c], 1] - y
                rank = abs(dx) + abs(dy) if metric == MANHATTAN else dx * dx + dy * dy
                if rank < first:
                    first, second, i, j = rank, first, contenders[c], i
                elif rank < second:
                    second, j = rank, contenders[c]
            owner[k], runner_up[k] = i, j
            lengths[k] = length(sites[i, 0] - x, sites[i, 1] - y, soft, metric)
            detour[k] = length(sites[j, 0] - x, sites[j, 1] - y, soft, metric) - lengths[k]


@kernel
def step_site(sites: Floats, j: int, sums: Floats, metric: int, ground: Ground) -> None:
    """An over-relaxed Weiszfeld step; row j of `sums` holds the weights and weighted offsets, in x and y."""
    if sums[j, 0] > 0:
        factor = 1.4 if metric == SQUARED else OVER_RELAXATION
        x, y = sites[j, 0] + factor * sums[j, 1] / sums[j, 0], sites[j, 1] + factor * sums[j, 3] / sums[j, 2]
        sites[j, 0], sites[j, 1] = permitted(ground, x, y)


@kernel
def _step_all(cloud: Floats, owner: Ints, sites: Floats, fixed: int, metric: int, ground: Ground) -> None:
    sums = np.zeros((len(sites), 4))
    for k in range(len(cloud)):
        j = owner[k]
        dx, dy = cloud[k, X] - sites[j, 0], cloud[k, Y] - sites[j, 1]
        wx, wy = stiffness(dx, dy, cloud[k, SOFT], metric)
        sums[j, 0] += cloud[k, MASS] * wx
        sums[j, 1] += cloud[k, MASS] * wx * dx
        sums[j, 2] += cloud[k, MASS] * wy
        sums[j, 3] += cloud[k, MASS] * wy * dy
    for j in range(fixed, len(sites)):
        step_site(sites, j, sums, metric, ground)


def settle(
    cloud: Floats, sites: Floats, fixed: int, metric: int, ground: Ground, steps: int
) -> tuple[float, Floats, Assignment]:
    """Step all sites at once while that pays; return the mean trip, the sites and their assignment."""
    found = assign(cloud, sites, metric)
    mean = float((cloud[:, MASS] * found.length).sum())
    for _ in range(steps):
        moved = sites.copy()
        _step_all(cloud, found.owner, moved, fixed, metric, ground)
        again = assign(cloud, moved, metric)
        gain = mean - float((cloud[:, MASS] * again.length).sum())
        if gain > 0:
            mean, sites, found = mean - gain, moved, again
        if gain < 1e-6 * mean:
            break
    return mean, sites, found
