"""Demand that is even within each of some polygons."""

from functools import cached_property

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.density import gather as rules
from geoalloc.density.layers import walks
from geoalloc.density.layers.pieces import Pieces, build_pieces
from geoalloc.density.lumps import MASS
from geoalloc.density.surface import TreeDensity


class EvenPolygons(TreeDensity):
    """The `Density` of polygons, exact to their outlines. Where they overlap, their densities add up."""

    def __init__(self, shapes: Shapes, demand: Floats, market: shapely.Geometry) -> None:
        super().__init__(market, float(demand.sum()))
        self.shapes = shapes
        self.demand = demand

    @cached_property
    def tree(self) -> Pieces:
        return build_pieces(self.shapes, self.demand)

    def __getstate__(self) -> dict[str, object]:
        # Workers need only the tree, which is far quicker to send than shapes are.
        return self.__dict__ | {"tree": self.tree, "shapes": None}

    def _root(self) -> tuple[Floats, Floats]:
        return self.tree.boxes[0], self.tree.lumps[0]

    def _values_at(self, points: Floats) -> Floats:
        return walks.values_at(self.tree, points)

    def _nodes_along(self, edges: Floats) -> Floats:
        return walks.nodes_along(self.tree, edges)

    def _walk(self, points: Floats, starts: Ints, rule: Floats, mean_mass: float) -> tuple[Floats, Ints]:
        if len(rule) and rule[0, rules.KIND] == rules.NEAR_FOCUS:
            coarse = rule.copy()
            coarse[:, rules.KIND] = rules.NEVER
            rows, ends = walks.gather(self.tree, points, starts, coarse)
            masses = np.diff(np.append(0, np.cumsum(rows[:, MASS]))[ends])
            rule[:, rules.LIMIT] *= np.clip(masses / rules.LIGHT_REGION, 1e-12 * mean_mass, mean_mass)
        return walks.gather(self.tree, points, starts, rule)
