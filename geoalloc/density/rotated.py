"""A density seen along a street grid."""

from dataclasses import replace

import shapely

from geoalloc._support.arrays import Floats
from geoalloc.density.lumps import XX, XY, YY, Lumps, X, Y
from geoalloc.density.protocol import Density, EdgeNodes
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.vectors import turn


class RotatedDensity:
    """The `Density` of another, on a plane whose x axis is `angle` radians anticlockwise of its own."""

    def __init__(self, density: Density, angle: float) -> None:
        self.density, self.angle = density, angle
        self.market = shapely.transform(density.market, lambda xy: turn(xy, -angle))
        self.total, self.tolerance = density.total, density.tolerance

    def at(self, points: Floats) -> Floats:
        return self.density.at(turn(points, self.angle))

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        foci = None if foci is None else turn(foci, self.angle)
        lumps = self.density.lumps(self._outward(regions), foci, tolerance)
        return Lumps(self._inward(lumps.rows), lumps.starts)

    def along(self, edges: Floats) -> EdgeNodes:
        return self.density.along(turn(edges.reshape(-1, 2), self.angle).reshape(-1, 4))

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        grid_angle = None if grid_angle is None else grid_angle + self.angle
        return self.density.farthest(self._outward(regions), turn(sites, self.angle), grid_angle)

    def reduced(self, count: int) -> Floats:
        return self._inward(self.density.reduced(count))

    def _outward(self, regions: Regions) -> Regions:
        return replace(regions, points=turn(regions.points, self.angle))

    def _inward(self, rows: Floats) -> Floats:
        out = rows.copy()
        out[:, X : Y + 1] = turn(rows[:, X : Y + 1], -self.angle)
        covariance = turn(turn(rows[:, [[XX, XY], [XY, YY]]], -self.angle).swapaxes(1, 2), -self.angle)
        out[:, XX], out[:, XY], out[:, YY] = (
            abs(covariance[:, 0, 0]),
            covariance[:, 0, 1],
            abs(covariance[:, 1, 1]),
        )
        return out
