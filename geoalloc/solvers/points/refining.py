"""Improve a layout of points, with its capacities and economies of scale."""

import math

import numpy as np

from geoalloc._support import progress
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS, X, Y
from geoalloc.solvers.alternation import LONGEST_STRIDE, allocate_and_locate, repeat
from geoalloc.solvers.search.fitting import fitted
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.loads import merit
from geoalloc.space.problem import Layout, Outcome, Problem
from geoalloc.space.siting import permitted

EXCHANGES = 100
FEW_POINTS = 150  # with more, the search on the cloud leaves less to find, and each exchange costs more
SETTLING_STEPS = 10


def hybrid(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    """Points give borders no gradient. So slide the sites on along their last move, then an `sla` round."""
    stride = 1.0

    def step(layout: Layout) -> Layout:
        nonlocal stride
        plain = allocate_and_locate(problem, layout.sites, layout)
        move = plain.sites - layout.sites
        if problem.siting.candidates is not None or not move.any():
            return plain
        slid = allocate_and_locate(problem, plain.sites + stride * move, plain)
        pays = merit(problem, slid) < merit(problem, plain)
        stride = min(2 * stride, LONGEST_STRIDE) if pays else max(stride / 4, 1.0)
        return slid if pays else plain

    return repeat(problem, start, step, deadline)


def exchanged(problem: Problem, layout: Layout, settings: Settings) -> Layout:
    """Move one facility at a time to a point or a candidate, and keep the moves that pay."""
    rng = np.random.default_rng(settings.seed)
    candidates = problem.siting.candidates
    value = merit(problem, layout)
    tries = math.floor(EXCHANGES * settings.effort * min(1, FEW_POINTS / len(layout.regions.rows)))
    for done in range(tries):
        if settings.deadline.passed() or value == 0:
            break
        rows = layout.regions.rows
        chances = rows[:, MASS] / rows[:, MASS].sum() + 1 / len(rows)
        target = rows[rng.choice(len(rows), p=chances / chances.sum()), X : Y + 1]
        if candidates is not None and done % 2:
            target = rng.choice(candidates)
        new = layout.sites[problem.fixed :].copy()
        new[rng.integers(len(new))] = permitted(problem.siting.arrays, *target)
        trial, before = allocate_and_locate(problem, fitted(problem, new), layout), np.inf
        for _ in range(SETTLING_STEPS):
            now = merit(problem, trial)
            if before - now <= problem.negligible_gain * now or now - 3 * (before - now) > value:
                break
            trial, before = allocate_and_locate(problem, trial.sites, trial), now
        if merit(problem, trial) < value * (1 - 1e-9):
            layout, value = trial, merit(problem, trial)
        progress.advance(done / tries)
    return layout
