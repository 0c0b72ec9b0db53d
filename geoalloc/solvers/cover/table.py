"""Which spots have which groups of demand within reach. Every space reduces its question to this."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.compiled import kernel
from geoalloc.geometry.shapes import count_up


class Table(NamedTuple):
    """A sparse table, by rows and by columns. A spot is a place where a facility stands or may stand."""

    starts: Ints  # where each spot's row begins
    groups: Ints
    trips: Floats
    group_starts: Ints
    spots: Ints  # of each group's column, in order
    demand: Floats  # of each group

    @classmethod
    def of(cls, starts: Ints, groups: Ints, trips: Floats, demand: Floats) -> "Table":
        rows = sparse.csr_array((np.ones(len(groups), bool), groups, starts), (len(starts) - 1, len(demand)))
        columns = rows.tocsc()
        return cls(
            starts.astype(np.int64),
            groups.astype(np.uint32),
            trips.astype(np.float32),
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.uint32),
            np.ascontiguousarray(demand, dtype=float),
        )

    @property
    def spot_count(self) -> int:
        return len(self.starts) - 1

    def row(self, spot: int | np.integer) -> Ints:
        return self.groups[self.starts[spot] : self.starts[spot + 1]]

    def covers(self, chosen: Ints) -> Ints:
        """For each group, how many of the `chosen` spots have it."""
        covers = np.zeros(len(self.demand), np.int32)
        for spot in chosen:
            covers[self.row(spot)] += 1
        return covers

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each spot, the sum of its groups' `values`."""
        sums = np.zeros(self.spot_count, values.dtype)
        filled = np.flatnonzero(np.diff(self.starts))
        if len(filled):
            sums[filled] = np.add.reduceat(values[self.groups], self.starts[filled])
        return sums

    def merged(self) -> "Table":
        """With one group for all that the same spots have. Their trips are lost."""
        marks = np.random.default_rng(0).integers(1 << 63, size=self.spot_count, dtype=np.uint64)
        held = np.flatnonzero(np.diff(self.group_starts))
        if not len(held):
            return self
        sums = np.add.reduceat(marks[self.spots], self.group_starts[held])
        _, firsts, merged = np.unique(sums, return_index=True, return_inverse=True)
        numbers = np.full(len(self.demand), -1, np.int32)
        numbers[held[np.sort(firsts)]] = np.arange(len(firsts))
        demand = sum_of(numbers[held[firsts]][merged], self.demand[held])
        groups = numbers[self.groups]
        kept = np.flatnonzero(groups >= 0)
        return Table.of(np.searchsorted(kept, self.starts), groups[kept], np.empty(0), demand)

    def without_repeats(self, keep: int) -> tuple[Ints, "Table"]:
        """The first `keep` spots and one for each other set of groups; and their table."""
        marks = np.random.default_rng(0).integers(1 << 63, size=len(self.demand), dtype=np.uint64)
        kept = np.union1d(np.arange(keep), np.unique(self.totals(marks), return_index=True)[1])
        counts = np.diff(self.starts)[kept]
        row, k = count_up(counts)
        entries = self.starts[kept][row] + k
        return kept, Table.of(
            np.append(0, np.cumsum(counts)), self.groups[entries], self.trips[entries], self.demand
        )


class Tally(NamedTuple):
    """What the open spots cover. `open_spot` and `close_spot` keep it true."""

    weights: Floats  # of each group
    covers: Ints  # how many open spots each group has
    gains: Floats  # the weight of each spot's groups that have none

    @classmethod
    def of(cls, table: Table, chosen: Ints, weights: Floats) -> "Tally":
        covers = table.covers(chosen)
        return cls(weights, covers, table.totals(weights * (covers == 0)))


@kernel
def add_to_gains(table: Table, gains: Floats, group: int, weight: float) -> None:
    for spot in table.spots[table.group_starts[group] : table.group_starts[group + 1]]:
        gains[spot] += weight


@kernel
def open_spot(table: Table, tally: Tally, spot: int) -> None:
    for group in table.groups[table.starts[spot] : table.starts[spot + 1]]:
        tally.covers[group] += 1
        if tally.covers[group] == 1:
            add_to_gains(table, tally.gains, group, -tally.weights[group])


@kernel
def close_spot(table: Table, tally: Tally, spot: int) -> None:
    for group in table.groups[table.starts[spot] : table.starts[spot + 1]]:
        tally.covers[group] -= 1
        if tally.covers[group] == 0:
            add_to_gains(table, tally.gains, group, tally.weights[group])
