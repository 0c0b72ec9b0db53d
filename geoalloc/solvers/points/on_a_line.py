"""From a plan for bins along a line to the plan for the very points in them."""

from dataclasses import replace

import numpy as np

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.density.layers.points import point_lumps
from geoalloc.density.lumps import Y
from geoalloc.solvers.line.planning import LineSolution
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED, power
from geoalloc.space.points.kernels import best_site
from geoalloc.space.problem import Problem

MAX_STEPS = 200


def on_the_points(found: LineSolution, marks: Floats, demand: Floats, problem: Problem) -> LineSolution:
    """`marks` are the points' places along the line. Under economies of scale the boundaries stay."""
    order = np.argsort(marks)
    marks, demand = marks[order], demand[order]
    rows = point_lumps(np.column_stack([marks, np.zeros(len(marks))]), demand)[:, : Y + 1].copy()
    metric = SQUARED if problem.metric == SQUARED else MANHATTAN  # whose best site is the exact median
    boundaries, sites = found.boundaries.copy(), found.sites.copy()
    for _ in range(MAX_STEPS):
        before = sites.copy()
        for i, stretch in enumerate(np.split(rows, np.searchsorted(marks, boundaries[1:-1], side="right"))):
            sites[i] = best_site(stretch, sites[i], 0.0, metric, 0.0)[0]
        if not problem.scales:
            boundaries[1:-1] = (sites[1:] + sites[:-1]) / 2
        if (sites == before).all():
            break
    owner = np.searchsorted(boundaries[1:-1], marks)
    loads = sum_of(owner, demand, len(sites))
    travel = sum_of(owner, demand * np.abs(marks - sites[owner]) ** power(problem.metric), len(sites))
    return replace(
        found,
        boundaries=boundaries,
        sites=sites,
        demand=loads,
        travel=travel,
        travel_history=np.append(found.travel_history, travel.sum()),
        cost_history=np.append(found.cost_history, problem.cost(loads, travel.sum())),
    )
