"""The relaxation under travel time, at candidates."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.solvers.bound.ascent import Ascended, Count, Trial
from geoalloc.solvers.bound.existing import Existing
from geoalloc.solvers.bound.grouping import group_count, grouped
from geoalloc.solvers.bound.rounds import OutOfTime, Proof
from geoalloc.solvers.bound.table import Table, takings
from geoalloc.space.loads import closed
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.travel.paths import Search, forest_of
from geoalloc.space.travel.space import TravelSpace, travel_space

T = TypeVar("T")

# A markup may rise to so many times its first value, and to more where facilities are few.
HEADROOM = (2.5, 10.0)
BATCH = 16  # searches between looks at the time
SPARE_MINUTES = 1e-7  # so that rounding ends no search early


class _Leads(NamedTuple):
    """The guide's trip less the trip to one site, over each group that the site may serve."""

    groups: Ints
    mean: Floats
    deviation: Floats
    least: Floats
    most: Floats


class NetworkRelaxation:
    """Demand is by node. Trips end at the node: the walks from homes to it are added to the total."""

    def __init__(
        self, problem: Problem, existing: Existing, guide: Layout, count: Count, deadline: Deadline
    ) -> None:
        space = travel_space(problem)
        self._existing = existing
        self._graph = space.network.graph
        outward = _arcs(self._graph).T.tocsr()
        self._outward = Graph(outward.indptr.astype(np.int64), outward.indices.astype(np.int32), outward.data)
        self._nodes = np.flatnonzero(space.demand > 0)
        self._demand = space.demand[self._nodes]
        self._row_of = np.full(len(space.demand), NOWHERE)
        self._row_of[self._nodes] = np.arange(len(self._nodes))

        sites = np.vstack([problem.existing, space.places(problem.siting).xy])
        listed = np.append(existing.listed, np.ones(len(sites) - problem.fixed, bool))
        doors, walks = space.network.join(sites)
        self._doors, self._walks = doors[listed], walks[listed]
        self._capacities = problem.capacities(sites)[listed]
        self._site_costs = problem.site_costs(sites)[listed] / problem.costs.transport
        self._new = slice(int(existing.listed.sum()), None)

        homes = space.homes
        joined = homes.nodes != NOWHERE
        walked = sum_of(
            self._row_of[homes.nodes[joined]], (homes.demand * homes.walk)[joined], len(self._nodes)
        )
        self._unavoidable = walked.sum() + space.unreached_trip * homes.demand[~joined].sum()
        served = surely_served(problem, existing, count.choices[0])[self._nodes]
        self._caps = np.minimum(
            forest_of(self._graph, doors[~listed], walks[~listed]).minutes[self._nodes],
            np.where(served, np.inf, space.unreached_trip - walked / self._demand),
        )
        self._follow(space, guide, count.least_saving(len(guide.sites) - problem.fixed + existing.closing))
        self._tabulate(deadline)
        self._errors = np.zeros(len(self._doors))

    def trial(self, markups: Floats, room: Floats, blur: Floats) -> Trial:
        table = self._table._replace(
            blur=np.maximum(self._table.blur, blur[self._table.groups], dtype=np.float32)
        )
        gains = self._table.gains(markups, self._capacities, np.zeros(len(self._doors))) + self._errors
        return Trial(table, gains - self._site_costs, self._capacities, self._existing)

    def prove(self, ascended: Ascended, tolerance: float, deadline: Deadline) -> Proof:
        """Take each site's ceiling from the table, and search exactly from those whose ceiling matters."""
        markups = ascended.markups
        budgets = np.minimum(self._trips + markups[self._group], self._caps)
        prices = np.zeros(len(self._doors))
        modelled = self._table.gains(markups, self._capacities, prices)
        rest = takings(prices, self._capacities)
        costs = self._site_costs + np.append(np.zeros(self._new.start), ascended.rents)
        gains = self._ceilings(markups, prices) + rest - costs

        def exactly(site: int, rows: Ints, minutes: Floats) -> float:
            return self._demand[rows] @ np.maximum(budgets[rows] - minutes - prices[site], 0) + rest[site]

        doubtful = gains > ascended.gains.max() + tolerance
        doubtful[: self._new.start] = True
        sites = np.flatnonzero(doubtful)[np.argsort(-gains[doubtful])]
        found = self._from_each(sites, budgets, exactly, deadline)
        sites = sites[: len(found)]
        gains[sites] = found - costs[sites]
        self._errors[sites] = found - modelled[sites]

        of_existing = np.zeros(len(self._existing.listed))
        of_existing[self._existing.listed] = gains[: self._new.start]
        budget = self._unavoidable + self._demand @ budgets - self._existing.gain(of_existing)
        return Proof(float(budget - ascended.rents.sum()), float(gains[self._new].max()))

    def _follow(self, space: TravelSpace, guide: Layout, saving: float) -> None:
        """Group the demand within the guide's regions, and choose the first markups."""
        doors, walks = space.network.join(guide.sites)
        prices = np.zeros(len(doors)) if guide.shadow_prices is None else guide.shadow_prices
        forest = forest_of(self._graph, doors, walks + prices)
        trips = np.minimum(forest.minutes[self._nodes], self._caps)
        self._trips = np.where(np.isfinite(trips), trips, space.unreached_trip)
        owners = np.where(trips < forest.minutes[self._nodes], NOWHERE, forest.owners[self._nodes])
        regions = np.unique(owners, return_inverse=True)[1]
        order, starts = grouped(space.network.xy[self._nodes], self._demand, group_count(len(doors)), regions)
        self._group = np.empty(len(order), np.int64)
        self._group[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self._mass = sum_of(self._group, self._demand)

        travel = float(self._demand @ np.abs(self._trips) - prices @ guide.demand)
        self.travel_each = max(max(travel, 1e-6 * self._demand.sum()) / len(doors), saving)
        longest = max(self._trips.max(), space.unreached_trip, 1.0)
        markups = self._means(
            np.minimum(self.travel_each / 2 / sum_of(regions, self._demand), longest)[regions]
        )
        self.lengths: Floats = self._means(np.abs(self._trips)) + 2 * markups
        self.highest_markups = np.minimum(
            markups * (HEADROOM[0] + HEADROOM[1] / len(doors)), self._means(self._caps - self._trips)
        )
        self.first_markups = np.minimum(markups, self.highest_markups)

    def _tabulate(self, deadline: Deadline) -> None:
        highest = self.highest_markups

        def leads(site: int, rows: Ints, minutes: Floats) -> _Leads:
            # A lead below −highest gains nothing at any markup, so it is counted as that.
            above = self._trips[rows] - minutes + highest[self._group[rows]]
            rows, above = rows[above > 0], above[above > 0]
            counts = np.bincount(self._group[rows], minlength=len(highest))
            groups = np.flatnonzero(counts)
            entry = (np.cumsum(counts > 0) - 1)[self._group[rows]]
            shares = self._demand[rows] / self._mass[groups][entry]
            mean = sum_of(entry, shares * above)
            deviation = np.sqrt(np.maximum(sum_of(entry, shares * above * above) - mean * mean, 0))
            least = np.where(counts[groups] < sizes[groups], 0.0, np.inf)
            most = np.zeros(len(groups))
            np.minimum.at(least, entry, above)
            np.maximum.at(most, entry, above)
            floor = highest[groups]
            return _Leads(groups.astype(np.uint32), mean - floor, deviation, least - floor, most - floor)

        sizes = np.bincount(self._group)
        sites = np.arange(len(self._doors))
        found = self._from_each(sites, self._trips + highest[self._group], leads, deadline)
        if len(found) < len(sites):
            raise OutOfTime
        self._leads = _Leads(*map(np.concatenate, zip(*found, strict=True)))
        starts = np.cumsum([0, *(len(each.groups) for each in found)], dtype=np.int64)
        blur = np.maximum(np.sqrt(3) * self._leads.deviation, 1e-6 * self.lengths[self._leads.groups])
        columns = self._leads.mean.astype(np.float32), blur.astype(np.float32)
        self._table = Table(starts, self._leads.groups, *columns, self._mass)

    def _ceilings(self, markups: Floats, prices: Floats) -> Floats:
        """Two limits on the mean of z⁺: from z's mean and deviation, and from its mean and range."""
        groups, mean, deviation, least, most = self._leads
        site = np.repeat(np.arange(len(prices)), np.diff(self._table.starts))
        shift = markups[groups] - prices[site]
        by_deviation = (mean + shift + np.hypot(mean + shift, deviation)) / 2
        low, high = np.maximum(least + shift, 0), np.maximum(most + shift, 0)
        share = np.divide(mean - least, most - least, out=np.ones(len(mean)), where=most > least)
        by_range = low + (high - low) * np.clip(share, 0, 1)
        return sum_of(site, self._mass[groups] * np.minimum(by_deviation, by_range), len(prices))

    def _from_each(
        self, sites: Ints, budgets: Floats, use: Callable[[int, Ints, Floats], T], deadline: Deadline
    ) -> list[T]:
        """Search from each site until the deadline. `use` gets all demand within its budget, and more."""
        # A search need not enter a node later than any home would pass it with budget left.
        limits = SPARE_MINUTES - forest_of(self._outward, self._nodes, -budgets).minutes

        def batch(some: Ints) -> list[T]:
            search = Search.under(limits)
            found = []
            for site in some:
                entered = search.run(self._graph, self._doors[[site]], self._walks[[site]])
                homes = entered[self._row_of[entered] != NOWHERE]
                found.append(use(site, self._row_of[homes], search.minutes[homes]))
                search.minutes[entered] = limits[entered]
            return found

        results: list[T] = []
        batches = [(sites[at : at + BATCH],) for at in range(0, len(sites), BATCH)]
        for done in tasks.results(batch, batches, ahead=2 * tasks.thread_count()):
            results += done
            progress.advance(len(results) / len(sites))
            if deadline.passed():
                break
        return results

    def _means(self, values: Floats) -> Floats:
        return sum_of(self._group, self._demand * values) / self._mass


def surely_served(problem: Problem, existing: Existing, fewest: int) -> Bools:
    """The nodes that reach a facility in every plan with at least `fewest` new ones."""
    space = travel_space(problem)
    graph = space.network.graph
    sites = np.vstack([problem.existing, space.places(problem.siting).xy])
    doors = np.where(closed(problem, problem.capacities(sites)), NOWHERE, space.network.join(sites)[0])
    staying, new = doors[: problem.fixed][~existing.closable], doors[problem.fixed :]
    return np.isfinite(forest_of(graph, np.append(staying, _one_is_open(_arcs(graph), new, fewest))).minutes)


def _arcs(graph: Graph) -> csr_array:
    return csr_array((graph.minutes, graph.tails, graph.starts), (len(graph.starts) - 1,) * 2)


def _one_is_open(arcs: csr_array, doors: Ints, fewest: int) -> Ints:
    """The candidates that can all reach each other, if there are too few others for a plan to avoid them."""
    parts = connected_components(arcs, connection="strong")[1][doors]
    main: Bools = parts == np.bincount(parts).argmax()
    return doors[main] if (~main).sum() < fewest else doors[:0]
