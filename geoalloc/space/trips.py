"""How long the trips to the facilities are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, sum_of

CURVE_STEPS = 16_384


@dataclass(frozen=True)
class Trips:
    """All in one unit."""

    totals: Floats  # demand × length, for each region
    farthest: Floats
    percentiles: Floats  # 0 to 100
    blur: float = 0.0  # the relative rise in the mean for each km² of variance added to the demand


class ZoneSums(NamedTuple):
    served: Floats
    totals: Floats  # demand × length
    within: Floats
    unreached: Floats


def percentiles_of(mass: Floats, middle: Floats, half: Floats) -> Floats:
    """The distances within which 0 to 100% of the mass lies, each mass spread over middle ± half."""
    marks, rates = (
        np.concatenate([middle - half, middle + half]),
        np.concatenate([mass / half, -mass / half]) / 2,
    )
    nearest, span = marks.min(), np.ptp(marks)
    # The mass within a distance is a sum of ramps, one from each mark. Steps are finest close by.
    steps = np.linspace(0, 1, CURVE_STEPS + 1) ** 2 * span
    step = np.ceil(np.sqrt((marks - nearest) / span) * CURVE_STEPS).astype(np.int64)
    slope, offset = (np.cumsum(sum_of(step, each, len(steps))) for each in (rates, rates * (marks - nearest)))
    below = np.maximum.accumulate(slope * steps - offset)
    return nearest + np.interp(np.linspace(0, below[-1], 101), below, steps)
