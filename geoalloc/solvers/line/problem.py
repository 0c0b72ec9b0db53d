"""What regions on a line cost, and the test of a finished plan."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.costs import Costs
from geoalloc.density.line import LineDensity

NO_DEMAND = 1e-13  # a share of the total that rounding can leave in an empty region


class Problem:
    """A density, a metric and costs. Regions run from `left` to `right`, arrays that broadcast."""

    def __init__(self, density: LineDensity, costs: Costs, *, squared: bool) -> None:
        self.density, self.costs, self.squared = density, costs, squared
        self.power = 2 if squared else 1
        self.has_economies = costs.scale_exponent < 1 and costs.capacity > 0
        self.whole_line = np.array([density.first, density.last])
        one_region = self.objective(self.whole_line[:1], self.whole_line[1:])
        reach = abs(density.quantile(density.total * np.array([1e-6, 1 - 1e-6])) - density.centre).max()
        self._rounding = 2 * float(np.finfo(float).eps * (one_region[0] + density.total * reach**self.power))

    def sites(self, left: Floats, right: Floats) -> Floats:
        """Each region's median, or its centroid under the squared metric; its middle if it is empty."""
        order = self.power - 1
        return self._sites(left, right, self.density.moments(left, order), self.density.moments(right, order))

    def regions(self, left: Floats, right: Floats, sites: Floats | None = None) -> tuple[Floats, Floats]:
        """Each region's demand, and its travel to the given site or else to the best."""
        low, high = self.density.moments(left, self.power), self.density.moments(right, self.power)
        if sites is None:
            sites = self._sites(left, right, low, high)
        demand, offset = high[0] - low[0], sites - self.density.centre
        if self.squared:
            travel = high[2] - low[2] - offset * (2 * (high[1] - low[1]) - offset * demand)
        else:
            at = self.density.moments(sites, 1)
            travel = (high[1] - at[1]) - (at[1] - low[1]) + offset * ((at[0] - low[0]) - (high[0] - at[0]))
        return np.maximum(demand, 0), np.maximum(travel, 0)

    def objective(self, left: Floats, right: Floats) -> Floats:
        """The part of each region's cost that boundaries can change, in units of travel."""
        demand, travel = self.regions(left, right)
        if not self.has_economies:
            return travel
        return travel + self.costs.capacity / self.costs.transport * demand**self.costs.scale_exponent

    def total(self, boundaries: Floats) -> Floats:
        """The objective of a plan, or of a stack of plans: infinite where boundaries are out of order."""
        sums = self.objective(boundaries[..., :-1], boundaries[..., 1:]).sum(axis=-1)
        return np.where((np.diff(boundaries) >= 0).all(axis=-1), sums, np.inf)

    def cost(self, demand: Floats, travel: Floats) -> float:
        costs = self.costs
        each = costs.fixed + costs.capacity * demand**costs.scale_exponent + costs.transport * travel
        return float(each.sum())

    def imbalance(self, left: Floats, boundary: Floats, right: Floats) -> Floats:
        """How much more a unit of demand at the boundary costs in the region before it than in the next.

        Times the density there, this is the derivative of the objective by the boundary.
        """
        before, after = self.sites(left, boundary), self.sites(boundary, right)
        difference = (boundary - before) ** self.power - (after - boundary) ** self.power
        if self.has_economies:
            difference += self._price(left, boundary) - self._price(boundary, right)
        return difference

    def balanced(self, boundaries: Floats) -> Floats:
        """The boundaries at which the imbalance would vanish if sites and prices stayed as they are."""
        sites = self.sites(boundaries[:-1], boundaries[1:])
        balanced = self.between(sites)
        if self.has_economies:
            slope = 2 * np.maximum(np.diff(sites), 1e-100) if self.squared else 2
            shift = np.diff(self._price(boundaries[:-1], boundaries[1:])) / slope
            balanced[1:-1] = np.clip(balanced[1:-1] + shift, sites[:-1], sites[1:])
        return balanced

    def between(self, sites: Floats) -> Floats:
        """The boundaries that give every point to its nearest site, for one plan or a stack."""
        boundaries = np.empty((*sites.shape[:-1], sites.shape[-1] + 1))
        boundaries[..., 0], boundaries[..., -1] = self.whole_line
        boundaries[..., 1:-1] = (sites[..., :-1] + sites[..., 1:]) / 2
        return boundaries

    def resolution(self, n: int) -> float:
        """The least change in the objective of n regions that is not rounding."""
        return self._rounding * (1 if self.squared else n**0.5)

    def is_settled(self, boundaries: Floats, tolerance: float = 1e-13) -> bool:
        """Whether handing all demand to its cheapest facility would save next to nothing."""
        n = len(boundaries) - 1
        misplaced = self.density.demand_to(boundaries) - self.density.demand_to(self.balanced(boundaries))
        imbalance = self.imbalance(boundaries[:-2], boundaries[1:-1], boundaries[2:])
        saving = abs(misplaced[1:-1] * imbalance).sum() / 2
        return bool(saving <= tolerance * n * self.total(boundaries) + 4 * self.resolution(n))

    def without_idle(self, boundaries: Floats) -> Floats:
        """Give the land of each region that has no demand to a neighbour."""
        serving = np.diff(self.density.demand_to(boundaries)) > NO_DEMAND * self.density.total
        return np.concatenate([boundaries[:1], boundaries[:-1][serving][1:], boundaries[-1:]])

    def _sites(self, left: Floats, right: Floats, low: list[Floats], high: list[Floats]) -> Floats:
        demand = high[0] - low[0]
        serving = demand > NO_DEMAND / 100 * self.density.total
        if self.squared:
            sites: Floats = self.density.centre + (high[1] - low[1]) / np.where(serving, demand, 1)
        else:
            sites = self.density.quantile((low[0] + high[0]) / 2)
        return np.where(serving, np.minimum(np.maximum(sites, left), right), (left + right) / 2)

    def _price(self, left: Floats, right: Floats) -> Floats:
        """The marginal capacity cost, in units of travel."""
        demand = self.density.demand_to(right) - self.density.demand_to(left)
        demand, exponent = np.maximum(demand, NO_DEMAND * self.density.total), self.costs.scale_exponent
        return self.costs.capacity / self.costs.transport * exponent * demand ** (exponent - 1)
