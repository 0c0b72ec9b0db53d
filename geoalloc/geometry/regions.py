"""Regions as arrays: the form in which solvers and densities exchange them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes
from geoalloc.geometry.clipping import clip_each, encloses
from geoalloc.geometry.shapes import areas_of, count_up, ring_arrays, ring_edges

NOBODY = -1
ROUNDING = 1e-13  # of the greatest coordinate


@dataclass(frozen=True)
class Regions:
    """One anticlockwise ring a region; holes and further parts hang on it by bridges without width.

    Ring i is ``points[starts[i]:starts[i + 1]]``, not closed, and may be empty. `beyond` names the
    region across the edge that leaves each point, where that is known.
    """

    points: Floats
    starts: Ints
    beyond: Ints | None = None

    def __len__(self) -> int:
        return len(self.starts) - 1

    @classmethod
    def from_rings(cls, rings: Sequence[Floats]) -> "Regions":
        return cls(np.concatenate(rings, dtype=float), np.cumsum([0, *map(len, rings)], dtype=np.int64))

    @classmethod
    def from_shapes(cls, shapes: Shapes | Sequence[shapely.Geometry]) -> "Regions":
        return cls.from_rings([bridged(*ring_arrays(shape)[:2]) for shape in shapes])

    def ring(self, i: int | np.integer) -> Floats:
        return self.points[self.starts[i] : self.starts[i + 1]]

    def owners(self) -> Ints:
        """The region of each point."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def shapes(self) -> Shapes:
        rings = (self.ring(i) for i in range(len(self)))
        polygons = np.array([shapely.Polygon(ring if len(ring) > 2 else None) for ring in rings], object)
        for i in np.flatnonzero(~shapely.is_valid(polygons)):
            polygons[i] = _enclosed(self.ring(i))
        return polygons

    def borders(self) -> tuple[Floats, Ints, Ints]:
        """Each edge between two regions, once: x0, y0, x1, y1, the region on its left, and on its right."""
        left = self.owners()
        right = np.full(len(left), NOBODY) if self.beyond is None else self.beyond
        once = right > left
        return ring_edges(self.points, self.starts)[once], left[once], right[once]

    def take(self, which: Ints) -> "Regions":
        counts = np.diff(self.starts)[which]
        ring, k = count_up(counts)
        return Regions(self.points[self.starts[which][ring] + k], np.append(0, np.cumsum(counts)))

    def only(self, chosen: Bools) -> "Regions":
        """The same number of regions, with all but the chosen empty."""
        counts = np.diff(self.starts)
        return Regions(self.points[np.repeat(chosen, counts)], np.append(0, np.cumsum(counts * chosen)))

    def clipped(self, normals: Floats, limits: Floats) -> "Regions":
        """Keep the part of each region where ``normal · point <= limit``."""
        lines = np.column_stack([np.broadcast_to(normals, (len(self), 2)), limits]).astype(float, order="C")
        return Regions(*clip_each(self.points, self.starts, lines))

    def quadrants(self, sites: Floats) -> "Regions":
        """Four regions for each: its parts to either side of its site, in x and in y."""
        parts, corners = self.take(np.repeat(np.arange(len(self)), 4)), np.repeat(sites, 4, axis=0)
        for axis, signs in enumerate(([1.0, -1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0])):
            sign = np.tile(signs, len(self))
            parts = parts.clipped(sign[:, None] * np.eye(2)[axis], sign * corners[:, axis])
        return _without_repeats(parts)


def _without_repeats(regions: Regions) -> Regions:
    """A cut through a corner repeats it, and makes an edge without a direction to clip by."""
    points, starts = regions.points, regions.starts
    edges = ring_edges(points, starts)
    kept = np.abs(edges[:, 2:] - edges[:, :2]).sum(axis=1) > ROUNDING * np.abs(points).max(initial=0)
    return Regions(points[kept], np.append(0, np.cumsum(kept))[starts])


def _enclosed(ring: Floats) -> shapely.MultiPolygon:
    """What a ring winds around. `make_valid` would take each bridge for a border."""
    tails = ring[:, 0] + 1j * ring[:, 1]
    edges = set(zip(tails, np.roll(tails, -1), strict=True))
    lines = [[(a.real, a.imag), (b.real, b.imag)] for a, b in edges if (b, a) not in edges]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.MultiLineString(sorted(lines)))]))
    points = shapely.get_coordinates(shapely.point_on_surface(faces))
    inside = np.array([encloses(ring, 0, len(ring), x, y) for x, y in points], bool)
    return areas_of(shapely.union_all(faces[inside]))


def box_ring(bounds: Floats | Sequence[float]) -> Floats:
    x0, y0, x1, y1 = bounds
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], dtype=float)


def bridged(points: Floats, starts: Ints) -> Floats:
    """Make one ring of several: go round each in turn, then return over their first points."""
    if len(starts) <= 2:
        return points
    firsts = points[starts[:-1]]
    return np.concatenate([np.insert(points, starts[1:], firsts, axis=0), firsts[-2:0:-1]])
