"""Kernels that settle sites and prices together on a cloud, under capacities and economies of scale."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel, vector_kernel
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.search.cloud import step_site
from geoalloc.solvers.search.nearest import SOFT
from geoalloc.solvers.search.priced.cheapest import two_cheapest
from geoalloc.space.planar.metrics import SQUARED
from geoalloc.space.siting import SitingArrays

# A table of facilities has x and y, then these. Demand is a share of the whole; prices are distances.
MOVABLE, CAPACITY, SHADOW_PRICE, LOAD, MARGINAL, STEP = range(2, 8)
LINKS = 16  # neighbours that are remembered, for each facility
BALANCED = 0.02  # an error in loads, as a share of the mean load
ROUGHLY = 0.25  # likewise
STALLED = 2e-3  # of the mean trip: a change of prices that should never be too far
SETTLED = 1e-4  # of what a change of prices gains: a sweep that adds less is the last
PATIENCE = 4  # changes of prices that gain nothing: they may swing between two states for ever
LIGHTEST = 0.03  # of the mean load: the least at which a marginal cost is taken
LOOKAHEAD = 6.0  # give up if this many more steps like the last would not reach the cutoff


@kernel
def balance(
    cloud: Floats,
    table: Floats,
    metric: int,
    siting: SitingArrays,
    scale: float,
    exponent: float,
    steps: int,
    cutoff: float,
    owner: Ints,
    trips: Floats,
) -> float:
    """Step the facilities in `table` until they rest or cannot get below `cutoff`.

    A load costs ``scale × load ** exponent``. Returns the cost, or infinity if the loads did not come
    to balance; fills in each point's `owner` and its trip. With no steps it only measures loads and cost.
    """
    n = len(table)
    count = len(cloud)
    work = np.empty((7, count), np.float32)
    runner_up = np.empty(count, np.int64)
    room = total = 0.0
    for j in range(n):
        room += table[j, CAPACITY]
    for k in range(count):
        total += cloud[k, MASS]
        work[0, k] = cloud[k, X] - cloud[0, X]
        work[1, k] = cloud[k, Y] - cloud[0, Y]
        work[2, k] = cloud[k, SOFT]
    sums = np.empty((n, 4))
    partners = np.empty((n, LINKS), np.int64)
    flows = np.empty((n, LINKS, 3))
    facilities = np.empty((5, n), np.float32)
    value = np.inf
    saving = np.inf
    reach = 0.0
    floor = -np.inf
    peak = -np.inf
    idle = 0
    for step in range(max(steps, 1)):
        for j in range(n if floor == -np.inf else 0):
            # Near a load of 0 the marginal cost is too high for any price to send demand back.
            load = max(table[j, LOAD], total - (room - table[j, CAPACITY]), LIGHTEST * total / n)
            table[j, MARGINAL] = scale * exponent * load ** (exponent - 1)
        for j in range(n):
            facilities[0, j] = table[j, 0] - cloud[0, X]
            facilities[1, j] = table[j, 1] - cloud[0, Y]
            facilities[2, j] = table[j, SHADOW_PRICE] + table[j, MARGINAL]
        two_cheapest(work, facilities, metric)
        for k in range(count):
            owner[k], runner_up[k] = int(work[5, k]), int(work[6, k])
        dual, travel = _share_out(cloud, work, owner, runner_up, table, metric, trips, sums, partners, flows)
        error = concave = slackness = 0.0
        for j in range(n):
            load = table[j, LOAD]
            excess = table[j, LOAD] - table[j, CAPACITY]
            dual -= table[j, SHADOW_PRICE] * table[j, CAPACITY]
            slackness += table[j, SHADOW_PRICE] * excess
            concave += scale * load**exponent - table[j, MARGINAL] * load
            error = max(error, abs(excess) if table[j, SHADOW_PRICE] > 0 else excess)
        if not steps:
            return dual + concave
        peak, idle = (dual, 0) if floor == -np.inf or dual > peak + 2e-5 * travel else (peak, idle + 1)
        if dual < floor - 1e-5 * travel:  # the last change of prices went too far
            for j in range(n):
                table[j, SHADOW_PRICE] = table[j, SHADOW_PRICE] - 0.65 * table[j, STEP]
                table[j, STEP] = 0.35 * table[j, STEP]
            reach /= 2.5
            continue
        # Where three borders meet in one point the loads jump, and no prices balance them closely.
        stuck = idle >= PATIENCE or (step > 0 and reach < STALLED * travel / total)
        stalled = stuck and error < 2 * ROUGHLY * total / n
        reach = min(max(1.6 * reach * total / travel, STALLED) if step else 1.0, 8.0) * travel / total
        damping = error / reach + 1e-9 * total * total / travel
        floor = dual
        dual_gap = _price_step(table, partners, flows, damping)
        # While the sites still gain much, rough prices will do.
        rough = error < ROUGHLY * total / n and dual_gap < min(0.3 * saving, 0.01 * travel)
        # At wild prices, small errors in loads ruin the value.
        trusted = dual_gap < 2e-4 * travel and abs(slackness) < 0.02 * travel
        balanced = (error < BALANCED * total / n or stalled) and trusted
        if balanced or rough:
            saving = max(value - (dual + dual_gap + concave), 0.0)
            value = dual + dual_gap + concave
            if value - LOOKAHEAD * (saving + dual_gap) > cutoff:
                return np.inf
            if saving < 5e-5 * travel or step > 0.7 * steps:
                if balanced:
                    return value
                saving = 0.0
            else:
                _step_sites(table, sums, partners, flows, metric, siting)
                _price_step(table, partners, flows, damping)
                floor = -np.inf
        for j in range(n):
            table[j, SHADOW_PRICE] += table[j, STEP]
    return np.inf


@kernel
def _step_sites(
    table: Floats, sums: Floats, partners: Ints, flows: Floats, metric: int, siting: SitingArrays
) -> None:
    """Move the sites, and foresee the demand that each so draws from its neighbours."""
    for j in range(len(table)):
        x, y = table[j, 0], table[j, 1]
        if table[j, MOVABLE]:
            step_site(table, j, sums, metric, siting)
        for slot in range(LINKS):
            if partners[j, slot] >= 0:
                drawn = flows[j, slot, 1] * (table[j, 0] - x) + flows[j, slot, 2] * (table[j, 1] - y)
                table[j, LOAD] += drawn
                table[partners[j, slot], LOAD] -= drawn


@vector_kernel
def _share_out(
    cloud: Floats,
    work: Floats,
    owner: Ints,
    runner_up: Ints,
    table: Floats,
    metric: int,
    trips: Floats,
    sums: Floats,
    partners: Ints,
    flows: Floats,
) -> tuple[float, float]:
    """Add up loads and Weiszfeld's sums. A point on a border is shared, so that loads vary smoothly.

    Returns the cost with prices, and the travel.
    """
    for j in range(len(table)):
        table[j, LOAD] = sums[j, 0] = sums[j, 1] = sums[j, 3] = 0.0
        for slot in range(LINKS):
            partners[j, slot] = -1
            flows[j, slot, 0] = flows[j, slot, 1] = flows[j, slot, 2] = 0.0
    cost = travel = 0.0
    for k in range(len(cloud)):
        i = owner[k]
        j = runner_up[k]
        m, soft = cloud[k, MASS], cloud[k, SOFT]
        ax, ay = cloud[k, X] - table[i, 0], cloud[k, Y] - table[i, 1]
        bx, by = cloud[k, X] - table[j, 0], cloud[k, Y] - table[j, 1]
        trips[k] = ax * ax + ay * ay + soft if metric == SQUARED else math.sqrt(ax * ax + ay * ay + soft)
        pull = 2.0 if metric == SQUARED else 1 / trips[k]
        gap = work[4, k] - work[3, k]
        cost += m * (trips[k] + table[i, SHADOW_PRICE] + table[i, MARGINAL])
        travel += m * trips[k]
        if i != j and (metric == SQUARED or gap * gap < 12 * soft):
            other_pull = 2.0 if metric == SQUARED else 1 / math.sqrt(bx * bx + by * by + soft)
            steep = (
                (ax * pull - bx * other_pull) ** 2
                + (ay * pull - by * other_pull) ** 2
                + 1e-3 * pull * pull * soft
            )
            width = math.sqrt((1.5 if metric == SQUARED else 2.5) * soft * steep)
            if gap < width:
                shared = m * (1 - gap / width) / 2
                cost = cost - shared * (width - gap) / 2
                m = m - shared
                _add_pull(table, sums, j, shared, other_pull, bx, by)
                _link(partners, flows, i, j, cloud[k, MASS] / width / 2, pull * ax, pull * ay)
                _link(partners, flows, j, i, cloud[k, MASS] / width / 2, other_pull * bx, other_pull * by)
        _add_pull(table, sums, i, m, pull, ax, ay)
    for j in range(len(table)):
        sums[j, 2] = sums[j, 0]
    return cost, travel


@kernel
def _add_pull(table: Floats, sums: Floats, j: int, mass: float, pull: float, dx: float, dy: float) -> None:
    table[j, LOAD] += mass
    sums[j, 0] += mass * pull
    sums[j, 1] += mass * pull * dx
    sums[j, 3] += mass * pull * dy


@kernel
def _link(partners: Ints, flows: Floats, i: int, j: int, flow: float, ux: float, uy: float) -> None:
    """Note the demand that passes between i and j per unit of price, and of i's x and y."""
    slot = 0
    while slot < LINKS - 1 and partners[i, slot] >= 0 and partners[i, slot] != j:
        slot += 1
    partners[i, slot] = j
    flows[i, slot, 0] += flow
    flows[i, slot, 1] += flow * ux
    flows[i, slot, 2] += flow * uy


@kernel
def _price_step(table: Floats, partners: Ints, flows: Floats, damping: float) -> float:
    """Newton's step for the prices, none below 0, by over-relaxed sweeps; return the cost it would add."""
    for j in range(len(table)):
        table[j, STEP] = 0.0
    gain = 0.0
    for _ in range(12 + min(2 * len(table), 300)):
        before = gain
        for j in range(len(table)):
            excess = table[j, LOAD] - table[j, CAPACITY] - damping * table[j, STEP]
            stiffness = damping
            slot = 0
            while slot < LINKS and partners[j, slot] >= 0:
                excess += flows[j, slot, 0] * (table[partners[j, slot], STEP] - table[j, STEP])
                stiffness = stiffness + flows[j, slot, 0]
                slot = slot + 1
            change = max(1.5 * excess / stiffness, -table[j, SHADOW_PRICE] - table[j, STEP])
            table[j, STEP] += change
            gain += change * (excess - stiffness * change / 2)
        if gain - before <= SETTLED * gain:
            break
    least = np.inf
    for j in range(len(table)):
        least = min(least, table[j, SHADOW_PRICE] + table[j, STEP])
    for j in range(len(table)):
        table[j, STEP] = max(table[j, STEP] - least, -table[j, SHADOW_PRICE])
    return gain
