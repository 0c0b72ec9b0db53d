"""Travel time as a `Field`. A spot's row is one search from it, which stops at the reach."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoalloc._support import tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.geometry.shapes import count_up
from geoalloc.solvers.cover.field import joined, worst_by_quarter
from geoalloc.solvers.cover.table import Table
from geoalloc.solvers.cover.ties import exchanged_for_travel
from geoalloc.solvers.graph.reduced import trial_places
from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.problem import Problem
from geoalloc.space.travel.paths import Search, forest_of
from geoalloc.space.travel.space import travel_space

WORK = 8_000_000  # nodes that the searches for one table may enter
COARSE_ENTRIES = 30_000_000
FEW_HOMES = 5_000
LEAST_TRIALS = 1_200
TRIALS_A_FACILITY = 30
MOST_TRIALS = 12_000
MOST_AROUND = 60  # places tried near each site
CENTRE_PLACES = 40_000


class GraphField:
    grain = 0.0
    sharp = True
    longest_reach = 1e30

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = travel_space(problem)
        self.network = self.space.network
        self.places = self.space.places(problem.siting)
        self.homes = self.space.homes
        self.stepwise = len(self.homes.demand) <= FEW_HOMES
        self.whole = False
        self._rng = np.random.default_rng(0)
        on_graph = np.flatnonzero(self.homes.nodes != NOWHERE)
        self._by_node = on_graph[np.argsort(self.homes.nodes[on_graph], kind="stable")]
        counts = np.bincount(self.homes.nodes[on_graph], minlength=len(self.network.xy))
        self._home_starts = np.append(0, np.cumsum(counts))
        self._pool: Floats = np.empty((0, 2))
        self._row_sizes: dict[float, float] = {}
        self._columns: dict[int, tuple[float, Ints, Floats]] = {}

    def survey(self, reach: float, n: int, also: Floats) -> tuple[Floats, Table]:
        affordable = self._affordable(reach)
        self.whole = len(self.places) <= affordable
        count = max(min(affordable, MOST_TRIALS), LEAST_TRIALS + TRIALS_A_FACILITY * n)
        # A row of the coarse table has about the share of the patches that a search enters of the nodes.
        entered = min(WORK / max(affordable, 1) / len(self.network.xy), 1)
        count = min(count, max(2 * n, round(COARSE_ENTRIES / (entered * (FEW_HOMES + 20 * n)))))
        spots = joined(also, self.places.xy if self.whole else self._trial_spots(n, count))
        return spots, self._table(spots, reach, n, self.whole or count <= affordable)

    def closer_look(self, sites: Floats, reach: float, n: int, step: float) -> tuple[Floats, Table]:
        affordable = self._affordable(reach)
        new = sites[self.problem.fixed :]
        exact = len(sites) <= affordable
        each = min(max(affordable - len(sites), 0) // len(new), MOST_AROUND) if exact else MOST_AROUND // 6
        spots = joined(sites, self._around(new, 2 * step * reach, each, n))
        return spots, self._table(spots, reach, n, exact)

    def climb(self, sites: Floats, reach: float) -> Floats:
        return sites

    def tightened(self, sites: Floats) -> Floats:
        return sites

    def ease(self, sites: Floats, reach: float, everyone: bool) -> Floats:
        problem = self.problem
        affordable = self._affordable(reach)
        if len(sites) > 4 * affordable:
            return sites
        if len(self.places) <= affordable:
            pool = self.places.xy
        else:
            pool = self._around(sites[problem.fixed :], reach / 3, min(affordable // 4 // len(sites), 200), 0)
        spots = joined(sites, pool)

        def travel(trial: Floats) -> float:
            trips = self._trips(trial)[0]
            return float(self.homes.demand @ np.where(trips < np.inf, trips, self.space.unreached_trip))

        trials = max(min(WORK // 4 // len(self.network.xy), 100 * len(sites)), 3)
        table = self._table(spots, reach, len(sites), True)
        return exchanged_for_travel(spots, table, len(sites), problem.fixed, travel, trials)

    def least_trips(self) -> tuple[Floats, Floats]:
        doors, walks = self.network.join(self.problem.existing)
        forest = forest_of(
            self.network.graph, np.append(doors, self.places.nodes), np.append(walks, self.places.walk)
        )
        return self.homes.demand, self._of_homes(forest.minutes)

    def densest_share(self, reach: float, n: int) -> float:
        return 1.0

    def remotest(self, sites: Floats, beyond: float) -> tuple[Floats, float]:
        trips, owners = self._trips(sites)
        far = np.flatnonzero(trips > beyond)
        worst = worst_by_quarter(self.homes.xy[far], trips[far], owners[far], sites)
        return far[worst].astype(float), float(trips.max())

    def table_for(self, remote: Floats, reach: float, also: Floats) -> tuple[Floats, Table]:
        if len(joined(self._pool, also)) > len(self._pool):
            self._pool = joined(also, self._trial_spots(len(also), CENTRE_PLACES))
            self._pool_doors = self.network.join(self._pool)
            self._columns = {}
        homes = [int(home) for home in remote]
        stale = [home for home in homes if self._columns.get(home, (-1,))[0] < reach]
        columns = tasks.results(self._column, [(home, 1.15 * reach) for home in stale])
        self._columns |= dict(zip(stale, columns, strict=True))
        lists = [spots[trips <= reach] for _, spots, trips in map(self._columns.__getitem__, homes)]
        starts = np.cumsum([0, *map(len, lists)])
        shape = len(self._pool), len(homes)
        rows = sparse.csc_array((np.ones(starts[-1], bool), np.concatenate(lists), starts), shape).tocsr()
        keys = self._pool @ (1, 1j)
        by_key = np.argsort(keys)
        firsts = by_key[np.searchsorted(keys[by_key], also @ (1, 1j))]
        order = np.append(firsts, np.setdiff1d(np.flatnonzero(np.diff(rows.indptr)), firsts))
        rows = rows[order]
        table = Table.of(rows.indptr, rows.indices, np.zeros(rows.nnz), np.ones(len(homes)))
        kept, table = table.without_repeats(len(also))
        return self._pool[order[kept]], table

    def _column(self, home: int, reach: float) -> tuple[float, Ints, Floats]:
        """The spots of the pool that a home has within `reach`, and the trips to them."""
        search = Search.under(np.full(len(self.network.xy), reach * (1 + 1e-9)))
        search.run(self._outward, self.homes.nodes[home : home + 1], self.homes.walk[home : home + 1])
        doors, walks = self._pool_doors
        trips = search.minutes[doors] + walks
        near = np.flatnonzero((trips <= reach) & (doors != NOWHERE))
        return reach, near.astype(np.int32), trips[near]

    @cached_property
    def _outward(self) -> Graph:
        """The graph for searches from a home."""
        starts, tails, minutes = self.network.graph
        arcs = sparse.csr_array((minutes, tails, starts), (len(starts) - 1,) * 2).tocsc()
        return Graph(arcs.indptr.astype(np.int64), arcs.indices.astype(np.int32), arcs.data)

    def _of_homes(self, minutes: Floats) -> Floats:
        return np.where(self.homes.nodes == NOWHERE, np.inf, minutes[self.homes.nodes] + self.homes.walk)

    def _trips(self, sites: Floats) -> tuple[Floats, Ints]:
        forest = forest_of(self.network.graph, *self.network.join(sites))
        return self._of_homes(forest.minutes), forest.owners[self.homes.nodes]

    def _trial_spots(self, n: int, count: int) -> Floats:
        if len(self.places) <= count:
            return self.places.xy
        coarse = self.space.coarse(n + self.problem.fixed)
        return self.places.xy[trial_places(self.space, self.problem, coarse, count, self._rng)]

    def _searches(self, spots: Floats, reach: float) -> list[tuple[Ints, Floats]]:
        """For each spot, the nodes within `reach` of it and their minutes."""
        doors, walks = self.network.join(spots)
        limit = np.nextafter(reach, np.inf)

        def searches(first: int, stop: int) -> list[tuple[Ints, Floats]]:
            search = Search.under(np.full(len(self.network.xy), limit))
            found = []
            for k in range(first, stop):
                nodes = search.run(self.network.graph, doors[k : k + 1], walks[k : k + 1]).copy()
                found.append((nodes, search.minutes[nodes]))
                search.minutes[nodes] = limit
            return found

        return [each for part in tasks.in_slices(searches, len(spots), least=4) for each in part]

    def _affordable(self, reach: float) -> int:
        """How many spots an exact table may have."""
        if reach not in self._row_sizes:
            self._row_sizes[reach] = self._row_size(reach)
        return int(WORK / (self._row_sizes[reach] + 100))

    def _row_size(self, reach: float) -> float:
        """On the high side, as the spots worth trying are the well-connected ones."""
        sample = self.places.xy[:: len(self.places) // 3 + 1]
        if len(self._by_node):
            quantiles = np.cumsum(self.homes.demand[self._by_node]) / self.homes.demand[self._by_node].sum()
            homes = self._by_node[np.searchsorted(quantiles, np.linspace(0.1, 0.9, 5))]
            sample = np.vstack([sample, self.network.xy[self.homes.nodes[homes]]])
        sizes = [
            max(len(nodes), (self._home_starts[nodes + 1] - self._home_starts[nodes]).sum())
            for nodes, _ in self._searches(sample, reach)
        ]
        return float(np.mean(sorted(sizes)[len(sizes) // 2 :]))

    def _table(self, spots: Floats, reach: float, n: int, exact: bool) -> Table:
        if not exact:
            coarse = self.space.coarse(n + self.problem.fixed)
            found = coarse.table(*self.network.join(spots), np.full(2 * len(coarse), reach))
            return Table.of(found.starts, found.patches, found.minutes, coarse.demand)
        rows, trips = [], []
        for nodes, minutes in self._searches(spots, reach):
            node, k = count_up(self._home_starts[nodes + 1] - self._home_starts[nodes])
            homes = self._by_node[self._home_starts[nodes][node] + k]
            door_to_door = minutes[node] + self.homes.walk[homes]
            rows.append(homes[door_to_door <= reach].astype(np.uint32))
            trips.append(door_to_door[door_to_door <= reach].astype(np.float32))
        starts = np.cumsum([0, *map(len, rows)])
        return Table.of(starts, np.concatenate(rows), np.concatenate(trips), self.homes.demand)

    def _around(self, sites: Floats, minutes: float, each: int, n: int) -> Floats:
        """Up to `each` places within `minutes` of each site, by lot; busy ones have the better chance."""
        if not each:
            return np.empty((0, 2))
        busy = self.space.coarse(n + self.problem.fixed).busy
        # One search serves all sites: each takes the nodes to which it is the quickest.
        forest = forest_of(self.network.graph, self.network.join(sites)[0])
        near = np.flatnonzero(forest.minutes[self.places.nodes] <= minutes)
        nodes = self.places.nodes[near]
        luck = (busy[nodes] + 1e-3 * busy.mean()) ** 0.5 / self._rng.exponential(size=len(nodes))
        order = np.lexsort((-luck, forest.owners[nodes]))
        _, rank = count_up(np.bincount(forest.owners[nodes]))
        return self.places.xy[near[order[rank < each]]]
