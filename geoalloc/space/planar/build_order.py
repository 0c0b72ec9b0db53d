"""The order of building on the plane. Steps are found on lumps, and scaled to the true total."""

import math

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import vector_kernel
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.space.build_order import BuildOrder, most_helpful_first
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.distances import within
from geoalloc.space.planar.location import measure
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED
from geoalloc.space.problem import Problem

LEAST_LUMPS = 12_000
LUMPS_A_FACILITY = 40
VARIANCE = 3  # the row after mass, x and y


def build_order(problem: Problem, sites: Floats, reach: float | None) -> BuildOrder:
    lumps = problem.density.reduced(max(LEAST_LUMPS, LUMPS_A_FACILITY * len(sites)))
    columns = np.vstack([lumps[:, MASS], lumps[:, X], lumps[:, Y], lumps[:, XX] + lumps[:, YY]])
    corners = problem.frame(sites).reshape(2, 2)
    # Longer than any trip, so that the first facility is the one with the least travel.
    longest = np.abs(corners[1] - corners[0]).sum() ** (2 if problem.metric == SQUARED else 1)
    burdens = np.full(len(lumps), 1.0 if reach else longest)

    def relief(site: Floats, *, build: bool) -> float:
        return _relief(columns, site[0], site[1], problem.metric, reach or 0.0, burdens, build)

    for site in problem.existing:
        relief(site, build=True)
    new = sites[problem.fixed :]
    order, gains = most_helpful_first(
        len(new), lambda i: relief(new[i], build=False), lambda i: relief(new[i], build=True)
    )
    start = problem.existing
    if not len(start) and not reach:
        start = new[order[:1]]
        gains[0] = np.nan
    if (rough := np.nansum(gains)) > 0:
        gains *= max(_burden(problem, start, reach) - _burden(problem, sites, reach), 0) / rough
    return BuildOrder(order, gains)


def _burden(problem: Problem, sites: Floats, reach: float | None) -> float:
    """The travel to the nearest of `sites`, or the demand beyond their reach."""
    if not len(sites):
        return problem.density.total
    layout = measure(problem, cells(sites, problem.frame(sites), problem.metric), sites)
    return float(
        problem.density.total - within(problem, layout, reach).sum() if reach else layout.travel.sum()
    )


@vector_kernel
def _relief(
    columns: Floats, x: float, y: float, metric: int, reach: float, burdens: Floats, build: bool
) -> float:
    """What a facility at (x, y) takes off the lumps' burdens: their trips, or their shares beyond `reach`."""
    total = 0.0
    for k in range(len(burdens)):
        dx = columns[X, k] - x
        dy = columns[Y, k] - y
        variance = columns[VARIANCE, k]
        if metric == MANHATTAN:
            burden = max(abs(dx) + abs(dy), math.sqrt(variance))
        elif metric == SQUARED and reach == 0:
            burden = dx * dx + dy * dy + variance
        else:
            burden = math.sqrt(dx * dx + dy * dy + variance / 2)
        if reach > 0:
            burden = min(max(0.5 + (burden - reach) / (math.sqrt(6 * variance) + 1e-300), 0.0), 1.0)
        total += columns[MASS, k] * max(burdens[k] - burden, 0.0)
        if build:
            burdens[k] = min(burdens[k], burden)
    return total
