"""The last choice among a few good starts, on the true density: the cloud is too coarse to rank them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.space.loads import merit
from geoalloc.space.planar.allocation import allocate
from geoalloc.space.planar.location import locate
from geoalloc.space.problem import Layout, Problem, Start

TOLERANCE = 1e-6
MAX_STEPS = 150
LOOKAHEAD = 30  # a finalist drops out when this many more steps like its last would not make it the best


@dataclass
class _Finalist:
    """Alternates allocation and location with Nesterov's momentum, which long flat valleys call for."""

    problem: Problem
    sites: Floats
    momentum: Floats | float = 0.0
    layout: Layout | None = None
    value: float = np.inf
    gain: float = np.inf
    streak: int = 0  # of steps that gained

    def step(self) -> None:
        ahead = self.sites + self.streak / (self.streak + 3) * self.momentum
        allocation = allocate(self.problem, ahead, self.layout)
        tolerance = max(TOLERANCE, self.problem.density.tolerance)
        layout = locate(self.problem, allocation.regions, ahead, tolerance).priced_as(allocation)
        value = merit(self.problem, layout)
        if value < self.value:
            # Just after a restart the gains are small, however far there is to go.
            self.gain = max(self.value - value, self.gain / 3 if self.gain < np.inf else 0)
            self.momentum = layout.sites - self.sites if self.problem.siting.candidates is None else 0.0
            self.sites = layout.sites
            self.layout, self.value = layout, value
            self.streak = self.streak + 1
        else:
            self.gain = self.gain if self.streak else 0.0
            self.streak = 0


def best_of(problem: Problem, starts: Sequence[Start], deadline: Deadline) -> Start:
    """Race the starts, the most promising first. Return the winner's layout, or with no time its start."""
    finalists = [
        _Finalist(problem, start.sites, layout=start)
        if isinstance(start, Layout)
        else _Finalist(problem, start)
        for start in starts
    ]
    for _ in range(MAX_STEPS):
        least = min(each.value for each in finalists)
        resting = 3 * problem.negligible_gain * least
        running = [
            each for each in finalists if each.gain >= resting and each.value <= least + LOOKAHEAD * each.gain
        ]
        for each in running:
            if not deadline.passed():
                each.step()
        if not running or deadline.passed():
            break
    winner = min(finalists, key=lambda each: each.value)
    return winner.layout or winner.sites
