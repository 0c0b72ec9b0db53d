"""The bands of minutes, or km, in which a plan's trips are shown."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc.outputs.colours import TIME_COLOURS
from geoalloc.outputs.text.numbers import exact
from geoalloc.record import PlanInfo

LADDER = (0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 30, 60, 120, 240, 480, 960, 1920, 3840)
# The last band begins where all but the farthest few have arrived.
LAST_PERCENTILE = 95


class Band(NamedTuple):
    end: float  # inf for the last
    label: str
    colour: str


def trip_bands(info: PlanInfo) -> list[Band]:
    """One of the bands ends at the plan's standard, if it has one."""
    count = len(TIME_COLOURS) - 1
    top = int(np.searchsorted(LADDER, info.trip("percentiles")[LAST_PERCENTILE]))
    stop = min(max(top + 1, count), len(LADDER))
    ends = [float(end) for end in LADDER[stop - count : stop]]
    if standard := info.trip("within"):
        ends[int(np.abs(np.log(ends) - math.log(standard)).argmin())] = standard
    labels = [
        f"{exact(start)} to {exact(end)} {info.unit}" for start, end in zip([0, *ends], ends, strict=False)
    ]
    labels.append(f"Over {exact(ends[-1])} {info.unit}")
    return [Band(*band) for band in zip([*ends, math.inf], labels, TIME_COLOURS, strict=True)]
