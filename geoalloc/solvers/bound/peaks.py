"""The greatest gain of any permitted site, less its cost, by branch and bound on a quadtree."""

from typing import NamedTuple

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.solvers.bound.gains import Budgets
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

QUARTERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
DEEPEST = 40
MOST_BOXES = 1_000_000  # on one level
ROUGHLY = 0.25  # a peak is known well enough within this share of its excess


class Peaks(NamedTuple):
    ceiling: float  # no permitted site gains more
    sites: Floats  # those tried that are permitted, or very near to one that is
    gains: Floats


def peaks(
    budgets: Budgets,
    problem: Problem,
    expected: float,
    tolerance: float,
    deadline: Deadline,
    rents: Floats | float = 0.0,
) -> Peaks:
    """Search wherever the gain may be above `expected`. Stopped early, the ceiling is only higher.

    `rents` are taken off the gains of the candidates.
    """
    siting = problem.siting
    land = _Area(siting, problem.capacity) if siting.candidates is None else _Candidates(problem, rents)
    ceiling = -np.inf
    highest = expected
    tried = []
    for depth in range(DEEPEST + 1):
        centre, most = budgets.gains(land.boxes, land.capacities()).T - land.costs()
        sharp = most - centre <= tolerance
        usable = land.permits_centres() | sharp
        tried.append(np.column_stack([land.boxes[usable, :2], centre[usable]]))
        highest = centre[usable].max(initial=highest)
        well_known = usable & (most - centre <= ROUGHLY * (centre - expected)) & (most <= highest + tolerance)
        undecided = (most > expected + tolerance) & ~sharp & ~well_known
        if depth == DEEPEST or 4 * undecided.sum() > MOST_BOXES or deadline.passed():
            undecided[:] = False
        ceiling = most[~undecided].max(initial=ceiling)
        if not undecided.any():
            break
        land.split(undecided)
    found = np.vstack(tried)
    return Peaks(float(ceiling), found[:, :2], found[:, 2])


class _Area:
    """Boxes that cover what is left of an area: rows of x, y, half width and half height."""

    def __init__(self, siting: Siting, capacity: float) -> None:
        self._siting = siting
        self._capacity = capacity
        low, high = np.reshape(siting.area.bounds, (2, 2))
        self.boxes = np.array([[*(low + high) / 2, *np.full(2, (high - low).max() / 2)]])
        self._inside = siting.permits(self.boxes[:, :2])

    def permits_centres(self) -> Bools:
        return self._inside

    def capacities(self) -> Floats:
        return np.full(len(self.boxes), self._capacity)

    def costs(self) -> Floats:
        return np.zeros(len(self.boxes))

    def split(self, which: Bools) -> None:
        halves = np.repeat(self.boxes[which, 2:] / 2, 4, axis=0)
        centres = np.repeat(self.boxes[which, :2], 4, axis=0) + halves * np.tile(QUARTERS, (which.sum(), 1))
        inside = self._siting.permits(centres)
        kept = inside.copy()
        shapes = shapely.box(*(centres - halves)[~inside].T, *(centres + halves)[~inside].T)
        kept[~inside] = shapely.intersects(self._siting.area, shapes)
        self.boxes = np.hstack([centres, halves])[kept]
        self._inside = inside[kept]


class _Candidates:
    """The same for candidates. Each box just holds its own, so that of a single one is a point."""

    def __init__(self, problem: Problem, rents: Floats | float) -> None:
        points, own = problem.siting.candidates, problem.siting.capacities
        assert points is not None  # nosec B101
        capacities = np.full(len(points), problem.capacity) if own is None else own
        costs = problem.site_costs(np.vstack([problem.existing, points]))[problem.fixed :]
        rows = np.column_stack([points, capacities, costs / problem.costs.transport + rents])
        self._enclose(rows, np.zeros(len(rows), np.int64))

    def capacities(self) -> Floats:
        return self._largest

    def costs(self) -> Floats:
        """The least site cost in each box, as travel."""
        return self._cheapest

    def permits_centres(self) -> Bools:
        return ~self.boxes[:, 2:].any(axis=1)

    def split(self, which: Bools) -> None:
        rows, box = self._rows[which[self._box]], self._box[which[self._box]]
        beyond = rows[:, :2] > self.boxes[box, :2]
        self._enclose(rows, 4 * box + beyond[:, 0] + 2 * beyond[:, 1])

    def _enclose(self, rows: Floats, labels: Ints) -> None:
        """`rows` are x, y, capacity and cost."""
        order = np.argsort(labels)
        self._rows = rows[order]
        _, firsts, self._box = np.unique(labels[order], return_index=True, return_inverse=True)
        low, high = np.minimum.reduceat(self._rows, firsts), np.maximum.reduceat(self._rows, firsts)
        self.boxes = np.hstack([(low + high)[:, :2], (high[:, :2] - low[:, :2])]) / 2
        self._largest = high[:, 2].copy()
        self._cheapest = low[:, 3]
