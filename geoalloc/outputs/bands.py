"""The bands of minutes, or km, in which a plan's trips are shown."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc.outputs.colours import BEYOND_COLOURS, TIME_COLOURS, WITHIN_COLOURS
from geoalloc.record import PlanInfo

LADDER = (0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 30, 60, 120, 240, 480, 960, 1920, 3840)
# The last band begins where all but the farthest few have arrived.
LAST_PERCENTILE = 90


class Band(NamedTuple):
    end: float  # inf for the last
    label: str
    colour: str


def trip_bands(info: PlanInfo) -> list[Band]:
    """One of the bands ends at the plan's standard, if it has one."""
    count = len(TIME_COLOURS) - 1
    past_the_standard = min(1.5 * (info.trip("within") or 0), info.trip("max"))
    top = int(np.searchsorted(LADDER, max(info.trip("percentiles")[LAST_PERCENTILE], past_the_standard)))
    stop = min(max(top + 1, count), len(LADDER))
    ends = [float(end) for end in LADDER[stop - count : stop]]
    colours: tuple[str, ...] = TIME_COLOURS
    if standard := info.trip("within"):
        last = int(np.abs(np.log(ends) - math.log(standard)).argmin())
        ends[last] = standard
        colours = (*WITHIN_COLOURS[count - last - 1 :], *BEYOND_COLOURS[: count - last])
    labels = [f"{start:,.4g} to {end:,.4g} {info.unit}" for start, end in zip([0, *ends], ends, strict=False)]
    labels.append(f"Over {ends[-1]:,.4g} {info.unit}")
    return [Band(*band) for band in zip([*ends, math.inf], labels, colours, strict=True)]
