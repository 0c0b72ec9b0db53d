"""One region after another, for shooting. Each depends on the last, so plain floats beat arrays here."""

import math
from bisect import bisect_left, bisect_right

from geoalloc.solvers.line.problem import Problem


class Tiler:
    """Finds where a region must end, given where it starts and where its best site is."""

    def __init__(self, problem: Problem) -> None:
        density = problem.density
        self.centre, self.last = density.centre, density.last
        self.edges, self.demand = density.edges.tolist(), density.demand.tolist()
        self.opening = density.opening.tolist()
        self.demand_before, self.moment_before = (sums.tolist() for sums in density.cumulative[:2])
        self.far_end = self._end_for_centroid if problem.squared else self._end_for_median

    def _moments(self, x: float) -> tuple[float, float]:
        piece = min(bisect_right(self.edges, x), len(self.demand)) - 1
        edge, flat = self.edges[piece], self.opening[piece]
        part = (x - edge) / (self.edges[piece + 1] - edge)
        scale, rise = self.demand[piece] * part, (1 - flat) * part
        demand = scale * (flat + rise)
        moment = (edge - self.centre) * demand + scale * (x - edge) * (flat / 2 + rise * (2 / 3))
        return self.demand_before[piece] + demand, self.moment_before[piece] + moment

    def _end_for_median(self, left: float, site: float) -> float:
        before, at = self._moments(left)[0], self._moments(site)[0]
        if at <= before:
            return site
        target = 2 * at - before
        if target > self.demand_before[-1]:
            return self.last
        piece = bisect_left(self.demand_before, target) - 1
        share, flat = min((target - self.demand_before[piece]) / self.demand[piece], 1), self.opening[piece]
        part = 2 * share / (flat + math.sqrt(max(flat * flat + 4 * (1 - flat) * share, 0)))
        return max(site, self.edges[piece] + part * (self.edges[piece + 1] - self.edges[piece]))

    def _end_for_centroid(self, left: float, site: float) -> float:
        offset = site - self.centre

        def torque(x: float) -> float:  # about the site; it rises with x beyond the site
            demand, moment = self._moments(x)
            return moment - offset * demand

        target = torque(left)
        if torque(site) >= target:
            return site
        edge = bisect_left(
            range(len(self.edges)),
            target,
            lo=bisect_right(self.edges, site),
            key=lambda i: self.moment_before[i] - offset * self.demand_before[i],
        )
        if edge == len(self.edges):
            return self.last
        low, high = max(site, self.edges[edge - 1]), self.edges[edge]
        flat, start = self.opening[edge - 1], self.edges[edge - 1]
        width, x = high - start, high
        for _ in range(60):  # Newton's method, kept within the piece
            excess = torque(x) - target
            low, high = (x, high) if excess < 0 else (low, x)
            slope = (x - site) * self.demand[edge - 1] / width * (flat + 2 * (1 - flat) * (x - start) / width)
            step = excess / slope if slope > 0 else math.inf
            if abs(step) <= 1e-9 * (x - site):
                return x - step
            x = x - step if low < x - step < high else (low + high) / 2
        return x
