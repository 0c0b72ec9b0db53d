"""Regions of points."""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.space.planar.metrics import distance
from geoalloc.space.trips import Trips


class Shares(NamedTuple):
    """Region i holds ``rows[starts[i]:starts[i + 1]]``: all or some of a point's demand, its x and y."""

    rows: Floats
    starts: Ints
    point: Ints  # of each row

    @classmethod
    def of(cls, points: PointMasses, point: Ints, owner: Ints, demand: Floats, regions: int) -> "Shares":
        order = np.argsort(owner.astype(np.min_scalar_type(regions)), kind="stable")
        rows = np.empty((len(order), 3))
        rows[:, MASS] = demand[order]
        rows[:, X : Y + 1] = points.xy.take(point[order], axis=0)
        return cls(rows, np.append(0, np.cumsum(np.bincount(owner, minlength=regions))), point[order])

    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def trips(self, sites: Floats, metric: int) -> Floats:
        return distance(metric, self.rows[:, X : Y + 1] - np.repeat(sites, np.diff(self.starts), axis=0))

    def sums(self, each: Floats | float = 1.0) -> Floats:
        """Each region's sum of demand × `each`."""
        return sum_of(self.owners(), self.rows[:, MASS] * each, len(self.starts) - 1)


def exact_trips(owner: Ints, lengths: Floats, demand: Floats, regions: int) -> Trips:
    """A percentile is the shortest trip within which that share of the demand lies."""
    farthest = np.zeros(regions)
    np.maximum.at(farthest, owner, lengths)
    order = np.argsort(lengths)
    below = np.cumsum(demand[order])
    percentiles = lengths[order[np.searchsorted(below, np.linspace(0, below[-1] * (1 - 1e-12), 101))]]
    percentiles[-1] = farthest.max()
    return Trips(sum_of(owner, demand * lengths, regions), farthest, percentiles)
