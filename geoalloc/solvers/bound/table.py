"""A smooth model of what trial sites gain from groups of demand. It guides the bound, and proves nothing."""

from typing import NamedTuple

import numpy as np

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import vector_kernel

NEGLIGIBLE_SHARE = 1e-7  # of a facility
LOAD_ERROR = 1e-5
MOST_PRICE_STEPS = 40
ENTRIES_A_TASK = 400_000


class Table(NamedTuple):
    """Site i has the entries ``starts[i]:starts[i + 1]``.

    Over a group, the budget before its markup less the trip to the site is even within `lead` ± `blur`.
    """

    starts: Ints
    groups: Ints  # uint32
    lead: Floats  # float32
    blur: Floats  # float32
    mass: Floats  # of each group

    def gains(self, markups: Floats, capacities: Floats, prices: Floats) -> Floats:
        """Each site's gain. `prices` are updated."""
        self.fit_prices(markups, capacities, prices)
        gains = np.empty(len(prices))

        def fill(first: int, stop: int) -> None:
            some = self._replace(starts=self.starts[first : stop + 1])
            _gains(some, markups, prices[first:stop], gains[first:stop])

        tasks.in_slices(fill, len(gains), least=max(len(gains) * ENTRIES_A_TASK // (len(self.groups) + 1), 1))
        return gains + takings(prices, capacities)

    def fit_prices(self, markups: Floats, capacities: Floats, prices: Floats) -> None:
        """Change `prices` to those that keep each site's load within its capacity."""
        if np.isfinite(capacities).any():
            _fit_prices(self, markups, capacities, prices)

    def served(self, markups: Floats, prices: Floats, shares: Floats) -> Floats:
        """How often each group is served, with these shares of a facility at the sites."""
        served = np.zeros(len(markups))
        _serve(self, markups, prices, shares, served)
        return served


def takings(prices: Floats, capacities: Floats) -> Floats:
    return prices * np.where(prices > 0, capacities, 0.0)


@vector_kernel
def _gains(table: Table, markups: Floats, prices: Floats, gains: Floats) -> None:
    starts, groups, lead, blur, mass = table
    for site in range(len(gains)):
        gain, price = 0.0, prices[site]
        for k in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
            surplus = lead[k] + markups[groups[k]] - price
            edge = max(blur[k] - abs(surplus), 0.0)
            gain += mass[groups[k]] * (max(surplus, 0.0) + edge * edge / (4 * blur[k]))
        gains[site] = gain


@vector_kernel
def _serve(table: Table, markups: Floats, prices: Floats, shares: Floats, served: Floats) -> None:
    starts, groups, lead, blur, _ = table
    for site in range(len(shares)):
        if shares[site] > NEGLIGIBLE_SHARE:
            for k in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
                part = 0.5 + (lead[k] + markups[groups[k]] - prices[site]) / (2 * blur[k])
                served[groups[k]] += shares[site] * min(max(part, 0.0), 1.0)


@vector_kernel
def _fit_prices(table: Table, markups: Floats, capacities: Floats, prices: Floats) -> None:
    """Newton's method on each load, and bisection where that leaves the bracket."""
    starts, groups, lead, blur, mass = table
    for site in range(len(prices)):
        price, low, high = prices[site], -1.0, np.inf
        for _ in range(MOST_PRICE_STEPS if capacities[site] < np.inf else 0):
            load = fall = surplus = 0.0
            for k in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
                rate = 0.5 / blur[k]
                left = lead[k] + markups[groups[k]] - price + blur[k]
                part = min(max(left * rate, 0.0), 1.0)
                load += mass[groups[k]] * part
                fall += mass[groups[k]] * rate * (0 < part < 1)
                surplus += mass[groups[k]] * max(left, 0.0)
            excess = load - capacities[site]
            if abs(excess) <= LOAD_ERROR * capacities[site] or (excess < 0 and price == 0):
                break
            if excess > 0:
                low = price
            else:
                high = price
            tried = max(price + excess / fall, 0.0)
            if excess > 0:
                tried = min(tried, price + surplus / load)
            price = tried if low < tried < high else (max(low, 0.0) + high) / 2
            if not price < np.inf:
                price = low
                break
        prices[site] = price
