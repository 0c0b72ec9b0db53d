"""Weighted points in compact groups."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of

GROUPS_EACH = 120
FEWEST_GROUPS = 1000
MOST_GROUPS = 50_000


class Groups(NamedTuple):
    """Group g holds the items ``order[starts[g]:starts[g + 1]]``. Neighbours have close numbers."""

    order: Ints
    starts: Ints


def group_count(facilities: int) -> int:
    return min(max(GROUPS_EACH * facilities, FEWEST_GROUPS), MOST_GROUPS)


def grouped(xy: Floats, mass: Floats, count: int, first: Ints | None = None) -> Groups:
    """About `count` groups, or one for each spot: those of the largest mass × spread are halved in turn.

    `first` numbers the groups to begin with, from 0.
    """
    label = np.zeros(len(xy), np.int64) if first is None else first
    x, y = xy.T.copy()
    while (made := int(label.max()) + 1) < count:
        total = sum_of(label, mass)
        dx = x - (sum_of(label, mass * x) / total)[label]
        dy = y - (sum_of(label, mass * y) / total)[label]
        xx = sum_of(label, mass * dx * dx)
        yy = sum_of(label, mass * dy * dy)
        beyond = np.where((xx > yy)[label], dx, dy) > 0
        counts = np.bincount(label, beyond)
        weight = np.sqrt(total * (xx + yy)) * ((counts > 0) & (counts < np.bincount(label)))
        if not weight.any():
            break
        halved = heaviest(weight, count - made)
        label = (np.arange(made) + np.cumsum(halved) - halved)[label] + (halved[label] & beyond)
    return Groups(np.argsort(label, kind="stable"), np.append(0, np.cumsum(np.bincount(label))))


def heaviest(weight: Floats, most: int) -> Bools:
    """Up to `most` of the items that are heavy beside the heaviest."""
    chosen = weight > weight.max() / 3
    if chosen.sum() > most:
        chosen[np.argpartition(-weight, most)[most:]] = False
    return chosen
