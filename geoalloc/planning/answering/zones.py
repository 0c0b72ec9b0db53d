"""The layer of zones: the user's polygons, with their demand and its trips before and after."""

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Floats
from geoalloc.errors import warn
from geoalloc.outputs.text.numbers import amount
from geoalloc.planning.asking.question import Question
from geoalloc.space.problem import Layout, Problem

LEFT_OUT_WORTH_A_WARNING = 1e-3


def zone_figures(question: Question, layout: Layout, before: tuple[Problem, Layout] | None) -> pd.DataFrame:
    """`demand` is all of a zone's, reached or not; the mean is over those who are reached."""
    assert question.zones is not None  # nosec B101
    shapes = question.projector.onto(question.zones.shapes, question.zones.crs)
    columns: dict[str, Floats] = {}
    states = {"": (question.problem, layout)} | ({"b_": before} if before else {})
    for prefix, (problem, state) in states.items():
        sums = problem.space.by_zone(problem, state, shapes, question.within)
        columns.setdefault("demand", sums.served + sums.unreached)
        served = np.where(sums.served > 1e-12 * problem.density.total, sums.served, np.nan)
        columns[f"{prefix}mean_{problem.space.unit}"] = sums.totals / served
        if question.within:
            columns[f"{prefix}within"] = sums.within
        if question.terrain and not prefix:
            columns["unreached"] = sums.unreached
    total = layout.demand.sum() + layout.unreached
    if (left_out := total - columns["demand"].sum()) > LEFT_OUT_WORTH_A_WARNING * total:
        warn(f"A demand of {amount(left_out)} lies in none of the polygons of {question.zones.name}.")
    return pd.DataFrame(columns)
