"""The gradient of travel in the vertices, and the scale that makes a step of it sensible."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc.solvers.vertex.mesh import Mesh
from geoalloc.space.planar.borders import Borders, even_nodes
from geoalloc.space.planar.metrics import EUCLIDEAN, distance
from geoalloc.space.problem import Problem

RIDGE = 1e-5


class Slopes(NamedTuple):
    """Each has a row a vertex."""

    gradient: Floats
    steering: Floats  # the gradient, had empty land a faint demand
    scaled: Floats  # `steering` over the demand along the edges: a length


def slopes(problem: Problem, mesh: Mesh, sites: Floats, background: float, longest: float) -> Slopes:
    """Edges through empty land have no gradient, and would stray. A `background` density steers them."""
    tail, head, left, right = mesh.borders()
    edges = np.hstack([mesh.points[tail], mesh.points[head]])
    ends = np.column_stack([tail, head])
    real, faint = (
        Borders.of(edges, left, right, nodes, sites, problem.metric)
        for nodes in (problem.density.along(edges), even_nodes(edges, background))
    )
    gradient, extra = (
        sum_of(ends.ravel(), b.end_gradients().reshape(-1, 2), len(mesh.points)) * mesh.free
        for b in (real, faint)
    )
    stiffness = _stiffness(real, ends, mesh) + _stiffness(faint, ends, mesh)
    return Slopes(gradient, gradient + extra, _scaled(gradient + extra, stiffness, mesh, longest))


def _stiffness(borders: Borders, ends: Ints, mesh: Mesh) -> sparse.csr_array:
    """The second derivative of travel with the sites held still, were each edge on its bisector."""
    pushes = np.hstack([borders.normals * (1 - borders.t[:, None]), borders.normals * borders.t[:, None]])
    columns = (2 * ends[borders.edge, :, None] + [0, 1]).reshape(-1, 4)
    free = np.take(mesh.free, columns.astype(np.int64))
    pushes *= np.sqrt(borders.weight * (borders.steepness() + 1e-9))[:, None] * free
    swept = sparse.csr_array(
        (pushes.ravel(), columns.ravel(), 4 * np.arange(len(pushes) + 1)), (len(pushes), mesh.points.size)
    )
    return swept.T @ swept


def _scaled(gradient: Floats, stiffness: sparse.csr_array, mesh: Mesh, longest: float) -> Floats:
    """Solve for the step, holding back any vertex that would go farther than `longest`."""
    own = stiffness.diagonal().reshape(-1, 2).sum(axis=1)
    drag = RIDGE * np.where(own > 0, own, 1.0)
    for _ in range(8):
        step = spsolve(
            (stiffness + sparse.diags_array(np.repeat(drag, 2))).tocsc(), gradient.ravel()
        ).reshape(-1, 2)
        excess = distance(EUCLIDEAN, step) / longest
        if excess.max() <= 1.5:
            break
        drag *= np.where(excess > 1, 3 * excess, 1)
    return step * mesh.free
