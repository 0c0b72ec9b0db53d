"""Demand as points that are quick to find by place."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.compiled import kernel
from geoalloc.solvers.cover.table import Table


class Cloud(NamedTuple):
    """Points in horizontal strips, each in order of x."""

    xy: Floats
    demand: Floats
    blur: Floats  # a point's demand is spread this far to either side
    strips: Ints  # where each strip begins
    bottom: float
    strips_per_km: float
    manhattan: bool

    @classmethod
    def of(cls, xy: Floats, demand: Floats, blur: Floats, manhattan: bool) -> "Cloud":
        count = math.isqrt(len(xy)) // 2 + 1
        bottom = float(xy[:, 1].min())
        per_km = (count - 0.5) / (float(np.ptp(xy[:, 1])) or 1.0)
        strip = ((xy[:, 1] - bottom) * per_km).astype(np.int64)
        order = np.lexsort((xy[:, 0], strip))
        strips = np.searchsorted(strip[order], np.arange(count + 1))
        return cls(xy[order], demand[order], blur[order], strips, bottom, per_km, manhattan)

    @classmethod
    def even(cls, xy: Floats, manhattan: bool) -> "Cloud":
        """Sharp points of one weight."""
        return cls.of(xy, np.ones(len(xy)), np.full(len(xy), 1e-300), manhattan)

    def binned(self, step: float) -> "Cloud":
        """One point for each square of side `step`."""
        _, square = np.unique(np.floor(self.xy / step) @ (1, 1j), return_inverse=True)
        demand = sum_of(square, self.demand)
        xy = sum_of(square, self.xy * self.demand[:, None]) / demand[:, None]
        return Cloud.of(xy, demand, sum_of(square, self.blur * self.demand) / demand, self.manhattan)

    def table(self, spots: Floats, reach: float) -> Table:
        starts = np.zeros(len(spots) + 1, np.int64)
        groups, trips = _rows(self, np.ascontiguousarray(spots), reach, starts)
        # No facility covers the whole of a point that is spread wider than its reach.
        return Table.of(starts, groups, trips, self.demand / np.maximum(1, self.blur / reach) ** 2)


@kernel
def length(dx: float, dy: float, manhattan: bool) -> float:
    return abs(dx) + abs(dy) if manhattan else math.sqrt(dx * dx + dy * dy)


@kernel
def near(cloud: Cloud, x: float, y: float, reach: float, found: Ints, trips: Floats) -> int:
    """List the points within `reach` of (x, y) and their distances, and return their number."""
    xy, strips = cloud.xy, cloud.strips
    lowest = max((y - reach - cloud.bottom) * cloud.strips_per_km, 0.0)
    highest = min((y + reach - cloud.bottom) * cloud.strips_per_km, len(strips) - 2.0)
    count = 0
    for strip in range(int(lowest), int(highest) + 1):
        low, high = strips[strip], strips[strip + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if xy[middle, 0] < x - reach else (low, middle)
        for k in range(low, strips[strip + 1]):
            if xy[k, 0] > x + reach:
                break
            found[count] = k
            trips[count] = length(xy[k, 0] - x, xy[k, 1] - y, cloud.manhattan)
            count += trips[count] <= reach
    return count


@kernel
def _rows(cloud: Cloud, spots: Floats, reach: float, starts: Ints) -> tuple[Ints, Floats]:
    found = np.empty(len(cloud.xy) + 1, np.int64)
    trips = np.empty(len(found))
    for i in range(len(spots)):
        starts[i + 1] = starts[i] + near(cloud, spots[i, 0], spots[i, 1], reach, found, trips)
    found = np.empty(starts[-1] + 1, np.int64)
    trips = np.empty(len(found))
    for i in range(len(spots)):
        near(cloud, spots[i, 0], spots[i, 1], reach, found[starts[i] :], trips[starts[i] :])
    return found[:-1], trips[:-1]
