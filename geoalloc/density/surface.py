"""Continuous densities that are held in a tree; a raster's surface is one."""

from abc import ABC, abstractmethod

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.tasks import in_slices
from geoalloc.density import gather as rules
from geoalloc.density.gather import gather
from geoalloc.density.lumps import MASS, XX, YY, Lumps
from geoalloc.density.probe import nodes_along, values_at
from geoalloc.density.protocol import EdgeNodes
from geoalloc.density.tree import Tree
from geoalloc.geometry.regions import Regions, box_ring

# A lump's error is far below its mass × (size / distance)³, and errors mostly cancel.
LIMIT_PER_TOLERANCE = 30


class TreeDensity(ABC):
    """A `Density` whose lumps are gathered from a tree, by the rules of `gather`."""

    tolerance = 1e-6

    def __init__(self, market: shapely.Geometry, total: float) -> None:
        self.market = market
        self.total = total
        self._reductions: dict[int, Floats] = {}

    @abstractmethod
    def _root(self) -> tuple[Floats, Floats]:
        """The box and the lump of all demand."""

    @abstractmethod
    def _values_at(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _nodes_along(self, edges: Floats) -> Floats: ...

    @abstractmethod
    def _walk(self, points: Floats, starts: Ints, rule: Floats, mean_mass: float) -> tuple[Floats, Ints]: ...

    def at(self, points: Floats) -> Floats:
        points = np.ascontiguousarray(points, dtype=float)
        return np.concatenate(in_slices(lambda a, b: self._values_at(points[a:b]), len(points), least=9999))

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        if foci is None:
            return self._gather(regions, _rules(rules.NEVER, np.zeros((len(regions), 2))))
        return self._gather(regions, _rules(rules.NEAR_FOCUS, foci, LIMIT_PER_TOLERANCE * tolerance))

    def along(self, edges: Floats) -> EdgeNodes:
        edge, t, weight = self._nodes_along(np.ascontiguousarray(edges, dtype=float)).T
        return EdgeNodes(edge.astype(np.int64), t, weight)

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        outermost = _rules(rules.OUTERMOST, sites, 0.0, grid_angle)
        self._gather(regions, outermost)
        return outermost[:, rules.LIMIT] * (1 + rules.REACH_ERROR)

    def reduced(self, count: int) -> Floats:
        if count not in self._reductions:
            box, root = self._root()
            everything = Regions.from_rings([box_ring(box + np.array([-1, -1, 1, 1]))])
            limit = root[MASS] * np.sqrt(root[XX] + root[YY]) / count**1.5
            for _ in range(8):
                rows = self._gather(everything, _rules(rules.HEAVY, np.zeros((1, 2)), limit)).rows
                if 0.93 < len(rows) / count < 1.07:
                    break
                limit *= max(len(rows) / count, 0.1) ** 1.5
            self._reductions = {**dict(list(self._reductions.items())[-3:]), count: rows.copy()}
        return self._reductions[count]

    def _gather(self, regions: Regions, rule: Floats) -> Lumps:
        points, mean_mass = np.ascontiguousarray(regions.points), self.total / len(regions)
        parts = in_slices(
            lambda a, b: self._walk(points, regions.starts[a : b + 1], rule[a:b], mean_mass),
            len(regions),
            least=2,
        )
        counts = np.concatenate([[0], *(np.diff(starts) for _, starts in parts)])
        return Lumps(np.concatenate([rows for rows, _ in parts]), np.cumsum(counts))


class Surface(TreeDensity):
    """The `Density` of pixels interpolated bilinearly."""

    def __init__(self, tree: Tree, market: shapely.Geometry) -> None:
        super().__init__(market, float(tree.lumps[-1, MASS]))
        self.tree = tree

    def _root(self) -> tuple[Floats, Floats]:
        return self.tree.boxes[-1], self.tree.lumps[-1]

    def _values_at(self, points: Floats) -> Floats:
        return values_at(self.tree, points)

    def _nodes_along(self, edges: Floats) -> Floats:
        return nodes_along(self.tree, edges)

    def _walk(self, points: Floats, starts: Ints, rule: Floats, mean_mass: float) -> tuple[Floats, Ints]:
        return gather(self.tree, points, starts, rule, mean_mass)


def _rules(kind: int, foci: Floats, limit: float = 0.0, grid_angle: float | None = None) -> Floats:
    table = np.empty((len(foci), 5))
    table[:] = kind, 0, 0, limit, np.nan if grid_angle is None else grid_angle
    table[:, rules.FOCUS_X], table[:, rules.FOCUS_Y] = foci.T
    return table
