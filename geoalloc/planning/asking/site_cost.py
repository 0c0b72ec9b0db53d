"""What it costs to build at each place: from a raster, or from a column of the candidates."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS

from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError, OptionError, option, warn
from geoalloc.geometry.vectors import turn
from geoalloc.inputs import files
from geoalloc.inputs.rasters.opening import open_raster
from geoalloc.inputs.rasters.placement import Placement
from geoalloc.inputs.tables import columns
from geoalloc.inputs.tables.table import Table
from geoalloc.planning.asking.question import Question
from geoalloc.space.crs.plane import Plane
from geoalloc.space.siting import SiteCost, Siting

if TYPE_CHECKING:
    from geoalloc._support.forms import RasterLike

MOST_PIXELS = 100_000_000
MOST_PLOTS = 250_000
DIAGONALS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
DEAREST = 1e100


def with_site_costs(question: Question, source: RasterLike) -> Question:
    problem = question.problem
    siting = problem.siting
    rows = question.candidate_rows
    at: Callable[[Floats], Floats]
    if isinstance(source, str) and _names_a_column(question, source):
        name = source
        at = partial(_at_candidates, siting, _column(question, source))
        plots = siting.candidates
    else:
        name, raster = _read(question, source)
        at = raster.at
        plots = raster.plots() if siting.candidates is None else siting.candidates
    assert plots is not None  # nosec B101
    usable = at(plots) < np.inf
    if siting.candidates is None:
        usable &= siting.permits(plots)
        # Land smaller than a pixel holds no pixel's centre.
        shore = siting.arrays.refuges
        known = at(shore) < np.inf
        plots = np.vstack([plots[usable], shore[known]])
        # A raster that ends just where the land does has a value on one side of the shore.
        beside = [at(shore + 1e-6 * problem.size * np.array(way)) < np.inf for way in DIAGONALS]
        if np.any(beside, axis=0).mean() < 0.5 and len(plots):
            warn(f"{name} has no value for part of the land, and nothing will be built there.")
    elif not usable.all() and rows is not None:
        warn(f"{name} has no value at {(~usable).sum():,} of the candidates, which will not be used.")
        plots, rows = plots[usable], rows[usable]
        siting = Siting(siting.area, plots, None if siting.capacities is None else siting.capacities[usable])
    if not len(plots):
        raise InputError(f"{name} has no value wherever a facility may stand. Check its extent and its CRS.")
    if at(plots).max() > DEAREST:
        raise InputError(f"The costs in {name} are too large to add up. Give them in a larger unit.")
    return replace(
        question,
        problem=replace(problem, siting=siting, site_cost=SiteCost(at, plots)),
        candidate_rows=rows,
        options=question.options | {"site_cost": name},
    )


def _names_a_column(question: Question, text: str) -> bool:
    titles = () if question.candidates is None else question.candidates.attributes.columns
    return text in titles or not ("." in text or os.path.exists(text))  # noqa: PTH110  Path refuses odd names


def _at_candidates(siting: Siting, costs: Floats, points: Floats) -> Floats:
    return costs[siting.candidate_at(points)]


def _column(question: Question, wanted: str) -> Floats:
    listed, rows = question.candidates, question.candidate_rows
    either = f"{option('site_cost')} must be a raster, or a column of the candidates"
    if listed is None or rows is None:
        raise OptionError(f"{either}; but there is no file {wanted}, and there are no candidates.")
    table = Table(listed.name, listed.attributes.assign(name=listed.names).set_axis(listed.rows).iloc[rows])
    if (column := columns.named(table, wanted, "site_cost")) is None:
        numeric = files.listed(columns.numeric(table)) or "none"
        raise OptionError(
            f"{either}; {listed.name} has no column {wanted!r}. Its columns of numbers: {numeric}."
        )
    costs = columns.amounts(table, column)
    if np.isnan(costs).any():
        raise InputError(
            f"{listed.name} has no {column} in {table.rows(np.isnan(costs))}. If there is none, write 0."
        )
    return costs


@dataclass(frozen=True)
class _CostRaster:
    """The window of a raster over the market; inf where it has no value."""

    costs: Floats
    corner: Ints  # the window's first column and row
    placement: Placement
    plane: Plane
    angle: float

    def at(self, points: Floats) -> Floats:
        crs: CRS = self.placement.crs
        xy = self.plane.points_back(turn(points, self.angle), crs)
        a, b, c, d, e, f = self.placement.transform
        if crs.is_geographic:  # its longitudes may run from 0 to 360
            west = self.placement.bounds[0]
            xy[:, 0] = (xy[:, 0] - west) % 360 + west
        cells = np.floor(np.linalg.solve([[a, b], [d, e]], (xy - (c, f)).T).T) - self.corner
        within = (cells >= 0) & (cells < self.costs.shape[::-1])
        column, row = np.where(within, cells, 0).astype(np.int64).T
        return np.where(within.all(axis=1), self.costs[row, column], np.inf)

    def plots(self) -> Floats:
        """The centre of each pixel; of the cheapest in each block, if they are very many."""
        side = int(np.ceil(np.sqrt(self.costs.size / MOST_PLOTS)))
        padded = np.pad(
            self.costs, [(0, -length % side) for length in self.costs.shape], constant_values=np.inf
        )
        blocks = padded.reshape(-1, side, padded.shape[1] // side, side).swapaxes(1, 2)
        down, across = np.divmod(blocks.reshape(*blocks.shape[:2], -1).argmin(axis=2), side)
        row, column = np.indices(down.shape) * side + (down, across)
        known = np.nonzero(np.isfinite(padded[row, column]))
        centres = np.column_stack([column[known], row[known]]) + self.corner + 0.5
        return turn(self.placement.to_plane(centres, self.plane), -self.angle)


def _read(question: Question, source: RasterLike) -> tuple[str, _CostRaster]:
    market = question.demand.market
    if market.crs is None:
        raise OptionError(
            f"A function's market has no CRS in which to place a raster of {option('site_cost')}. "
            "Give candidates with a column of costs."
        )
    raster = open_raster(source)
    placement = Placement.of(raster)
    covered = placement.in_pixels(market.shape, market.crs)
    if covered.is_empty:
        raise InputError(f"{raster.name} lies wholly outside {market.name}. Check its CRS.")
    left, top = np.maximum(np.floor(covered.bounds[:2]).astype(int) - 1, 0)
    right, bottom = np.minimum(np.ceil(covered.bounds[2:]).astype(int) + 1, (raster.width, raster.height))
    if (right - left) * (bottom - top) > MOST_PIXELS:
        raise InputError(
            f"{raster.name} has more than {MOST_PIXELS:,} pixels over the market. Make it coarser."
        )
    raw = raster.read(top, bottom, left, right)
    costs = np.where(
        np.isnan(raw) | np.isin(raw, raster.nodata), np.inf, raw.astype(float) * raster.scale + raster.offset
    )
    if costs.min() < 0:
        raise InputError(
            f"{raster.name} has costs below 0 (down to {costs.min():.10g}). If they mark missing data, "
            "declare that as the raster's nodata."
        )
    corner = np.array([left, top])
    return raster.name, _CostRaster(costs, corner, placement, question.demand.plane, question.projector.angle)
