"""Demand reduced to a cloud of soft points, and sites that settle on all of it at once."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel, vector_kernel
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.density.protocol import Density
from geoalloc.solvers.search.nearest import SOFT, Assignment, assign
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED
from geoalloc.space.siting import SitingArrays, permitted

SOFTNESS = {MANHATTAN: 0.2, SQUARED: 1.0}
EUCLIDEAN_SOFTNESS = 0.6
OVER_RELAXATION = 1.8
CURVE_BITS = 16


def cloud_of(density: Density, count: int, metric: int) -> Floats:
    """Rows of share of demand, x, y and softness, with neighbours near each other."""
    lumps = density.reduced(count)
    xy = lumps[:, X : Y + 1]
    span = np.ptp(xy, axis=0).max() + 1e-300
    soft = SOFTNESS.get(metric, EUCLIDEAN_SOFTNESS) * (lumps[:, XX] + lumps[:, YY]) + (1e-7 * span) ** 2
    order = np.argsort(_hilbert_index((xy - xy.min(axis=0)) / span), kind="stable")
    return np.column_stack([lumps[:, MASS] / lumps[:, MASS].sum(), xy, soft])[order]


def _hilbert_index(points: Floats) -> Ints:
    """The place of points in the unit square along a curve that never jumps."""
    x, y = np.minimum(points.T * 2**CURVE_BITS, 2**CURVE_BITS - 1).astype(np.int32)
    index = np.zeros(len(points), np.int64)
    for bit in reversed(range(CURVE_BITS)):
        right = x >> bit & 1
        up = y >> bit & 1
        index = index << 2 | (3 * right ^ up)
        flip = -(right & ~up)
        swap = (up - 1) & (x ^ y)
        x, y = x ^ swap ^ flip, y ^ swap ^ flip
    return index


@vector_kernel
def stiffness(dx: float, dy: float, soft: float, metric: int) -> tuple[float, float]:
    """Weiszfeld's weights on x and on y."""
    if metric == MANHATTAN:
        return 1 / math.sqrt(dx * dx + soft), 1 / math.sqrt(dy * dy + soft)
    weight = 1.0 if metric == SQUARED else 1 / math.sqrt(dx * dx + dy * dy + soft)
    return weight, weight


@kernel
def step_site(sites: Floats, j: int, sums: Floats, metric: int, siting: SitingArrays) -> None:
    """An over-relaxed Weiszfeld step; row j of `sums` holds the weights and weighted offsets, in x and y."""
    if sums[j, 0] > 0:
        factor = 1.4 if metric == SQUARED else OVER_RELAXATION
        x, y = sites[j, 0] + factor * sums[j, 1] / sums[j, 0], sites[j, 1] + factor * sums[j, 3] / sums[j, 2]
        sites[j, 0], sites[j, 1] = permitted(siting, x, y)


@kernel
def _step_all(
    cloud: Floats, owner: Ints, sites: Floats, fixed: int, metric: int, siting: SitingArrays
) -> None:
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
        step_site(sites, j, sums, metric, siting)


def settle(
    cloud: Floats, sites: Floats, fixed: int, metric: int, siting: SitingArrays, steps: int
) -> tuple[float, Floats, Assignment]:
    """Step all sites at once while that pays; return the mean trip, the sites and their assignment."""
    found = assign(cloud, sites, metric)
    mean = float((cloud[:, MASS] * found.length).sum())
    for _ in range(steps):
        moved = sites.copy()
        _step_all(cloud, found.owner, moved, fixed, metric, siting)
        again = assign(cloud, moved, metric)
        gain = mean - float((cloud[:, MASS] * again.length).sum())
        if gain > 0:
            mean = mean - gain
            sites, found = moved, again
        if gain < 1e-6 * mean:
            break
    return mean, sites, found
