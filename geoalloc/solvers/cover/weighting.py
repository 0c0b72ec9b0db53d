"""A choice of spots that leaves no group out: exchanges, under weights that grow on those left out."""

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import ZERO, kernel
from geoalloc._support.progress import Deadline
from geoalloc.solvers.cover.table import Table, Tally, add_to_gains, close_spot, open_spot

MOVES_A_CALL = 500


def covering_all(
    table: Table, chosen: Ints, fixed: int, moves: int, rng: np.random.Generator, deadline: Deadline
) -> Ints | None:
    """As many spots as `chosen`, with the first `fixed` kept, that cover every group; None if not found."""
    if not np.diff(table.group_starts).all():
        return None
    chosen = chosen.copy()
    tally = Tally.of(table, chosen, np.ones(len(table.demand)))
    for _ in range(0, moves, MOVES_A_CALL):
        if tally.covers.all() or deadline.passed():
            break
        _exchange(table, tally, chosen, fixed, rng.random((MOVES_A_CALL, 2)))
    return chosen if tally.covers.all() else None


@kernel
def _exchange(table: Table, tally: Tally, chosen: Ints, fixed: int, draws: Floats) -> None:
    """Take a group that is left out, and make the best exchange that covers it."""
    weights, covers, gains = tally
    holder = np.zeros(len(weights), np.int64)  # of a group that one facility alone covers
    left_out = np.empty(len(weights), np.int64)
    losses = np.empty(len(chosen))
    spared = np.empty(len(chosen))
    last_slot = last_spot = -1  # the last move is not undone at once
    for draw in draws:
        count = 0
        for group in range(len(weights)):
            if covers[group] == 0:
                left_out[count] = group
                count += 1
                weights[group] += 1
                add_to_gains(table, gains, np.uint32(group), 1.0)  # type: ignore[arg-type]
        if count == 0:
            return
        for slot in range(len(chosen)):
            losses[slot] = 0.0
            for member in table.groups[table.starts[chosen[slot]] : table.starts[chosen[slot] + 1]]:
                if covers[member] == 1:
                    holder[member] = slot
                    losses[slot] += weights[member]
        wanted = left_out[int(draw[0] * count)]
        options = table.spots[table.group_starts[wanted] : table.group_starts[wanted + 1]]
        best = -np.inf
        best_slot = best_spot = -1
        for k in range(len(options)):
            spot = ZERO + options[(k + int(draw[1] * len(options))) % len(options)]
            if gains[spot] <= best or (spot == last_spot and len(options) > 1):
                continue
            for slot in range(len(chosen)):
                spared[slot] = 0.0
            for member in table.groups[table.starts[spot] : table.starts[spot + 1]]:
                if covers[member] == 1:
                    spared[holder[member]] += weights[member]
            for slot in range(fixed, len(chosen)):
                value = gains[spot] - losses[slot] + spared[slot]
                if value > best and (slot != last_slot or len(chosen) - fixed < 3):
                    best = value
                    best_slot = slot
                    best_spot = spot
        if best_slot >= 0:
            last_slot = best_slot
            last_spot = chosen[best_slot]
            open_spot(table, tally, best_spot)
            close_spot(table, tally, last_spot)
            chosen[best_slot] = best_spot
