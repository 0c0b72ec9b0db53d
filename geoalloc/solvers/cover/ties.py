"""Among listed spots that cover equally, those of the least travel."""

from collections.abc import Callable

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.cover.table import Table, Tally, close_spot, open_spot

PASSES = 4


def exchanged_for_travel(
    spots: Floats,
    table: Table,
    count: int,
    fixed: int,
    travel: Callable[[Floats], float],
    trials: int,
) -> Floats:
    """Exchange the first `count` spots for others that cover as much and save `travel`.

    Of equal spots, the nearest are tried first; at most `trials` in a pass.
    """
    chosen = np.arange(count)
    tally = Tally.of(table, chosen, table.demand)
    rounding = 1e-12 * table.demand.sum()
    each = max(1, trials // (len(chosen) - fixed))
    least = travel(spots[chosen])
    for _ in range(PASSES):
        before = least
        left = trials
        for slot in range(fixed, len(chosen)):
            close_spot(table, tally, int(chosen[slot]))
            equal = np.flatnonzero(tally.gains >= tally.gains[chosen[slot]] - rounding)
            equal = np.setdiff1d(equal, chosen)
            for spot in equal[np.argsort(np.hypot(*(spots[equal] - spots[chosen[slot]]).T))][
                : min(each, left)
            ]:
                trial = chosen.copy()
                trial[slot] = spot
                left -= 1
                if (value := travel(spots[trial])) < least:
                    chosen = trial
                    least = value
            open_spot(table, tally, int(chosen[slot]))
        if least == before:
            break
    return spots[chosen]
