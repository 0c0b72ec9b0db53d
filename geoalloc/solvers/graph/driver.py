"""The search for a given number of facilities on a graph."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.alternation import sla, with_best_regions
from geoalloc.solvers.methods import Family
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.travel.space import TravelSpace


def search(problem: Problem, n: int, settings: Settings, warm: Floats | None = None) -> list[Floats]:
    space = problem.space
    assert isinstance(space, TravelSpace)
    homes, places = space.homes, space.places(problem.siting)
    drawn = np.random.default_rng(settings.seed).choice(homes.xy, n, p=homes.demand / homes.demand.sum())
    return [np.vstack([problem.existing, places.xy[places.nearest(space.network, drawn)]])]


def best_start(problem: Problem, n: int, settings: Settings, warm: Floats | None) -> Layout:
    return with_best_regions(problem, search(problem, n, settings, warm)[0])


def family() -> Family:
    return Family(search, best_start, with_best_regions, {"sla": sla, "hybrid": sla}.__getitem__)
