"""Points go to sites of limited capacity: a transport problem, in which a point may be split.

Near the right prices only the points by a border are in doubt. So the linear programme is solved for those
alone, with the prices held within a box, and the box moves until it no longer binds (the boxstep method).
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.errors import GeoallocError
from geoalloc.space.planar.metrics import distance
from geoalloc.space.points.kernels import cheapest

LEAST_IN_DOUBT = 120
IN_DOUBT_A_SITE = 10
COARSER = 6  # points to one, for the first prices
PAIRS_AT_ONCE = 2_000_000
SLACK = 1e-9  # of the demand


class Flows(NamedTuple):
    point: Ints
    site: Ints
    demand: Floats
    shadow_prices: Floats


def transport(
    xy: Floats,
    demand: Floats,
    sites: Floats,
    capacities: Floats,
    marginal: Floats,
    first: Floats | None,
    metric: int,
) -> Flows:
    """`marginal` is each site's own cost of a unit, as a trip. `first` are shadow prices to begin at."""
    total = demand.sum()
    capacities = np.minimum(capacities, 2 * total)
    capacities *= max(1.0, total / capacities.sum())
    owner = cheapest(xy, sites, marginal, metric)[0]
    if (sum_of(owner, demand, len(sites)) <= capacities + SLACK * total).all():
        return Flows(np.arange(len(xy)), owner, demand, np.zeros(len(sites)))
    wanted = max(LEAST_IN_DOUBT, IN_DOUBT_A_SITE * len(sites), int(2 * np.sqrt(len(xy))))
    if len(xy) > wanted * (4 if first is None else 40):
        runs = np.arange(0, len(xy), COARSER)
        merged = np.add.reduceat(demand, runs)
        middles = np.add.reduceat(xy * demand[:, None], runs) / merged[:, None]
        first = transport(middles, merged, sites, capacities, marginal, first, metric).shadow_prices
    shadow_prices = np.zeros(len(sites)) if first is None else first
    usual_trip = float(distance(metric, np.ptp(np.vstack([xy, sites]), axis=0))) / len(sites) or 1.0

    for attempt in range(200):
        owner, least, gap = cheapest(xy, sites, marginal + shadow_prices, metric)
        rank = min(wanted, len(xy) - 1)
        reach = (
            max(np.partition(gap, rank)[rank], 1e-7 * usual_trip, usual_trip * (rank < wanted)) * 1.3**attempt
        )
        doubtful = gap <= reach
        point, site, dearer = _arcs(
            xy, np.flatnonzero(doubtful), least, sites, marginal + shadow_prices, reach, metric
        )
        room = capacities - sum_of(owner[~doubtful], demand[~doubtful], len(sites))
        lowest = np.maximum(-shadow_prices, -reach / 2)
        flows, over, under, change = _programme(point, site, dearer / reach, demand, room, lowest / reach)
        boxed_in = max(over.max(), under.max(where=lowest > -shadow_prices, initial=0)) > SLACK * total
        shadow_prices = np.maximum(shadow_prices + change * reach, 0)
        if not boxed_in:
            sure, used = np.flatnonzero(~doubtful), flows > 1e-9 * demand[point]
            return Flows(
                np.append(sure, point[used]),
                np.append(owner[sure], site[used]),
                np.append(demand[sure], flows[used]),
                shadow_prices - shadow_prices.min(),
            )
    raise GeoallocError(
        "The points could not be shared out within the capacities. This is a fault in geoalloc."
    )


def _arcs(
    xy: Floats, points: Ints, least: Floats, sites: Floats, prices: Floats, reach: float, metric: int
) -> tuple[Ints, Ints, Floats]:
    """The pairs of point and site that cost at most `reach` more than the point's best, and how much."""
    found = []
    for some in np.array_split(points, len(points) * len(sites) // PAIRS_AT_ONCE + 1):
        dearer = distance(metric, xy[some, None] - sites) + prices - least[some, None]
        row, site = np.nonzero(dearer <= reach * (1 + 1e-6))
        found.append((some[row], site, dearer[row, site]))
    point, site, dearer = map(np.concatenate, zip(*found, strict=True))
    return point, site, dearer


def _programme(
    point: Ints, site: Ints, costs: Floats, demand: Floats, room: Floats, lowest: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the flows, each site's excess and spare room, and the change in its price: `lowest` to 1/2."""
    from scipy import sparse
    from scipy.optimize import linprog

    points, row = np.unique(point, return_inverse=True)
    n, arcs, unit = len(room), np.arange(len(point)), demand[points].mean()
    slacks, site_rows = len(arcs) + np.arange(2 * n), len(points) + np.arange(n)
    rows = np.concatenate([row, len(points) + site, site_rows, site_rows])
    signs = np.concatenate([np.ones(2 * len(arcs)), -np.ones(n), np.ones(n)])
    solved = linprog(
        np.concatenate([costs, np.full(n, 0.5), -lowest]),
        A_eq=sparse.csc_array((signs, (rows, np.concatenate([arcs, arcs, slacks])))),
        b_eq=np.append(demand[points], room) / unit,
        method="highs-ds",
        options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
    )
    if not solved.success:
        raise GeoallocError(f"The points could not be shared out within the capacities: {solved.message}")
    flows, over, under = np.split(np.maximum(solved.x, 0) * unit, [len(arcs), len(arcs) + n])
    return flows, over, under, -solved.eqlin.marginals[len(points) :]
