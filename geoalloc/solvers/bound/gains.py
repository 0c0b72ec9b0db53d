"""What a site on the plane gains from budgets, and the most that any site in a box can."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel, vector_kernel
from geoalloc._support.tasks import in_slices
from geoalloc.solvers.bound.atoms import Atoms
from geoalloc.solvers.bound.table import Table, takings
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED

TINY = 1e-150
BOXES_AT_ONCE = 2048
MASS, X, Y, LEVEL, SLOPE_X, SLOPE_Y, SPREAD, FADE = range(8)


class Budgets(NamedTuple):
    """Over each atom, the budget is a plane: a level at the centroid, and a slope.

    Under the squared metric the squared distance from the centroid is added, as it is to every trip.
    """

    atoms: Floats  # a column for each
    starts: Ints  # of each group's atoms
    discs: Floats  # for each group x, y and a radius, beyond which a site gains nothing from it
    boxes: Floats  # round the discs, as a binary heap whose second half are the groups
    group_mass: Floats
    metric: int

    @classmethod
    def over(
        cls,
        atoms: Atoms,
        starts: Ints,
        levels: Floats,
        slopes: Floats,
        metric: int,
        spare: Floats | float = 0.0,
    ) -> "Budgets":
        """The discs leave room for each atom's level to rise by `spare`."""
        highest = np.maximum(levels + spare + np.hypot(*slopes.T) * atoms.radius, 0)
        reach = atoms.radius + (np.sqrt(highest + atoms.radius**2) if metric == SQUARED else highest)
        sizes = np.diff(starts)
        centres = np.add.reduceat(atoms.xy, starts[:-1]) / sizes[:, None]
        reach += np.hypot(*(atoms.xy - np.repeat(centres, sizes, axis=0)).T)
        radii = np.maximum.reduceat(reach, starts[:-1])[:, None]
        fade = atoms.spread / (atoms.radius + TINY)
        columns = np.array([atoms.mass, *atoms.xy.T, levels, *slopes.T, atoms.spread, fade])
        boxes = _heap(np.hstack([centres - radii, centres + radii]))
        group_mass = np.add.reduceat(atoms.mass, starts[:-1])
        return cls(columns, starts, np.hstack([centres, radii]), boxes, group_mass, metric)

    @property
    def levels(self) -> Floats:
        return self.atoms[LEVEL]

    def gains(self, boxes: Floats, capacities: Floats) -> Floats:
        """For rows of x, y, half width and half height: at most the gain at the centre, and in the box."""
        gains = np.empty((len(boxes), 2))

        def fill(start: int, stop: int) -> None:
            for at in range(start, stop, BOXES_AT_ONCE):
                some = slice(at, min(at + BOXES_AT_ONCE, stop))
                prices = self._prices(boxes[some, :2], capacities[some])
                _gains(self, boxes[some], prices, gains[some])
                gains[some] += takings(prices, capacities[some])[:, None]

        in_slices(fill, len(boxes), least=64)
        return gains

    def gains_at(self, sites: Floats, capacities: Floats) -> Floats:
        return self.gains(np.hstack([sites, np.zeros_like(sites)]), capacities)[:, 0]

    def _prices(self, sites: Floats, capacities: Floats) -> Floats:
        """Any price gives a true ceiling on a gain; the one that just fills the capacity gives the lowest."""
        prices = np.zeros(len(sites))
        if np.isfinite(capacities).any():
            none = np.zeros(len(self.discs))
            least_blur = none + 1e-6 * np.abs(self.levels).mean() + 1e-30
            self.table(sites, none, least_blur).fit_prices(none, capacities, prices)
        return prices

    def table(self, sites: Floats, room: Floats, least_blur: Floats) -> Table:
        """The leads of `sites` at these budgets, on groups that they would serve with `room` more."""
        starts = np.zeros(len(sites) + 1, np.int64)
        size = 256 * len(sites)
        while True:
            lead, blur = np.empty((2, size), np.float32)
            table = Table(starts, np.empty(size, np.uint32), lead, blur, self.group_mass)
            if _tabulate(self, np.ascontiguousarray(sites), room, least_blur, table):
                return table
            size *= 4


def _heap(boxes: Floats) -> Floats:
    leaves = 1 << (len(boxes) - 1).bit_length()
    heap = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    heap[leaves : leaves + len(boxes)] = boxes
    while leaves := leaves // 2:
        left, right = heap[2 * leaves : 4 * leaves : 2], heap[2 * leaves + 1 : 4 * leaves : 2]
        heap[leaves : 2 * leaves, :2] = np.minimum(left, right)[:, :2]
        heap[leaves : 2 * leaves, 2:] = np.maximum(left, right)[:, 2:]
    return heap


@kernel
def _groups_near(budgets: Budgets, x: float, y: float, width: float, height: float, found: Ints) -> int:
    """List the groups whose discs meet a box, in order, and return their number."""
    boxes, discs = budgets.boxes, budgets.discs
    node, count = 1, 0
    while node:
        across = boxes[node, 0] <= x + width and boxes[node, 2] >= x - width
        if across and boxes[node, 1] <= y + height and boxes[node, 3] >= y - height:
            group = node - len(boxes) // 2
            if group < 0:
                node *= 2
                continue
            dx = max(abs(discs[group, 0] - x) - width, 0.0)
            dy = max(abs(discs[group, 1] - y) - height, 0.0)
            if dx * dx + dy * dy <= discs[group, 2] * discs[group, 2]:
                found[count] = group
                count += 1
        while node & 1:
            node >>= 1
        node += node > 0
    return count


@vector_kernel
def _tangent(dx: float, dy: float, metric: int) -> tuple[float, float, float]:
    """The length of a trip, and its gradient."""
    if metric == MANHATTAN:
        return abs(dx) + abs(dy), math.copysign(1.0, dx), math.copysign(1.0, dy)
    if metric == SQUARED:
        return dx * dx + dy * dy, 2 * dx, 2 * dy
    length = math.sqrt(dx * dx + dy * dy)
    inverse = 1 / (length + TINY)
    return length, dx * inverse, dy * inverse


@vector_kernel
def _twice_the_gain(surplus: float, deviation: float, fade: float) -> float:
    """At most twice the mean of z⁺, where z has the mean `surplus` and at most this standard deviation.

    E z⁺ − (E z)⁺ is at most half the deviation when the mean is 0. It is convex on either side of that, and
    is 0 once the mean exceeds z's range, which is deviation / `fade`.
    """
    return surplus + abs(surplus) + max(deviation - fade * abs(surplus), 0.0)


@vector_kernel
def _gains(budgets: Budgets, boxes: Floats, prices: Floats, gains: Floats) -> None:
    """With each trip replaced by its tangent plane, the gain is convex, and greatest at a corner."""
    atoms, starts, metric = budgets.atoms, budgets.starts, budgets.metric
    groups = np.empty(len(starts), np.int64)
    for i in range(len(boxes)):
        x, y, width, height = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        count = _groups_near(budgets, x, y, width, height, groups)
        centre = north_east = north_west = south_east = south_west = 0.0
        first, price = 0, prices[i]
        # The gradient of a squared trip changes from the centre to a corner by this much.
        swing = 2 * math.sqrt(width * width + height * height) * (metric == SQUARED)
        for last in range(count):
            if last + 1 < count and groups[last + 1] == groups[last] + 1:
                continue
            for k in range(np.uint64(starts[groups[first]]), np.uint64(starts[groups[last] + 1])):
                trip, ux, uy = _tangent(atoms[X, k] - x, atoms[Y, k] - y, metric)
                vx, vy = atoms[SLOPE_X, k] - ux, atoms[SLOPE_Y, k] - uy
                deviation = math.sqrt(vx * vx + vy * vy) * atoms[SPREAD, k]
                mass, surplus, fade = atoms[MASS, k], atoms[LEVEL, k] - trip - price, atoms[FADE, k]
                rising, falling = ux * width + uy * height, ux * width - uy * height
                centre += mass * _twice_the_gain(surplus, deviation, fade)
                deviation += swing * atoms[SPREAD, k]
                north_east += mass * _twice_the_gain(surplus + rising, deviation, fade)
                south_west += mass * _twice_the_gain(surplus - rising, deviation, fade)
                south_east += mass * _twice_the_gain(surplus + falling, deviation, fade)
                north_west += mass * _twice_the_gain(surplus - falling, deviation, fade)
            first = last + 1
        gains[i, 0] = centre / 2
        gains[i, 1] = max(max(north_east, north_west), max(south_east, south_west)) / 2


@vector_kernel
def _tabulate(budgets: Budgets, sites: Floats, room: Floats, least_blur: Floats, table: Table) -> bool:
    """Fill `table`, unless it is too short."""
    atoms, starts = budgets.atoms, budgets.starts
    groups = np.empty(len(starts), np.int64)
    end = 0
    for i in range(len(sites)):
        count = _groups_near(budgets, sites[i, 0], sites[i, 1], 0.0, 0.0, groups)
        if end + count > len(table.groups):
            return False
        for group in groups[:count]:
            mass = total = squares = 0.0
            for k in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
                trip, ux, uy = _tangent(atoms[X, k] - sites[i, 0], atoms[Y, k] - sites[i, 1], budgets.metric)
                vx, vy = atoms[SLOPE_X, k] - ux, atoms[SLOPE_Y, k] - uy
                surplus, spread = atoms[LEVEL, k] - trip, atoms[SPREAD, k]
                mass += atoms[MASS, k]
                total += atoms[MASS, k] * surplus
                squares += atoms[MASS, k] * (surplus * surplus + (vx * vx + vy * vy) * spread * spread)
            lead = total / mass
            blur = max(math.sqrt(3 * max(squares / mass - lead * lead, 0.0)), least_blur[group])
            if lead + blur + room[group] > 0:
                table.groups[end], table.lead[end], table.blur[end] = group, lead, blur
                end += 1
        table.starts[i + 1] = end
    return True
