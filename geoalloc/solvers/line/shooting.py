"""Shooting (section 3.4.1): guess the first boundary, tile the line by equidistance, and correct the guess.

Two additions make it work beyond smooth densities. Where an empty stretch or growing error parts two shots
that began alike, the aim is taken again from there. And since any stationary plan is a hit, a hit that costs
more than the start is refused, and the shots are then kept on a shorter leash around the start.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.line.problem import Problem
from geoalloc.solvers.line.tiling import Tiler

ALIKE = 1e-9  # of a region's length


@dataclass(frozen=True)
class Shot:
    """The sites and far ends of the regions laid, and by how much the last site overshoots its best place.

    The miss is infinite for a shot that was given up on the way.
    """

    sites: list[float]
    ends: list[float]
    miss: float


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    tiler, n = Tiler(problem), len(boundaries) - 1
    leash = math.inf  # how far a boundary may stray, in distances between its two sites
    while not problem.is_settled(boundaries) and leash > 1e-7:
        hit = Range(problem, tiler, problem.sites(boundaries[:-1], boundaries[1:]), leash).hit()
        if problem.total(hit) < problem.total(boundaries) - problem.resolution(n) / 4:
            boundaries, leash = hit, 1.5 * leash
            yield boundaries
        else:
            leash = min(leash, 1) / 4


class Range:
    """Shots along the line, each boundary on a leash from the point midway between two given sites."""

    def __init__(self, problem: Problem, tiler: Tiler, sites: Floats, leash: float) -> None:
        self.problem, self.tiler, self.n = problem, tiler, len(sites)
        self.first, self.last = problem.density.first, problem.density.last
        midway, slack = problem.between(sites)[1:-1], leash * np.maximum(np.diff(sites), 1e-300)
        self.guesses = midway.tolist()
        self.lowest = np.maximum(midway - slack, self.first).tolist()
        self.highest = np.minimum(midway + slack, self.last).tolist()

    def hit(self) -> Floats:
        """Boundaries that are all equidistant from their sites, but for those that the leash holds back."""
        ends: list[float] = []
        while len(ends) < self.n - 1:
            ends += self._run(len(ends), ends[-1] if ends else self.first)
        return np.array([self.first, *ends, self.last])

    def _run(self, region: int, left: float) -> list[float]:
        """The far ends of the regions from this one on, as far as the line's end or a taut leash."""
        fire: Callable[[float], Shot] = partial(self._fire_from, region, left)
        low, high = max(left, self.lowest[region]), max(left, self.highest[region])
        ends: list[float] = []
        while True:
            short, long = _aim(fire, low, self.guesses[region], high)
            parting = _parting(short, long)
            if parting is None:
                laid = min(len(short.ends), len(long.ends))
                for index, end in enumerate(short.ends[:laid], region):
                    ends.append(max(min(end, self.highest[index]), self.lowest[index], *ends[-1:], left))
                return ends
            ends += short.ends[:parting]
            region += parting
            low, high = short.ends[parting], long.ends[parting]
            fire = partial(self._fire, region, short.sites[parting])

    def _fire_from(self, region: int, left: float, end: float) -> Shot:
        return self._fire(region, self._best_site(left, end), end)

    def _fire(self, region: int, site: float, end: float) -> Shot:
        """Mirror each site in its region's far end (equation 27), and grow the next region around it."""
        sites, ends = [site], [end]
        while True:
            if end < self.lowest[region]:
                return Shot(sites, ends, -math.inf)
            if end > self.highest[region] or end >= self.last:
                return Shot(sites, ends, math.inf)
            site, region = 2 * end - site, region + 1
            if region == self.n - 1:
                return Shot(sites, ends, site - self._best_site(end, self.last))
            end = self.tiler.far_end(end, site) if site < self.last else self.last
            sites.append(site)
            ends.append(end)

    def _best_site(self, left: float, right: float) -> float:
        return float(self.problem.sites(np.array(left), np.array(right)))


def _aim(fire: Callable[[float], Shot], low: float, guess: float, high: float) -> tuple[Shot, Shot]:
    """Close in on a change from falling short to overshooting, by secants where they can be drawn.

    If even the limit on the guess's better side does not change the sign, both shots are its first region.
    """
    guess = min(max(guess, min(low, high)), max(low, high))
    shot = fire(guess)
    if shot.miss < 0:
        low, short, long = guess, shot, fire(high)
    else:
        high, short, long = guess, fire(low), shot
    if short.miss >= 0 or long.miss < 0:
        limit = short if short.miss >= 0 else long
        held = Shot(limit.sites[:1], limit.ends[:1], limit.miss)
        return held, held
    use_secant = True
    while (middle := (low + high) / 2) not in (low, high):
        width, guess = abs(high - low), middle
        if math.isfinite(long.miss - short.miss):
            closest = min(short, long, key=lambda shot: abs(shot.miss))
            if abs(closest.miss) <= ALIKE / 100 * (closest.ends[-1] - closest.sites[-1]):
                return closest, closest
            if use_secant:
                guess = low + (high - low) * short.miss / (short.miss - long.miss)
        shot = fire(guess)
        if shot.miss < 0:
            low, short = guess, shot
        else:
            high, long = guess, shot
        use_secant = abs(high - low) <= 0.51 * width
    return short, long


def _parting(short: Shot, long: Shot) -> int | None:
    """The first region, after the one aimed with, that two neighbouring shots end in different places."""
    for region in range(1, min(len(short.ends), len(long.ends))):
        length = abs(long.ends[region] - long.ends[region - 1])
        if abs(long.ends[region] - short.ends[region]) > ALIKE * length:
            return region
    return None
