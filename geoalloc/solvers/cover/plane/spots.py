"""The spots on the plane at which a new facility is tried."""

import numpy as np
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.solvers.cover.plane.climbing import onto_permitted
from geoalloc.solvers.cover.plane.cloud import Cloud
from geoalloc.solvers.cover.plane.discs import deepest_spots
from geoalloc.space.planar.metrics import MANHATTAN
from geoalloc.space.problem import Problem

STEPS_A_REACH = 5  # of the survey's lattice
BLOCKS_A_FACILITY = 20  # squares as wide as the reach, that the survey looks at
MOST_BLOCKS = 40_000


def for_points(problem: Problem, points: Floats, reach: float) -> Floats | None:
    spots = deepest_spots(points, reach, problem.metric == MANHATTAN)
    if spots is None or (allowed := problem.siting.permits(spots)).all():
        return spots
    # The best that is left of a face whose middle is closed to building lies on the land's outline.
    shore = problem.siting.arrays.refuges
    return np.vstack([spots[allowed], permitted(problem, spots[~allowed]), shore])


def lattice(problem: Problem, cloud: Cloud, step: float, n: int) -> Floats:
    """Permitted points `step` apart, in the blocks that have most demand in and beside them."""
    side = STEPS_A_REACH * step
    beside = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    blocks, block = np.unique((np.floor(cloud.xy / side) @ (1, 1j))[:, None] + beside, return_inverse=True)
    demand = cloud.demand / np.maximum(1, cloud.blur / side) ** 2
    promise = sum_of(block.ravel(), np.outer(demand, 1 + (beside == 0)).ravel())
    most = min(BLOCKS_A_FACILITY * (n + problem.fixed) + 100, MOST_BLOCKS)
    blocks = blocks[np.argsort(-promise, kind="stable")[:most]]
    within = (np.arange(STEPS_A_REACH) + 0.5) * step
    points = (blocks[:, None] * side + np.add.outer(within, 1j * within).ravel()).ravel()
    spots = permitted(problem, np.column_stack([points.real, points.imag]))
    if problem.siting.area is not problem.density.market:
        spots = np.vstack([spots, problem.siting.arrays.refuges])
    return spots[one_a_square(spots, step / 2)]


def thinned_candidates(problem: Problem, step: float) -> Floats:
    """One candidate in each square of side `step`: the largest."""
    assert problem.siting.candidates is not None  # nosec B101
    sizes = problem.siting.capacities
    spots = (
        problem.siting.candidates
        if sizes is None
        else problem.siting.candidates[np.argsort(-sizes, kind="stable")]
    )
    return spots[one_a_square(spots, step)]


def candidates_near(problem: Problem, points: Floats, count: int) -> Floats:
    assert problem.siting.candidates is not None  # nosec B101
    nearest = KDTree(problem.siting.candidates).query(points, min(count, len(problem.siting.candidates)))[1]
    return problem.siting.candidates[np.unique(nearest)]


def permitted(problem: Problem, points: Floats) -> Floats:
    return onto_permitted(problem.siting.arrays, np.ascontiguousarray(points))


def rings(points: Floats, radius: float) -> Floats:
    angles = np.arange(6) * np.pi / 3
    return (points[:, None] + radius * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)


def one_a_square(points: Floats, step: float) -> np.ndarray:
    """The index of the first point in each square of side `step`."""
    return np.unique(np.floor(points / step) @ (1, 1j), return_index=True)[1]
