"""Roads as lines, and the nodes and arcs along them.

A *station* is a place on a line: the index of a vertex, plus a fraction of the way to the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc.geometry.shapes import count_up
from geoalloc.space.network.steps import Arcs

MAX_SEGMENTS = 5_000_000
FEWER_ROADS = "Leave out the minor roads, or solve the market's parts one by one."


class Meeting(IntEnum):
    """Where a line meets others."""

    AT_NODES = 0
    AT_ENDS = 1
    ANYWHERE = 2


class Rules(NamedTuple):
    """How each line is travelled."""

    speed: Floats  # km/h
    minutes: Floats  # for the whole line, in place of a speed; else NaN
    forward: Bools
    backward: Bools
    fenced: Bools  # nobody steps onto it from the ground
    ferry: Bools
    level: Floats  # lines of different levels pass over each other
    meeting: Ints

    def where(self, chosen: Bools | Ints) -> Rules:
        return Rules._make(column[chosen] for column in self)


class Roads(NamedTuple):
    """Lines of two vertices or more, laid end to end."""

    xy: Floats
    ids: Ints  # OpenStreetMap's, of each vertex
    sizes: Ints  # vertices in each line
    rules: Rules

    @classmethod
    def together(cls, several: Sequence[Roads]) -> Roads:
        xy, ids, sizes, rules = zip(*several, strict=True)
        merged = Rules._make(map(np.concatenate, zip(*rules, strict=True)))
        return cls(np.concatenate(xy), np.concatenate(ids), np.concatenate(sizes), merged)

    def where(self, chosen: Bools) -> Roads:
        vertices = np.repeat(chosen, self.sizes)
        return Roads(self.xy[vertices], self.ids[vertices], self.sizes[chosen], self.rules.where(chosen))

    def line_of_vertices(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def ends(self) -> Ints:
        """The first and the last vertex of each line."""
        stops = np.cumsum(self.sizes)
        return np.column_stack([stops - self.sizes, stops - 1])


class RoadGraph(NamedTuple):
    xy: Floats
    entries: Bools
    arcs: Arcs
    drawn: Floats  # rows of x0, y0, x1, y1 and km/h
    piece_km: Floats  # the length of each connected piece


def road_graph(roads: Roads, xyz: Floats, joins: Floats, spacing_km: float) -> RoadGraph:
    """Nodes at the ends and the pairs of stations in `joins`, and no farther apart than `spacing_km`.

    Other vertices count for the length and get no node, as a search's time follows the graph's size.
    """
    line, rules, ends = roads.line_of_vertices(), roads.rules, roads.ends()
    inner = line[:-1] == line[1:]
    km = np.linalg.norm(np.diff(xyz, axis=0), axis=1) * inner
    line_km = sum_of(line[:-1], km, len(ends))
    line_minutes = np.where(np.isnan(rules.minutes), 60 * line_km / rules.speed, rules.minutes)
    shares = np.divide(
        km, line_km[line[:-1]], out=inner / (roads.sizes - 1)[line[:-1]], where=line_km[line[:-1]] > 0
    )
    vertices = np.arange(len(line), dtype=float)
    along, clock = (np.r_[0, np.cumsum(each)] for each in (km, shares * line_minutes[line[:-1]]))

    junctions = np.unique(np.r_[ends.ravel(), joins.ravel()])
    own = line[junctions.astype(np.intp)]
    junction_km = np.interp(junctions, vertices, along)
    gaps = np.where(np.diff(own, append=-1) == 0, np.diff(junction_km, append=0), 0)
    parts = np.where(rules.fenced[own], 1, np.maximum(np.ceil(gaps / spacing_km), 1)).astype(np.int64)
    junction, k = count_up(parts)
    between = np.interp(junction_km[junction] + k * (gaps / parts)[junction], along, vertices)
    stations, own = np.where(k == 0, junctions[junction], between), own[junction]

    met = np.flatnonzero(k == 0)[np.searchsorted(junctions, joins)]
    count, node = _components(met[:, 0], met[:, 1], len(stations))
    xy = np.empty((count, 2))
    xy[node] = np.column_stack([np.interp(stations, vertices, axis) for axis in roads.xy.T])
    # An end of a drawn bridge that meets no road must lead onto the ground.
    loose = (np.bincount(node)[node] == 1) & (rules.meeting[own] != Meeting.AT_NODES)
    landing = (rules.ferry[own] | loose) & ((stations == ends[own, 0]) | (stations == ends[own, 1]))
    entries = np.bincount(node, ~rules.fenced[own] | landing, count) > 0

    minutes = np.diff(np.interp(stations, vertices, clock))
    step = (own[:-1] == own[1:]) & (node[:-1] != node[1:])
    forward, backward = (np.flatnonzero(step & way[own[:-1]]) for way in (rules.forward, rules.backward))
    tails, heads = node[np.r_[forward, backward + 1]], node[np.r_[forward + 1, backward]]
    arcs = _quickest(Arcs(tails, heads, minutes[np.r_[forward, backward]]), count)

    piece = _components(arcs.tails, arcs.heads, count)[1]
    piece_km = sum_of(piece[node[np.searchsorted(own, np.arange(len(ends)))]], line_km)
    speeds = 60 * line_km / np.maximum(line_minutes, 1e-6)
    drawn = np.column_stack([roads.xy[:-1], roads.xy[1:], speeds[line[:-1]]])[inner]
    return RoadGraph(xy, entries, arcs, drawn, piece_km)


def _components(tails: Ints, heads: Ints, count: int) -> tuple[int, Ints]:
    matrix = scipy.sparse.csr_array(
        (np.ones(len(tails), bool), (tails.astype(np.int32), heads.astype(np.int32))), (count, count)
    )
    return scipy.sparse.csgraph.connected_components(matrix, directed=False)


def _quickest(arcs: Arcs, count: int) -> Arcs:
    """Of the arcs between the same nodes, keep one."""
    keys = arcs.heads.astype(np.int64) * count + arcs.tails
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept = order[firsts]
    return Arcs(arcs.tails[kept], arcs.heads[kept], np.minimum.reduceat(arcs.minutes[order], firsts))
