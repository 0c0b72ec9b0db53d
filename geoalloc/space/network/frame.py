"""Where the ground's cells lie, and how far apart points truly are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.density.lattice import interpolated
from geoalloc.errors import InputError
from geoalloc.space.crs.plane import DEGREES, EARTH, Plane
from geoalloc.space.crs.reproject import unwrap

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

NOWHERE = -1
REACH_IN_CELLS = 2.5
GRAZE = 1e-3  # less than this share of a cell or pixel is rounding
MAX_GRID_CELLS = 60_000_000
MAX_NODES = 12_000_000
# A projection is interpolated over steps of this size, which moves a point by a metre at most.
LATTICE_KM = 8.0
LATTICE_CELLS = 64


@dataclass(frozen=True)
class Frame:
    """A grid of cells. Cell coordinates are (column, row), whole at the corners."""

    transform: Affine
    crs: CRS | None
    shape: tuple[int, int]
    plane: Plane

    @cached_property
    def sides_km(self) -> Floats:
        """The width and the height of the middle cell."""
        corners = self._to_plane(self._middle + np.array([[0, 0], [1, 0], [0, 1]]))
        return np.hypot(*(corners[1:] - corners[0]).T)

    @property
    def cell_km(self) -> float:
        return float(np.sqrt(self.sides_km.prod()))

    def to_plane(self, at: Floats) -> Floats:
        return smoothly(self._to_plane, at, lattice_step(self.cell_km))

    def to_cells(self, xy: Floats) -> Floats:
        return smoothly(self._to_cells, xy, lattice_step(self.cell_km) * self.cell_km)

    @property
    def _middle(self) -> Floats:
        return np.array([self.shape[::-1]]) / 2

    def _to_plane(self, at: Floats) -> Floats:
        return self.plane.points(transformed(self.transform, at), self.crs)

    def _to_cells(self, xy: Floats) -> Floats:
        own = self.plane.points_back(xy, self.crs)
        with np.errstate(invalid="ignore"):
            if self.crs is not None and self.crs.is_geographic:
                own = unwrap(own, transformed(self.transform, self._middle)[0, 0])
            return transformed(~self.transform, own)


def transformed(t: Affine, xy: Floats) -> Floats:
    x, y = xy.T
    return np.column_stack([t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f])


def lattice_step(cell_km: float) -> int:
    return int(np.clip(LATTICE_KM / cell_km, 1, LATTICE_CELLS))


def smoothly(function: Callable[[Floats], Floats], points: Floats, step: float) -> Floats:
    """`function` at `points`, interpolated if they far outnumber the nodes of a lattice."""
    if len(points) < 2_000 or not np.prod([np.ptp(axis) / step + 2 for axis in points.T]) < len(points) / 2:
        return function(points)
    values = interpolated(function, points, step)
    if (lost := ~np.isfinite(values[:, 0])).any():
        values[lost] = function(points[lost])
    return values


def in_space(xy: Floats, plane: Plane) -> Floats:
    """Points as x, y, z in km, so that a short step has its length on the ellipsoid."""
    if plane.centre is None:  # the market's own CRS, which is true to scale
        return np.column_stack([xy, np.zeros(len(xy))])

    def geocentric(points: Floats) -> Floats:
        lon, lat = np.radians(plane.points_back(points, DEGREES)).T
        radius = EARTH.a / 1000 / np.sqrt(1 - EARTH.es * np.sin(lat) ** 2)
        across = radius * np.cos(lat)
        height = radius * (1 - EARTH.es) * np.sin(lat)
        return np.column_stack([across * np.cos(lon), across * np.sin(lon), height])

    return smoothly(geocentric, xy, LATTICE_KM)


def looked_up(grid: np.ndarray, at: Floats | Ints, beyond: float) -> np.ndarray:
    """The value of each point's cell."""
    column, row = at.T
    inside = (column >= 0) & (column < grid.shape[1]) & (row >= 0) & (row < grid.shape[0])
    values = np.full(len(at), beyond, grid.dtype)
    values[inside] = grid[row[inside].astype(np.intp), column[inside].astype(np.intp)]
    return values


def check_size(count: float, most: int, what: str, way_out: str) -> None:
    if not count <= most:
        raise InputError(f"There would be {count:,.0f} {what}, and the limit is {most:,}. {way_out}")
