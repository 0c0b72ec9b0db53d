"""The choice of spots that covers most of a table: a greedy start, and annealing by exchanges."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.progress import Deadline
from geoalloc.solvers.cover.table import Table, Tally, close_spot, open_spot

STAGES = 12
WINDOW = 20_000  # the most spots that one move looks at
FAR_MOVES = 0.3
FROZEN = 9.0  # a spot that is worse than the best by so many heats is never drawn
MOVES_A_CALL = 5_000


class Choice(NamedTuple):
    """What may be chosen from a table, whose first `fixed` spots are the existing facilities."""

    table: Table
    fixed: int
    capacities: Floats | None  # of each spot
    stacks: bool  # whether one spot may take several facilities
    closable: int = 0  # the last so many of the existing may give way to each other

    @property
    def held(self) -> int:
        """How many facilities never move."""
        return self.fixed - self.closable


def covered_by(choice: Choice, chosen: Ints) -> float:
    table = choice.table
    if choice.capacities is None:
        return float(table.demand[table.covers(chosen) > 0].sum())
    counts = np.bincount(chosen, minlength=table.spot_count)
    return _covered(choice, counts, chosen, np.full(len(table.demand), np.inf))


def greedy(choice: Choice, chosen: Ints) -> Iterator[tuple[int, float]]:
    """Yield the best next spot, and the demand that is then covered, until no spot is left."""
    table = choice.table
    left = table.demand.copy()
    limits = np.full(table.spot_count, np.inf) if choice.capacities is None else choice.capacities

    def take(spot: int) -> float:
        wanting = left[table.row(spot)].sum()
        taken = min(wanting, limits[spot])
        if taken > 0:
            left[table.row(spot)] *= 1 - taken / wanting
        return float(taken)

    covered = sum(take(spot) for spot in chosen)
    closed = np.setdiff1d(np.arange(choice.fixed, table.spot_count), chosen)
    gains = np.minimum(table.totals(left), limits)[closed]
    heap = list(zip((-gains).tolist(), closed.tolist(), strict=True))
    heapq.heapify(heap)
    while heap:
        _, spot = heapq.heappop(heap)
        gain = min(left[table.row(spot)].sum(), limits[spot])
        # Gains only fall, so a spot that still leads after its own is renewed is the best.
        leads = not heap or gain >= -heap[0][0] * (1 - 1e-9)
        if leads:
            covered += take(spot)
            yield spot, covered
        if not leads or (choice.stacks and (gain >= limits[spot] or not heap)):
            heapq.heappush(heap, (-gain, spot))


def annealed(
    choice: Choice, chosen: Ints, heats: tuple[float, float], moves: int, seed: list[int], deadline: Deadline
) -> Ints:
    """The best spots met on a walk from `chosen`. `heats` are shares of what a new facility covers."""
    table = choice.table
    chosen = chosen.copy()
    best = chosen.copy()
    tally = Tally.of(table, chosen, table.demand)
    movable = len(chosen) - choice.held
    if not movable:
        return best
    usual = (covered_by(choice, chosen) - covered_by(choice, chosen[: choice.held])) / movable
    usual = max(usual, 1e-9 * table.demand.sum(), 1e-300)
    rng = np.random.default_rng(seed)
    counts = np.bincount(chosen, minlength=table.spot_count)
    stages = max(STAGES, moves // MOVES_A_CALL)
    behind = 0.0
    for heat in np.geomspace(heats[0], heats[1], stages) * usual:
        if deadline.passed():
            break
        draws = rng.random((math.ceil(moves / stages), 5))
        if choice.capacities is None:
            behind = _exchange(
                table, tally, counts, chosen, best, choice.held, choice.fixed, behind, heat, draws
            )
        else:
            behind = _exchange_with_capacities(choice, counts, chosen, best, behind, heat, draws)
    return best


@kernel
def _neighbours(table: Table, spot: int, draw: float) -> Ints:
    """The spots that share one of this spot's groups."""
    count = table.starts[spot + 1] - table.starts[spot]
    if count == 0:
        return table.spots[:0]
    group = table.groups[table.starts[spot] + int(draw * count)]
    return table.spots[table.group_starts[group] : table.group_starts[group + 1]]


@kernel
def _exchange(
    table: Table,
    tally: Tally,
    counts: Ints,
    chosen: Ints,
    best: Ints,
    held: int,
    fixed: int,
    behind: float,
    heat: float,
    draws: Floats,
) -> float:
    """Close a facility and open it again, at a spot drawn by its gain. Return how far `best` is ahead."""
    gains = tally.gains
    width = min(WINDOW, len(gains) - fixed)
    options = np.empty(len(gains) + 1, np.int64)
    odds = np.empty(len(options))
    for draw in draws:
        slot = held + int(draw[0] * (len(chosen) - held))
        old = chosen[slot]
        close_spot(table, tally, old)
        options[0] = old
        count = 1
        top = gains[old]
        if old < fixed or draw[1] < FAR_MOVES:
            first = fixed + int(draw[2] * (len(gains) - fixed + width)) - width
            first = min(max(first, fixed), len(gains) - width)
            for spot in range(held if old < fixed else first, fixed if old < fixed else first + width):
                if gains[spot] > top - FROZEN * heat and counts[spot] == 0:
                    top = max(top, gains[spot])
                    options[count] = spot
                    count += 1
        else:
            for near in _neighbours(table, old, draw[2]):
                if gains[near] > top - FROZEN * heat and counts[near] == 0 and near >= fixed:
                    top = max(top, gains[near])
                    options[count] = near
                    count += 1
        total = 0.0
        for k in range(count):
            if gains[options[k]] > top - FROZEN * heat:
                total += math.exp((gains[options[k]] - top) / heat)
            odds[k] = total
        k = 0
        while k < count - 1 and odds[k] <= draw[3] * total:
            k += 1
        new = options[k]
        behind += gains[old] - gains[new]
        open_spot(table, tally, new)
        counts[old] -= 1
        counts[new] += 1
        chosen[slot] = new
        behind = _keep_best(chosen, best, behind)
    return behind


@kernel
def _keep_best(chosen: Ints, best: Ints, behind: float) -> float:
    if behind < 0:
        for slot in range(len(chosen)):
            best[slot] = chosen[slot]
    return max(behind, 0.0)


@kernel
def _exchange_with_capacities(
    choice: Choice, counts: Ints, chosen: Ints, best: Ints, behind: float, heat: float, draws: Floats
) -> float:
    """As `_exchange`; but a full facility covers no more, so each trial is counted afresh."""
    table = choice.table
    fixed = choice.fixed
    held = fixed - choice.closable
    nearest = np.full(len(table.demand), np.inf)
    covered = _covered(choice, counts, chosen, nearest)
    for draw in draws:
        slot = held + int(draw[0] * (len(chosen) - held))
        old = chosen[slot]
        # Beside its own place or another facility's, or anywhere.
        beside = old if draw[1] > FAR_MOVES else chosen[int(draw[1] / FAR_MOVES * (len(chosen) - 1) + 0.5)]
        near = _neighbours(table, beside, draw[2])
        new = fixed + int(draw[3] * (len(counts) - fixed))
        if len(near) and draw[1] < 1 - FAR_MOVES / 2:
            new = ZERO + near[int(draw[3] * len(near))]
        if old < fixed:
            new = held + int(draw[3] * choice.closable)
        if (new < fixed) != (old < fixed) or (counts[new] and (old < fixed or not choice.stacks)):
            continue
        counts[old] -= 1
        counts[new] += 1
        chosen[slot] = new
        loss = covered - _covered(choice, counts, chosen, nearest)
        if loss <= -heat * math.log(1 - draw[4]):
            covered -= loss
            behind = _keep_best(chosen, best, behind + loss)
        else:
            counts[old] += 1
            counts[new] -= 1
            chosen[slot] = old
    return behind


@kernel
def _covered(choice: Choice, counts: Ints, chosen: Ints, nearest: Floats) -> float:
    """Each group goes to its nearest facility, which takes what it has room for. `nearest` stays inf."""
    table = choice.table
    for spot in chosen:
        for k in range(table.starts[spot], table.starts[spot + 1]):
            nearest[table.groups[k]] = min(nearest[table.groups[k]], table.trips[k])
    covered = 0.0
    for spot in chosen:
        load = 0.0
        for k in range(table.starts[spot], table.starts[spot + 1]):
            if nearest[table.groups[k]] == table.trips[k]:
                nearest[table.groups[k]] = np.inf
                load += table.demand[table.groups[k]]
        covered += min(load, choice.capacities[spot] * counts[spot])  # type: ignore[index]
    return covered
