"""Which of a plan's new facilities to build first: always the one that helps most."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints


class BuildOrder(NamedTuple):
    order: Ints  # the new sites, counted from 0, in the order of building
    gains: Floats  # of each step; NaN for a first that has no travel before it to compare with


def most_helpful_first(
    count: int, gain_of: Callable[[int], float], build: Callable[[int], object]
) -> BuildOrder:
    """A gain can only shrink as others are built, so one that still leads needs no others worked out."""
    waiting = [(-gain_of(site), site, 0) for site in range(count)]
    heapq.heapify(waiting)
    order: list[int] = []
    gains = []
    while waiting:
        loss, site, built_by_then = heapq.heappop(waiting)
        if built_by_then < len(order):
            heapq.heappush(waiting, (-gain_of(site), site, len(order)))
            continue
        build(site)
        order.append(site)
        gains.append(-loss)
    return BuildOrder(np.array(order, np.int64), np.array(gains, float))
