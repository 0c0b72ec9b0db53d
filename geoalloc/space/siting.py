"""Where new facilities may stand: anywhere in an area, or on listed candidates."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.geometry.shapes import count_up, outline

STRIPS = 2048
SHORE_POINTS = 6000


class SitingArrays(NamedTuple):
    """A `Siting` as arrays, for kernels."""

    edges: Floats  # the area's outline, listed again for each horizontal strip that an edge enters
    strips: Ints  # where each strip's edges begin
    bottom: float
    strips_per_km: float
    refuges: Floats  # permitted points, in order of x: along the outline, or the candidates


class SiteCost(NamedTuple):
    """What it costs to build, besides the fixed cost."""

    at: Callable[[Floats], Floats]  # inf where that is not known
    plots: Floats  # a point for each candidate or pixel, so that no cheap one is overlooked


class Siting:
    def __init__(
        self, area: shapely.Geometry, candidates: Floats | None = None, capacities: Floats | None = None
    ) -> None:
        self.area, self.candidates, self.capacities = area, candidates, capacities
        shapely.prepare(area)
        if not area.is_empty:
            # GEOS builds its index of points at the second test, which two threads must not do at once.
            self.permits(np.reshape(area.bounds, (2, 2)))

    def permits(self, points: Floats) -> Bools:
        """Whether the area holds each point."""
        return shapely.intersects_xy(self.area, *points.T)

    def candidate_at(self, points: Floats) -> Ints:
        """The index of the candidate nearest to each point."""
        return self._candidate_index.nearest(shapely.points(points))

    @cached_property
    def _candidate_index(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.points(self.candidates))

    @cached_property
    def outline(self) -> Floats:
        return outline(self.area)

    @cached_property
    def arrays(self) -> SitingArrays:
        if self.candidates is not None:
            return SitingArrays(np.empty((0, 4)), np.zeros(1, np.int64), 0.0, 0.0, _by_x(self.candidates))
        edges, (_, bottom, _, top) = self.outline, self.area.bounds
        per_km = (STRIPS - 1) / (top - bottom)
        low, high = np.sort(((edges[:, 1::2] - bottom) * per_km).astype(np.int64), axis=1).T
        edge, k = count_up(high - low + 1)
        order = np.argsort(low[edge] + k, kind="stable")
        strips = np.searchsorted((low[edge] + k)[order], np.arange(STRIPS + 1))
        lengths = np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
        marks = np.ceil(np.append(0, np.cumsum(lengths)) * SHORE_POINTS / lengths.sum()).astype(np.int64)
        on, k = count_up(np.diff(marks))
        shore = edges[on, :2] + (k / np.diff(marks)[on])[:, None] * (edges[on, 2:] - edges[on, :2])
        # Every parcel gets a point, however small.
        parcels = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(self.area)))
        return SitingArrays(edges[edge[order]], strips, bottom, per_km, _by_x(np.vstack([shore, parcels])))


def _by_x(points: Floats) -> Floats:
    return points[np.argsort(points[:, 0], kind="stable")]


@kernel
def permitted(siting: SitingArrays, x: float, y: float) -> tuple[float, float]:
    """Return (x, y) if a facility may stand there, and else the nearest refuge."""
    edges, refuges = siting.edges, siting.refuges
    strip, inside = (y - siting.bottom) * siting.strips_per_km, False
    if 0 <= strip < len(siting.strips) - 1:
        for k in range(siting.strips[int(strip)], siting.strips[int(strip) + 1]):
            x0, y0, x1, y1 = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
                inside = not inside
    if inside:
        return x, y
    low, high = 0, len(refuges)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if refuges[middle, 0] < x else (low, middle)
    best, least = 0, np.inf
    for first, stop, step in ((low, len(refuges), 1), (low - 1, -1, -1)):
        for k in range(first, stop, step):
            dx, dy = refuges[k, 0] - x, refuges[k, 1] - y
            if dx * dx >= least:
                break
            if dx * dx + dy * dy < least:
                best, least = k, dx * dx + dy * dy
    return refuges[best, 0], refuges[best, 1]
