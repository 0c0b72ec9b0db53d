"""Integrals along the borders between regions, from which every gradient is made.

Pushing a bit ds of a border by h into the region on its right changes travel by
(distance to the left site − distance to the right site) × density × h × ds.
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.density.fans import gauss
from geoalloc.density.protocol import EdgeNodes
from geoalloc.space.planar.metrics import EUCLIDEAN, distance, slope

EVEN_NODES = 4


def even_nodes(edges: Floats, density: float = 1.0) -> EdgeNodes:
    """The quadrature of an even density along edges."""
    t, weights = gauss(EVEN_NODES)
    weight = density * np.outer(distance(EUCLIDEAN, edges[:, 2:] - edges[:, :2]), weights).ravel()
    return EdgeNodes(np.repeat(np.arange(len(edges)), len(t)), np.tile(t, len(edges)), weight)


class Borders(NamedTuple):
    """Quadrature nodes on straight borders, with what the sites on either side make of them."""

    edges: int
    edge: Ints
    t: Floats
    weight: Floats
    left: Ints
    right: Ints
    normals: Floats  # of unit length, from left to right
    dearer: Floats  # how much farther the left site is than the right
    left_slope: Floats  # the gradient of the distance from the left site
    right_slope: Floats

    @classmethod
    def of(
        cls, edges: Floats, left: Ints, right: Ints, nodes: EdgeNodes, sites: Floats, metric: int
    ) -> "Borders":
        edge, t, weight = nodes
        run = edges[:, 2:] - edges[:, :2]
        normals = run[:, ::-1] * [1, -1] / np.maximum(distance(EUCLIDEAN, run), 1e-300)[:, None]
        points = edges[edge, :2] + t[:, None] * run[edge]
        a = points - sites[left[edge]]
        b = points - sites[right[edge]]
        dearer = distance(metric, a) - distance(metric, b)
        slopes = (slope(metric, a), slope(metric, b))
        return cls(len(edges), edge, t, weight, left[edge], right[edge], normals[edge], dearer, *slopes)

    def steepness(self) -> Floats:
        """How fast `dearer` changes in its steepest direction."""
        return distance(EUCLIDEAN, self.left_slope - self.right_slope)

    def on_ends(self, values: Floats) -> Floats:
        """Integrate `values` × the border's push when an end moves: [edge, first or last end, x or y]."""
        pushes = (self.weight * values)[:, None] * self.normals
        return np.stack(
            [sum_of(self.edge, pushes * share[:, None], self.edges) for share in (1 - self.t, self.t)], axis=1
        )

    def end_gradients(self) -> Floats:
        """The gradient of travel in the two ends of each edge."""
        return self.on_ends(self.dearer)
