"""The search for given n: anneal on a coarse cloud, then again on a finer one."""

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from geoalloc import progress, tasks
from geoalloc.arrays import Floats
from geoalloc.progress import Deadline
from geoalloc.solvers.problem import Problem
from geoalloc.solvers.search.annealing import Arena, anneal, resized
from geoalloc.solvers.search.cloud import cloud_of, settle


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    effort: float = 1.0
    deadline: Deadline = field(default_factory=Deadline)
    executor: Executor | None = None


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> Floats:
    total = problem.fixed + n
    arena = Arena(
        cloud_of(problem.density, max(4000, 40 * total), problem.metric),
        problem.fixed,
        problem.metric,
        problem.siting.ground,
    )
    starts = [
        resized(
            arena,
            problem.existing if warm is None else warm,
            total,
            np.random.default_rng([settings.seed, k]),
        )
        for k in range(2)
    ]
    calls = [
        (arena, s, int(100 * n * settings.effort) + 1, (0.01, 0.001), [settings.seed, k], settings.deadline)
        for k, s in enumerate(starts)
    ]
    best = min((found for _, found in tasks.results(anneal, calls, settings.executor)), key=lambda f: f.value)
    progress.advance(1)
    return settle(cloud_of(problem.density, 400 * total, problem.metric), best.sites, *arena[1:], 40)[1]
