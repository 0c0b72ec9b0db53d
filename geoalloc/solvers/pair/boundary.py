"""The shapes that the border between two regions can take. All their parameters are lengths."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely

from geoalloc._support.arrays import Floats
from geoalloc.density.protocol import Density, EdgeNodes
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import outline
from geoalloc.space.planar.borders import Borders
from geoalloc.space.planar.location import locate
from geoalloc.space.planar.metrics import has_kinks
from geoalloc.space.problem import Layout, Problem


class Family(Protocol):
    def path(self, parameters: Floats) -> Floats:
        """The border's corners, from beyond the market to beyond it again, with region 0 on the left."""

    def motion(self, parameters: Floats) -> Floats:
        """The derivative of `path`: [parameter, corner, x or y]."""


@dataclass(frozen=True)
class Straight:
    """A line that rotates and translates (4.4.2): its normal's angle × `arm`, its offset from `centre`."""

    centre: Floats
    arm: float
    reach: float

    @classmethod
    def around(cls, problem: Problem) -> "Straight":
        return cls(problem.bounds.reshape(2, 2).mean(axis=0), problem.size / 5, 2 * problem.size)

    def through(self, point: Floats, normal: Floats) -> Floats:
        """The parameters of the line through `point`, whose `normal` points into region 1."""
        return np.array(
            [self.arm * np.arctan2(normal[1], normal[0]), (point - self.centre) @ normal / np.hypot(*normal)]
        )

    def axes(self, parameters: Floats) -> tuple[Floats, Floats]:
        cos = np.cos(parameters[0] / self.arm)
        sin = np.sin(parameters[0] / self.arm)
        return np.array([cos, sin]), np.array([-sin, cos])

    def path(self, parameters: Floats) -> Floats:
        normal, along = self.axes(parameters)
        return self.centre + parameters[1] * normal + np.outer([-self.reach, self.reach], along)

    def motion(self, parameters: Floats) -> Floats:
        normal, along = self.axes(parameters)
        rotation = (parameters[1] * along - np.outer([-self.reach, self.reach], normal)) / self.arm
        return np.array([rotation, [normal, normal]])


@dataclass(frozen=True)
class ThreeSegments:
    """A Manhattan border (7.3.4): two parallel ends joined by a diagonal.

    Measured from `centre`, the parameters are each end's place along `across`, an axis that points into
    region 1, and the place of the diagonal's middle along the ends.
    """

    centre: Floats
    across: Floats
    reach: float

    @property
    def basis(self) -> Floats:
        return np.array([self.across, [-self.across[1], self.across[0]]])

    def path(self, parameters: Floats) -> Floats:
        first, last, middle = parameters
        half = abs(last - first) / 2
        corners = [[first, -self.reach], [first, middle - half], [last, middle + half], [last, self.reach]]
        return self.centre + np.array(corners) @ self.basis

    def motion(self, parameters: Floats) -> Floats:
        half = np.sign(parameters[1] - parameters[0]) / 2
        first = [[1, 0], [1, half], [0, -half], [0, 0]]
        last = [[0, 0], [0, -half], [1, half], [1, 0]]
        return np.array([first, last, [[0, 0], [0, 1], [0, 1], [0, 0]]]) @ self.basis


@dataclass(frozen=True)
class Split:
    """A border, with the best sites on its two sides."""

    family: Family
    parameters: Floats
    layout: Layout

    @classmethod
    def at(cls, problem: Problem, family: Family, parameters: Floats, sites: Floats) -> "Split":
        path = family.path(parameters)
        along = (path[-1] - path[-2]) / np.hypot(*(path[-1] - path[-2]))
        aside = 4 * problem.size * np.array([-along[1], along[0]])
        rings = np.vstack([path, path[[-1, 0]] + aside]), np.vstack([path[::-1], path[[0, -1]] - aside])
        return cls(family, parameters, locate(problem, Regions.from_rings(rings), sites))

    @property
    def travel(self) -> float:
        return float(self.layout.travel.sum())

    @property
    def serves_both(self) -> bool:
        return bool(self.layout.demand.min() > 0)

    def borders(self, problem: Problem, parameters: Floats | None = None) -> Borders:
        """The border as it is, or at other `parameters` with the sites held still."""
        path = self.family.path(self.parameters if parameters is None else parameters)
        edges = np.hstack([path[:-1], path[1:]])
        left = np.zeros(len(path) - 1, np.int64)
        sites = self.layout.sites
        density = problem.density
        nodes = _between_kinks(density, edges, sites) if has_kinks(problem.metric) else density.along(edges)
        return Borders.of(edges, left, left + 1, nodes, sites, problem.metric)

    def in_parameters(self, on_ends: Floats, parameters: Floats | None = None) -> Floats:
        """Turn a derivative in the edges' ends into one in the parameters."""
        motion = self.family.motion(self.parameters if parameters is None else parameters)
        return (motion[:, :-1] * on_ends[:, 0] + motion[:, 1:] * on_ends[:, 1]).sum(axis=(1, 2))

    def gradient(self, problem: Problem, parameters: Floats | None = None) -> Floats:
        return self.in_parameters(self.borders(problem, parameters).end_gradients(), parameters)


def _between_kinks(density: Density, edges: Floats, sites: Floats) -> EdgeNodes:
    """A quadrature in pieces, as Manhattan distance has a kink wherever an edge passes a site's x or y."""
    tails = edges[:, None, :2]
    runs = edges[:, None, 2:] - edges[:, None, :2]
    kinks = np.clip((sites - tails) / np.where(runs == 0, np.inf, runs), 0, 1).reshape(len(edges), -1)
    cuts = np.sort(np.column_stack([kinks, np.zeros(len(edges)), np.ones(len(edges))]))
    points = tails + cuts[..., None] * runs
    edge, k = np.nonzero(np.diff(cuts))
    piece, t, weight = density.along(np.hstack([points[edge, k], points[edge, k + 1]]))
    return EdgeNodes(edge[piece], cuts[edge, k][piece] + t * np.diff(cuts)[edge, k][piece], weight)


def bisector(problem: Problem, sites: Floats) -> Split:
    """The split that is best for `sites`; a Manhattan one has its ends across the sites' wider gap."""
    line = Straight.around(problem)
    gap = sites[1] - sites[0]
    middle = sites.mean(axis=0)
    gap = gap if gap.any() else np.array([1.0, 0.0])
    if not has_kinks(problem.metric):
        return Split.at(problem, line, line.through(middle, gap), sites)
    family = ThreeSegments(line.centre, main_axis(gap), line.reach)
    (across, along) = family.basis @ (middle - line.centre)
    aside = family.basis[1] @ gap
    return Split.at(problem, family, np.array([across + aside / 2, across - aside / 2, along]), sites)


def main_axis(vector: Floats) -> Floats:
    return np.sign(vector) * np.eye(2)[np.abs(vector).argmax()]


def first_split(problem: Problem, start: Layout) -> Split:
    """The border of the start, or the nearest thing to it that the metric's family has."""
    zero, one = start.regions.shapes()
    edges = outline(zero)
    if len(edges) and not one.is_empty:
        edges = edges[
            shapely.dwithin(one, shapely.points((edges[:, :2] + edges[:, 2:]) / 2), 1e-6 * problem.size)
        ]
    runs = edges[:, 2:] - edges[:, :2]
    middles = (edges[:, :2] + edges[:, 2:]) / 2
    normal = runs.sum(axis=0)[::-1] * [1, -1]
    if one.is_empty or np.hypot(*normal) < 1e-4 * problem.size:  # they do not meet, or one rings the other
        return bisector(problem, start.sites)
    line = Straight.around(problem)
    if not has_kinks(problem.metric):
        return Split.at(
            problem, line, line.through(np.average(middles, 0, np.hypot(*runs.T)), normal), start.sites
        )
    family = ThreeSegments(line.centre, main_axis(normal), line.reach)
    across, along = family.basis @ (edges.reshape(-1, 2) - line.centre).T
    (first, last) = across[[along.argmin(), along.argmax()]]
    (low, high) = (along.min(), along.max())
    # The diagonal goes where it leaves as much area on each side as the given border does.
    area = ((middles - line.centre) @ family.across * (runs @ family.basis[1])).sum()
    middle = (
        (last * high - first * low - area) / (last - first)
        if abs(last - first) > 1e-9 * problem.size
        else 0.0
    )
    return Split.at(problem, family, np.array([first, last, np.clip(middle, low, high)]), start.sites)
