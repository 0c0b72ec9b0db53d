"""A raster's demand as a continuous surface."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats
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


class Surface:
    """The `Density` of pixels interpolated bilinearly."""

    tolerance = 1e-6

    def __init__(self, tree: Tree, market: shapely.Geometry) -> None:
        self.tree, self.market = tree, market
        self.total = float(tree.lumps[-1, MASS])
        self._reductions: dict[int, Floats] = {}

    def at(self, points: Floats) -> Floats:
        points = np.ascontiguousarray(points, dtype=float)
        return np.concatenate(
            in_slices(lambda a, b: values_at(self.tree, points[a:b]), len(points), least=9999)
        )

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        if foci is None:
            return self._gather(regions, _rules(rules.NEVER, np.zeros((len(regions), 2))))
        return self._gather(regions, _rules(rules.NEAR_FOCUS, foci, LIMIT_PER_TOLERANCE * tolerance))

    def along(self, edges: Floats) -> EdgeNodes:
        edge, t, weight = nodes_along(self.tree, np.ascontiguousarray(edges, dtype=float)).T
        return EdgeNodes(edge.astype(np.int64), t, weight)

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        outermost = _rules(rules.OUTERMOST, sites, 0.0, grid_angle)
        self._gather(regions, outermost)
        return outermost[:, rules.LIMIT] * (1 + rules.REACH_ERROR)

    def reduced(self, count: int) -> Floats:
        if count not in self._reductions:
            root = self.tree.lumps[-1]
            everything = Regions.from_rings([box_ring(self.tree.boxes[-1] + [-1, -1, 1, 1])])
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
            lambda a, b: gather(self.tree, points, regions.starts[a : b + 1], rule[a:b], mean_mass),
            len(regions),
            least=2,
        )
        counts = np.concatenate([[0], *(np.diff(starts) for _, starts in parts)])
        return Lumps(np.concatenate([rows for rows, _ in parts]), np.cumsum(counts))


def _rules(kind: int, foci: Floats, limit: float = 0.0, grid_angle: float | None = None) -> Floats:
    table = np.empty((len(foci), 5))
    table[:] = kind, 0, 0, limit, np.nan if grid_angle is None else grid_angle
    table[:, rules.FOCUS_X], table[:, rules.FOCUS_Y] = foci.T
    return table
