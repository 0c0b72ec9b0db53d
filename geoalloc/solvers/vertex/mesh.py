"""A partition of a rectangle as vertices and loops (thesis, 5.4.1)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints, Shapes
from geoalloc.geometry.regions import NOBODY, Regions, bridged
from geoalloc.geometry.shapes import following, ring_arrays
from geoalloc.geometry.vectors import cross

ON_FRAME = 1e-12  # of the frame's size


@dataclass(frozen=True)
class Mesh:
    """Loop k visits ``corners[starts[k]:starts[k + 1]]``, with region ``labels[k]`` on its left.

    A region may be concave, and on the way may have several loops.
    """

    points: Floats
    corners: Ints
    starts: Ints
    labels: Ints
    n: int
    frame: Floats

    @classmethod
    def from_shapes(cls, regions: Shapes, frame: Floats) -> "Mesh":
        """From polygons that tile `frame` and agree exactly on their shared corners."""
        xy, starts, labels = ring_arrays(regions)
        for side in frame.reshape(2, 2):
            xy = np.where(np.abs(xy - side) < ON_FRAME * np.abs(frame).max(), side, xy)
        places, corners = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
        mesh = cls(np.column_stack([places.real, places.imag]), corners, starts, labels, len(regions), frame)
        return mesh._keeping(corners != corners[following(starts)])

    @property
    def size(self) -> float:
        return float(np.hypot(*(self.frame[2:] - self.frame[:2])))

    @cached_property
    def sides(self) -> tuple[Ints, Ints, Ints]:
        """Every side of every loop: first vertex, last vertex, and the region on its left."""
        return (
            self.corners,
            self.corners[following(self.starts)],
            np.repeat(self.labels, np.diff(self.starts)),
        )

    @cached_property
    def edges(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Every edge once: first vertex, last vertex, the region on its left, and on its right or NOBODY."""
        tail, head, left = self.sides
        keys = tail * len(self.points) + head
        twins = head * len(self.points) + tail
        order = np.argsort(keys)
        twin = order[np.searchsorted(keys, twins, sorter=order) % len(keys)]
        right = np.where(keys[twin] == twins, left[twin], NOBODY)
        once = (right == NOBODY) | (tail < head)
        return tail[once], head[once], left[once], right[once]

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(np.concatenate(self.edges[:2]), minlength=len(self.points))

    @cached_property
    def free(self) -> Bools:
        """In x and in y: both for an interior vertex, one for a border vertex, neither for a corner."""
        tail, head, _, right = self.edges
        tail = tail[right == NOBODY]
        head = head[right == NOBODY]
        across = np.abs(self.points[head] - self.points[tail]).argmin(axis=1)
        free = np.ones(self.points.shape, bool)
        free[tail, across] = free[head, across] = False
        return free

    def borders(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The `edges` between two regions."""
        tail, head, left, right = self.edges
        inner = right != NOBODY
        return tail[inner], head[inner], left[inner], right[inner]

    def regions(self) -> Regions:
        rings = []
        for first, stop in zip(
            *(np.searchsorted(self.labels, np.arange(self.n), side) for side in ("left", "right")),
            strict=True,
        ):
            starts = self.starts[first : stop + 1]
            rings.append(bridged(self.points[self.corners[starts[0] : starts[-1]]], starts - starts[0]))
        return Regions.from_rings(rings)

    def loop_areas(self) -> Floats:
        """Negative for a hole."""
        tail, head, _ = self.sides
        first = np.repeat(self.points[tail[self.starts[:-1]]], np.diff(self.starts), axis=0)
        return (
            np.add.reduceat(cross(self.points[tail] - first, self.points[head] - first), self.starts[:-1]) / 2
        )

    def lines(self, tail: Ints, head: Ints) -> Shapes:
        return shapely.linestrings(np.stack([self.points[tail], self.points[head]], axis=1))

    def is_like(self, other: "Mesh") -> bool:
        """Whether this is still a partition, given that `other` was, with the same loops."""
        if (np.diff(self.starts) < 3).any() or (self.loop_areas() * other.loop_areas() <= 0).any():
            return False
        inside = (self.points >= self.frame[:2]).all() and (self.points <= self.frame[2:]).all()
        return bool(inside and shapely.is_simple(shapely.multilinestrings(self.lines(*self.edges[:2]))))

    def without(self, vertices: Bools) -> "Mesh":
        return self._keeping(~vertices[self.corners])

    def _keeping(self, kept: Bools) -> "Mesh":
        used, corners = np.unique(self.corners[kept], return_inverse=True)
        starts = np.append(0, np.cumsum(kept))[self.starts]
        return replace(self, points=self.points[used], corners=corners, starts=starts)
