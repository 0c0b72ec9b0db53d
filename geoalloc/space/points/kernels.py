"""The cheapest site for each point, and the best site for some points. Rows are mass, x and y."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.space.planar.cells import X_PREMIUM
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED

BLOCK = 64  # neighbouring points that dismiss sites together


@kernel
def length(dx: float, dy: float, metric: int) -> float:
    if metric == MANHATTAN:
        return X_PREMIUM * abs(dx) + abs(dy)  # ties then fall as they do when the regions are drawn
    return dx * dx + dy * dy if metric == SQUARED else math.sqrt(dx * dx + dy * dy)


@kernel
def cheapest(xy: Floats, sites: Floats, prices: Floats, metric: int) -> tuple[Ints, Floats, Floats]:
    """For each point the first site of least trip + price, that cost, and how much more the next costs."""
    owner, least, second = np.zeros(len(xy), np.int64), np.full(len(xy), np.inf), np.full(len(xy), np.inf)
    floors = np.empty(len(sites))
    for start in range(0, len(xy), BLOCK):
        stop = min(start + BLOCK, len(xy))
        x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
        for k in range(start, stop):
            x0, y0, x1, y1 = min(x0, xy[k, 0]), min(y0, xy[k, 1]), max(x1, xy[k, 0]), max(y1, xy[k, 1])
        ceiling = next_ceiling = np.inf
        for j in range(len(sites)):
            x, y = sites[j, 0], sites[j, 1]
            floors[j] = length(max(x0 - x, x - x1, 0.0), max(y0 - y, y - y1, 0.0), metric) + prices[j]
            most = length(max(x1 - x, x - x0), max(y1 - y, y - y0), metric) + prices[j]
            ceiling, next_ceiling = min(ceiling, most), min(next_ceiling, max(ceiling, most))
        for j in range(len(sites)):
            for k in range(start, stop if floors[j] <= next_ceiling else start):
                cost = length(xy[k, 0] - sites[j, 0], xy[k, 1] - sites[j, 1], metric) + prices[j]
                second[k] = min(second[k], max(least[k], cost))
                if cost < least[k]:
                    owner[k], least[k] = j, cost
    for k in range(len(xy)):
        second[k] -= least[k]
    return owner, least, second


@kernel
def travel_to(rows: Floats, x: float, y: float, metric: int) -> float:
    travel = 0.0
    for k in range(len(rows)):
        travel += rows[k, MASS] * length(rows[k, X] - x, rows[k, Y] - y, metric)
    return travel


@kernel
def best_site(rows: Floats, x: float, y: float, metric: int, tolerance: float) -> tuple[float, float]:
    """The centroid, the medians or the Weber point, sought from (x, y)."""
    mass = sum_x = sum_y = 0.0
    for k in range(len(rows)):
        mass += rows[k, MASS]
        sum_x += rows[k, MASS] * (rows[k, X] - rows[0, X])
        sum_y += rows[k, MASS] * (rows[k, Y] - rows[0, Y])
    if not mass > 0:
        return x, y
    if metric == SQUARED:
        return rows[0, X] + sum_x / mass, rows[0, Y] + sum_y / mass
    if metric == MANHATTAN:
        return _median(rows[:, MASS], rows[:, X], x, mass), _median(rows[:, MASS], rows[:, Y], y, mass)
    travel, aim_x, aim_y = _weiszfeld(rows, x, y)
    stride = 1.5
    for _ in range(1000):
        # Long strides cross flat valleys. The plain step always descends, and lands exactly on a point.
        ahead_x, ahead_y = aim_x + (stride - 1) * (aim_x - x), aim_y + (stride - 1) * (aim_y - y)
        after, next_x, next_y = _weiszfeld(rows, ahead_x, ahead_y)
        if after < travel * (1 - tolerance):
            x, y, travel, aim_x, aim_y = ahead_x, ahead_y, after, next_x, next_y
            stride *= 1.4
        elif stride > 1:
            stride = 1.0
        else:
            break
    return aim_x, aim_y


@kernel
def _weiszfeld(rows: Floats, x: float, y: float) -> tuple[float, float, float]:
    """The travel to (x, y), and a better site. The nearest point's trip is kept exact, or it traps."""
    nearest, least = 0, np.inf
    for k in range(len(rows)):
        square = (rows[k, X] - x) ** 2 + (rows[k, Y] - y) ** 2
        if square < least:
            nearest, least = k, square
    at_x, at_y = rows[nearest, X], rows[nearest, Y]
    travel = weight = pull_x = pull_y = 0.0
    for k in range(len(rows)):
        trip = math.sqrt((rows[k, X] - x) ** 2 + (rows[k, Y] - y) ** 2)
        travel += rows[k, MASS] * trip
        if k != nearest:
            each = rows[k, MASS] / (trip + 1e-100)
            weight += each
            pull_x += each * (rows[k, X] - at_x)
            pull_y += each * (rows[k, Y] - at_y)
    pull = math.sqrt(pull_x * pull_x + pull_y * pull_y)
    if pull <= rows[nearest, MASS]:
        return travel, at_x, at_y
    share = (1 - rows[nearest, MASS] / pull) / weight
    return travel, at_x + share * pull_x, at_y + share * pull_y


@kernel
def _median(masses: Floats, values: Floats, at: float, total: float) -> float:
    low, high = -np.inf, np.inf
    while True:
        below = above = 0.0
        left, right, least, most = -np.inf, np.inf, np.inf, -np.inf
        for k in range(len(values)):
            least, most = min(least, values[k]), max(most, values[k])
            if values[k] < at:
                below, left = below + masses[k], max(left, values[k])
            elif values[k] > at:
                above, right = above + masses[k], min(right, values[k])
        if not max(below, above) > total * (0.5 + 1e-12) or low >= high:
            return at
        low, high = (max(low, least), left) if below > above else (right, min(high, most))
        at = (low + high) / 2
