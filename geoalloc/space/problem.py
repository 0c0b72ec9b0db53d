"""A question for the solvers, and the forms of their answers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.costs import Costs
from geoalloc.density.protocol import Density
from geoalloc.space.siting import SiteCost, Siting

if TYPE_CHECKING:
    from geoalloc.space.protocol import Space

AnyRegions: TypeAlias = Any  # in a form that only their own space reads


@dataclass(frozen=True)
class Problem:
    """In every array of sites, the existing facilities come first."""

    density: Density
    space: Space
    siting: Siting
    costs: Costs = field(default_factory=Costs)
    existing: Floats = field(default_factory=lambda: np.empty((0, 2)))
    existing_capacities: Floats = field(default_factory=lambda: np.empty(0))  # inf for no limit
    capacity: float = np.inf  # of a new facility, unless its candidate has one
    site_cost: SiteCost | None = None

    @property
    def metric(self) -> int:
        return self.space.metric

    @property
    def fixed(self) -> int:
        return len(self.existing)

    @cached_property
    def bounds(self) -> Floats:
        """The rectangle that just holds the market."""
        return np.array(self.density.market.bounds)

    @cached_property
    def size(self) -> float:
        return float(np.hypot(*(self.bounds[2:] - self.bounds[:2])))

    def keeping(self, rows: Ints) -> Problem:
        """With only these of the existing facilities."""
        return replace(self, existing=self.existing[rows], existing_capacities=self.existing_capacities[rows])

    def frame(self, sites: Floats) -> Floats:
        """A rectangle with the market and the sites strictly inside."""
        corners = np.vstack([self.bounds.reshape(2, 2), sites])
        return np.concatenate([corners.min(axis=0) - self.size / 100, corners.max(axis=0) + self.size / 100])

    @property
    def limited(self) -> bool:
        """Whether any facility has a capacity."""
        own = self.siting.capacities
        new = self.capacity if own is None else own.min()
        return bool(min(new, self.existing_capacities.min(initial=np.inf)) < np.inf)

    @property
    def scales(self) -> bool:
        """Whether there are economies of scale."""
        return self.costs.capacity > 0 and self.costs.scale_exponent < 1

    @property
    def priced(self) -> bool:
        return self.limited or self.scales

    def capacities(self, sites: Floats) -> Floats:
        new, own = sites[self.fixed :], self.siting.capacities
        limits = np.full(len(new), self.capacity) if own is None else own[self.siting.candidate_at(new)]
        return np.concatenate([self.existing_capacities, limits])

    def capacity_costs(self, loads: Floats) -> Floats:
        return self.costs.capacity * np.maximum(loads, 0) ** self.costs.scale_exponent

    def marginal_prices(self, loads: Floats) -> Floats:
        """The cost of one more unit of demand at each facility, as a distance; 0 if it is the same at all."""
        if not self.scales:
            return np.zeros(len(loads))
        costs, loads = self.costs, np.maximum(loads, 1e-9 * self.density.total)
        return costs.capacity * costs.scale_exponent * loads ** (costs.scale_exponent - 1) / costs.transport

    def cost(self, loads: Floats, travel: float) -> float:
        opening = self.costs.fixed * (len(loads) - self.fixed)
        return float(opening + self.capacity_costs(loads).sum() + self.costs.transport * travel)

    def site_costs(self, sites: Floats) -> Floats:
        """What each site adds to the fixed cost."""
        costs = np.zeros(len(sites))
        if self.site_cost is not None and len(sites) > self.fixed:
            costs[self.fixed :] = self.site_cost.at(sites[self.fixed :])
        return costs

    def penalty(self, layout: Layout) -> float:
        """What the unreached count for, as travel."""
        return self.space.unreached_trip * layout.unreached

    def figures(self, layout: Layout) -> tuple[float, float]:
        """A row of the history: travel and cost."""
        travel = float(layout.travel.sum())
        cost = self.cost(layout.demand, travel + self.penalty(layout))
        return travel, cost + float(self.site_costs(layout.sites).sum())

    @property
    def negligible_gain(self) -> float:
        """A method has converged when a step saves less than this share of the travel."""
        return max(
            self.density.tolerance * (3 if self.density.tolerance > 1e-8 else 0.1), 1e-7 * self.limited
        )


class Allocation(NamedTuple):
    """The best regions for some sites, and the prices that drew them."""

    regions: AnyRegions
    prices: Floats | None = None
    shadow_prices: Floats | None = None


class Layout(NamedTuple):
    """Regions with their sites, and each one's demand and travel."""

    regions: AnyRegions
    sites: Floats
    demand: Floats
    travel: Floats
    prices: Floats | None = None  # what drew the regions: marginal cost + shadow price
    shadow_prices: Floats | None = None  # the part of each price that keeps the load within capacity
    unreached: float = 0.0  # the demand that can reach no site

    def priced_as(self, other: Allocation | Layout) -> Layout:
        return self._replace(prices=other.prices, shadow_prices=other.shadow_prices)


# Where a method begins: sites, or a layout for its sites, loads and prices. That needs no regions.
Start = Floats | Layout


def sites_of(start: Start) -> Floats:
    return start.sites if isinstance(start, Layout) else start


class Outcome(NamedTuple):
    """What a method returns."""

    layout: Layout
    history: list[tuple[float, float]]  # travel and cost, from the start on
    converged: bool
    timed_out: bool = False
