"""Demand at points, exactly where they are."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes, sum_of
from geoalloc.density.layers.ordering import halfway, z_keys
from geoalloc.density.lumps import MASS, XX, YY, Lumps, X, Y, merge_runs
from geoalloc.density.protocol import EdgeNodes
from geoalloc.errors import OptionError, option
from geoalloc.geometry.regions import NOBODY, Regions
from geoalloc.geometry.vectors import turn

NO_DENSITY = f"Demand at points has none: smooth it with {option('spread')}."
HAIR_KM = 1e-9  # more than rounding leaves between two regions
MANY = 20_000  # points, beyond which a step that moves a few is not worth taking


class PointMasses:
    """The `Density` of weighted points. Those at one spot are joined, and neighbours are kept together."""

    def __init__(self, xy: Floats, demand: Floats, market: shapely.Geometry) -> None:
        spots, spot = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
        xy = np.column_stack([spots.real, spots.imag])
        keys = z_keys(xy)
        order = np.argsort(keys, kind="stable")
        self.xy = xy[order]
        self.demand = sum_of(spot, demand)[order]
        self.market = market
        self.total = float(self.demand.sum())
        self.tolerance = 1e-6 if len(xy) > MANY else 1e-8
        self._by_x = np.argsort(order)
        self._keys = keys[order]
        self._reductions: dict[int, Floats] = {}

    def at(self, points: Floats) -> Floats:
        raise OptionError(f"A density per km² was asked for. {NO_DENSITY}")

    def along(self, edges: Floats) -> EdgeNodes:
        raise OptionError(f"This needs a continuous density along the borders of regions. {NO_DENSITY}")

    def turned(self, angle: float) -> "PointMasses":
        """The same points on a plane whose x axis is `angle` radians anticlockwise of this one's."""
        market = shapely.transform(self.market, lambda xy: turn(xy, -angle))
        return PointMasses(turn(self.xy, -angle), self.demand, market)

    def members(self, shapes: Shapes, holds: Callable[..., Bools]) -> Iterator[tuple[int, Ints]]:
        """The points that each shape `holds`, which is a predicate of shapely's on x and y."""
        x, y = self.xy[self._by_x].T.copy()
        for i in np.flatnonzero(~shapely.is_empty(shapes)).tolist():
            west, south, east, north = shapes[i].bounds
            first, stop = np.searchsorted(x, west), np.searchsorted(x, east, side="right")
            near = first + np.flatnonzero((y[first:stop] >= south) & (y[first:stop] <= north))
            yield i, self._by_x[near[holds(shapes[i], x[near], y[near])]]

    def owners(self, shapes: Shapes, margin: float = 0.0) -> Ints:
        """For each point the first of `shapes` that holds it, else the nearest within `margin`, or NOBODY."""
        owner = np.full(len(self.xy), NOBODY)
        for i, inside in self.members(shapes, shapely.intersects_xy):
            owner[inside[owner[inside] == NOBODY]] = i
        if margin and len(loose := np.flatnonzero(owner == NOBODY)):
            point, shape = shapely.STRtree(shapes).query_nearest(shapely.points(self.xy[loose]), margin)
            owner[loose[point]] = shape
        return owner

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        owner = self.owners(regions.shapes(), HAIR_KM)
        order = np.argsort(owner, kind="stable")[(owner == NOBODY).sum() :]
        starts = np.searchsorted(owner[order], np.arange(len(regions) + 1))
        return Lumps(point_lumps(self.xy[order], self.demand[order]), starts)

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        lumps = self.lumps(regions, None, self.tolerance)
        offsets = turn(lumps.rows[:, X : Y + 1] - sites[lumps.owners()], -(grid_angle or 0.0))
        farthest = np.zeros(len(sites))
        np.maximum.at(
            farthest, lumps.owners(), np.linalg.norm(offsets, 2 if grid_angle is None else 1, axis=1)
        )
        return farthest

    def reduced(self, count: int) -> Floats:
        rows = point_lumps(self.xy, self.demand)
        if len(rows) <= count:
            return rows
        if count not in self._reductions:
            self._reductions = {**dict(list(self._reductions.items())[-3:]), count: self._merged(rows, count)}
        return self._reductions[count]

    def _merged(self, rows: Floats, count: int) -> Floats:
        """Halve the runs of greatest mass × spread, a share of them at a time."""
        starts = np.array([0, len(rows)])
        while True:
            merged = np.zeros((len(starts) - 1, 6))
            merge_runs(rows, starts, merged)
            coarseness = merged[:, MASS] * np.sqrt(merged[:, XX] + merged[:, YY])
            wanted = min(count - len(merged), len(merged) // 3 + 1, int(np.count_nonzero(coarseness)))
            if wanted <= 0:
                return merged
            runs = np.argsort(-coarseness, kind="stable")[:wanted]
            starts = np.union1d(starts, halfway(self._keys, starts[runs], starts[runs + 1]))


def point_lumps(xy: Floats, demand: Floats) -> Floats:
    rows = np.zeros((len(xy), 6))
    rows[:, MASS] = demand
    rows[:, X : Y + 1] = xy
    return rows
