"""The sites or regions from which the user asks a method to begin."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.errors import OptionError, option
from geoalloc.inputs.tables.sites import holds_polygons
from geoalloc.planning.asking.districts import read_districts
from geoalloc.planning.asking.question import Question

if TYPE_CHECKING:
    from geoalloc._support.forms import SitesLike


def read_start(question: Question, start: SitesLike, n: int | None) -> tuple[str, Floats | Shapes]:
    """The start's name, and its regions or all of its sites, the existing ones first."""
    read = _regions if holds_polygons(start, question.demand.reading.encoding) else _sites
    name, first = read(question, start)
    if n is not None and n != (count := len(first) - question.problem.fixed):
        raise OptionError(f"n is {n}, but the start ({name}) has {count}. Leave n out, or make them agree.")
    return name, first


def _regions(question: Question, start: SitesLike) -> tuple[str, Floats | Shapes]:
    if question.problem.fixed:
        raise OptionError(
            f"With existing facilities, {option('start')} must list the new sites, not polygons."
        )
    name, given = read_districts(question.demand, start, "start", must_cover=True)
    return name, question.projector.onto(given.shapes, question.demand.market.crs)


def _sites(question: Question, start: SitesLike) -> tuple[str, Floats | Shapes]:
    problem = question.problem
    sites, points = question.projector.sites(start, "start")
    # A stored plan lists its existing facilities too, and those must not be built again.
    if problem.fixed and {"region_id", "existing"} <= set(sites.attributes.columns):
        points = points[~sites.attributes["existing"].isin([1, True]).to_numpy()]
        if not len(points):
            raise OptionError(f"The start ({sites.name}) has only existing facilities, and no new one.")
    if problem.siting.candidates is not None:
        points = problem.siting.candidates[problem.siting.candidate_at(points)]
    return sites.name, np.vstack([problem.existing, points])
