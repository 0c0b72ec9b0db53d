"""Run the chains of the search under prices, for a few facilities and for many."""

import math
from collections.abc import Iterator

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats
from geoalloc.solvers.search.annealing import Solution
from geoalloc.solvers.search.priced.moves import anneal_priced, joined
from geoalloc.solvers.search.priced.state import PricedProblem
from geoalloc.solvers.search.priced.transfers import transferred
from geoalloc.solvers.search.settings import Settings

MOVES_A_FACILITY = 14
LEAST_MOVES = 120
LOCAL_MOVES = (1000, 2)  # among many: at least, and for each facility
ON_CANDIDATES = 4  # times as many moves: each is quick, as no site slides
JOINS = 4
MOVES_A_TASK = 1000
TEMPERATURES = (0.02, 0.003)
LOCAL_TEMPERATURES = (0.07, 0.015)  # higher, as a join keeps only the patches that came out better


def best_among_few(priced: PricedProblem, tables: list[Floats], n: int, settings: Settings) -> list[Solution]:
    """Each chain goes its own way."""
    moves = max(LEAST_MOVES, MOVES_A_FACILITY * n)
    found = list[Solution]()
    for batch, temperatures in enumerate(_cooling(priced, TEMPERATURES, moves, 1, settings)):
        tables, bests = _annealed(priced, tables, temperatures, batch, settings)
        found += bests
        if settings.deadline.passed():
            break
    return found


def best_among_many(priced: PricedProblem, tables: list[Floats], n: int, settings: Settings) -> Floats:
    """Now and then the chains are joined, facilities are transferred, and all go on from the result."""
    least, each = LOCAL_MOVES
    best = transferred(priced, joined(priced, tables, settings.deadline), [settings.seed], settings)
    for batch, temperatures in enumerate(
        _cooling(priced, LOCAL_TEMPERATURES, max(least, each * n), JOINS, settings)
    ):
        if settings.deadline.passed():
            break
        tables, _ = _annealed(priced, [best.table] * len(tables), temperatures, batch, settings)
        after = joined(priced, [best.table, *tables], settings.deadline)
        best = transferred(priced, after, [settings.seed, batch + 1], settings)
    return best.table


def _cooling(
    priced: PricedProblem, ends: tuple[float, float], usual_moves: int, usual_batches: int, settings: Settings
) -> Iterator[Floats]:
    """A temperature for each move of a chain, in batches."""
    effort = settings.effort * 2 / settings.chains(2)
    moves = math.ceil(usual_moves * effort * (ON_CANDIDATES if priced.on_candidates else 1))
    batches = math.ceil(max(moves / MOVES_A_TASK, usual_batches * min(effort, 1)))
    for batch, temperatures in enumerate(np.array_split(np.geomspace(*ends, moves), batches)):
        yield temperatures
        progress.advance((batch + 1) / batches)


def _annealed(
    priced: PricedProblem, tables: list[Floats], temperatures: Floats, batch: int, settings: Settings
) -> tuple[list[Floats], list[Solution]]:
    calls = [
        (priced, table, temperatures, [settings.seed, k, batch], settings.deadline)
        for k, table in enumerate(tables)
    ]
    chains = list(tasks.results(anneal_priced, calls, settings.executor))
    return [last for last, _ in chains], [each for _, bests in chains for each in bests]
