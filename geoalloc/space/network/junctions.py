"""Where roads meet, as pairs of stations."""

import numpy as np
import scipy
import shapely

from geoalloc._support import progress
from geoalloc._support.arrays import Floats, Ints
from geoalloc.space.network.frame import check_size
from geoalloc.space.network.roads import MAX_SEGMENTS, Meeting, Roads

TOUCH_KM = 1e-5
NEAR_KM = 0.005  # a loose end joins the lines this near to it
MOVED_KM = 0.1  # nodes of one id that lie farther apart are from files that number them differently
STATION_ROUNDING = 2.0**-26  # makes one station of a place where several lines cross
PAIRS_AT_ONCE = 1_000_000


def junctions(roads: Roads) -> Floats:
    meeting, ends = roads.rules.meeting, roads.ends()
    mapped = np.flatnonzero(np.repeat(meeting == Meeting.AT_NODES, roads.sizes))
    finished = ends[meeting == Meeting.AT_ENDS].ravel()
    shared = mapped[_equal(roads.ids[mapped])]
    shared = shared[np.hypot(*(roads.xy[shared[:, 0]] - roads.xy[shared[:, 1]]).T) < MOVED_KM]
    joins: list[np.ndarray] = [shared, finished[_coincident(roads.xy[finished])]]
    if (meeting == Meeting.ANYWHERE).any() or (len(mapped) and len(finished)):
        segments = _Segments(roads)
        joins += [segments.crossings(), segments.meetings_of_ends()]
    return np.round(np.concatenate(joins) / STATION_ROUNDING) * STATION_ROUNDING


def _equal(keys: np.ndarray) -> Ints:
    """Enough pairs of indices to connect all equal keys."""
    order = np.argsort(keys, kind="stable")  # keeps each file's together
    same = np.flatnonzero(keys[order[:-1]] == keys[order[1:]])
    return np.column_stack([order[same], order[same + 1]])


def _coincident(xy: Floats) -> Ints:
    keys = xy @ [1, 1j]
    distinct = np.unique(keys, return_index=True)[1]
    near = scipy.spatial.KDTree(xy[distinct]).query_pairs(TOUCH_KM, output_type="ndarray")
    return np.vstack([_equal(keys), distinct[near]])


class _Segments:
    """The segments that may be met anywhere along them. Each is named by its first vertex."""

    def __init__(self, roads: Roads) -> None:
        self.xy = roads.xy
        self.ends = roads.ends()
        self.line = roads.line_of_vertices()
        self.meeting = roads.rules.meeting[self.line]
        # A ferry meets nothing on its way.
        self.level = np.where(roads.rules.ferry, np.nan, roads.rules.level)[self.line]
        self.firsts = np.flatnonzero((np.diff(self.line) == 0) & (self.meeting[:-1] != Meeting.AT_ENDS))
        self.tree = shapely.STRtree(shapely.linestrings(self.xy[self.firsts[:, None] + np.arange(2)]))

    def crossings(self) -> Floats:
        """Where drawn lines cross or share a vertex with others of their level."""
        drawn = np.flatnonzero(self.meeting[self.firsts] == Meeting.ANYWHERE)
        found: list[Floats] = [np.empty((0, 2))]
        count = 0
        start, size = 0, 100
        while start < len(drawn):
            some = drawn[start : start + size]
            own, other = self.tree.query(self.tree.geometries[some])
            start += size
            size = int(np.clip(size * PAIRS_AT_ONCE / len(own), 1, 4 * size))
            a, b = self.firsts[some[own]], self.firsts[other]
            once = (b > a + 1) | (self.meeting[b] != Meeting.ANYWHERE)
            chosen = once & (self.level[a] == self.level[b])
            found.append(self._crossing(a[chosen], b[chosen]))
            count += int((found[-1] % 1).any(axis=1).sum())
            way_out = "If they meet only at their ends, give each its time in a column called minutes."
            check_size(count, MAX_SEGMENTS, "crossings of roads, or more", way_out)
            progress.advance(min(start / len(drawn), 1))
        return np.concatenate(found)

    def meetings_of_ends(self) -> Floats:
        """An end joins the lines of its level that it touches. One that touches none joins those near it."""
        ends = self.ends.ravel()
        ends = ends[self.meeting[ends] != Meeting.AT_NODES]
        batches = np.array_split(ends, len(ends) // 100_000 + 1)
        return np.concatenate([self._meetings(batch) for batch in batches])

    def _meetings(self, ends: Ints) -> Floats:
        boxes = shapely.linestrings(self.xy[ends][:, None] + [[-NEAR_KM], [NEAR_KM]])
        which, segment = self.tree.query(boxes)
        end, first = ends[which], self.firsts[segment]
        span, offset = self.xy[first + 1] - self.xy[first], self.xy[end] - self.xy[first]
        length = np.maximum(np.hypot(*span.T), 1e-12)
        t = np.clip((offset * span).sum(axis=1) / length**2, 0, 1)
        gap = np.hypot(*(offset - t[:, None] * span).T)
        station = first + _snapped(t, length)

        # Its own line counts only where it has come round in a loop.
        is_own = (self.line[first] == self.line[end]) & (np.abs(station - end) < 3)
        level = self.level[end] == self.level[first]
        touches = ~is_own & level & (gap <= TOUCH_KM) & (self.meeting[end] == Meeting.ANYWHERE)
        loose = np.bincount(which, touches, len(ends))[which] == 0
        # A road that stops beneath a bridge does not climb onto it.
        at_its_end = (station[:, None] == self.ends[self.line[first]]).any(axis=1)
        at_a_vertex = (station % 1 == 0) & (gap <= TOUCH_KM)
        reaches = level | (self.level[first] == 0) | at_its_end | at_a_vertex
        near = np.flatnonzero(touches | (loose & ~is_own & reaches & (gap <= NEAR_KM)))
        near = near[np.lexsort([gap[near], self.line[first[near]], end[near]])]
        nearest = near[
            (np.diff(end[near], prepend=-1) != 0) | (np.diff(self.line[first[near]], prepend=-1) != 0)
        ]
        return np.column_stack([end[nearest], station[nearest]])

    def _crossing(self, a: Ints, b: Ints) -> Floats:
        u, v, offset = self.xy[a + 1] - self.xy[a], self.xy[b + 1] - self.xy[b], self.xy[b] - self.xy[a]
        with np.errstate(divide="ignore", invalid="ignore"):
            s = _snapped(_cross(offset, v) / _cross(u, v), np.hypot(*u.T))
            t = _snapped(_cross(offset, u) / _cross(u, v), np.hypot(*v.T))
        return np.column_stack([a + s, b + t])[(s >= 0) & (s <= 1) & (t >= 0) & (t <= 1)]


def _cross(u: Floats, v: Floats) -> Floats:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]


def _snapped(t: Floats, length: Floats) -> Floats:
    """A place that touches a segment's end is that end."""
    end = np.clip(np.round(t), 0, 1)
    return np.where(np.abs(t - end) * length <= TOUCH_KM, end, t)
