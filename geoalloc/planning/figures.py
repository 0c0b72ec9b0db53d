"""The figures of a layout: for each region, for the whole, and before the new facilities."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.planning.question import Question
from geoalloc.solvers.alternation import evaluated
from geoalloc.space.planar.distances import Distances, distances, within
from geoalloc.space.problem import Layout, Problem


def region_figures(question: Question, layout: Layout, reach: Distances) -> pd.DataFrame:
    problem, served = question.problem, np.where(layout.demand > 0, layout.demand, np.nan)
    existing = np.arange(len(served)) < problem.fixed
    columns = {
        "existing": existing,
        "demand": layout.demand,
        "share": layout.demand / layout.demand.sum(),
        "mean_km": reach.totals / served,
        "max_km": np.where(layout.demand > 0, reach.farthest, np.nan),
        "travel": layout.travel,
        "cost_fixed": problem.costs.fixed * ~existing,
        "cost_cap": problem.capacity_costs(layout.demand),
        "cost_trans": problem.costs.transport * layout.travel,
    }
    columns["cost_total"] = columns["cost_fixed"] + columns["cost_cap"] + columns["cost_trans"]
    if question.within:
        columns["within"] = _within(problem, layout, reach, question.within)
    if problem.limited:
        limits = problem.capacities(layout.sites)
        columns["capacity"] = np.where(limits < np.inf, limits, np.nan)
    if layout.prices is not None:
        columns["price"] = layout.prices
    return pd.DataFrame(columns)


def distance_figures(layout: Layout, reach: Distances) -> dict[str, Any]:
    return {
        "mean_km": float(reach.totals.sum() / layout.demand.sum()),
        "median_km": float(reach.percentiles[50]),
        "p90_km": float(reach.percentiles[90]),
        "max_km": float(reach.percentiles[100]),
        "percentiles_km": [float(f"{km:.6g}") for km in reach.percentiles],
    }


def figures_before(question: Question) -> dict[str, Any]:
    """The existing facilities alone; their capacities count only if they have room for all the demand."""
    problem = replace(question.problem, capacity=np.inf, siting=question.demand._anywhere)
    if problem.existing_capacities.sum() < problem.density.total:
        problem = replace(problem, existing_capacities=np.full(problem.fixed, np.inf))
    layout = evaluated(problem, Deadline()).layout
    reach = distances(problem, layout)
    figures = distance_figures(layout, reach)
    figures["travel"], figures["cost"] = problem.figures(layout)
    if question.within:
        figures["within"] = float(_within(problem, layout, reach, question.within).sum())
    return {f"before_{name}": value for name, value in figures.items()}


def _within(problem: Problem, layout: Layout, reach: Distances, km: float) -> Floats:
    return layout.demand if km >= reach.farthest.max() else within(problem, layout, km)
