"""Which existing facilities stay, and at which places new ones stand."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc.solvers.alternation import with_best_regions
from geoalloc.solvers.exchange.table import NONE, Table, descend, exchanged, exchanges
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.sketch import Sketch

SHAKING = 1e9  # entries of the table, times the number of shakes
MOST_SHAKES = 300
EXACT_TRIALS = 40
TABLE_ERROR = 0.02  # of one facility's travel


class Closure(NamedTuple):
    number: int
    closable: Ints  # of the existing facilities


@dataclass(frozen=True)
class Choice:
    problem: Problem
    closable: Ints
    places: Floats
    staying_trips: Floats  # of the existing facilities that may not close
    table: Table
    is_open: Bools

    @property
    def kept(self) -> Ints:
        return np.setdiff1d(np.arange(self.problem.fixed), self.closable[~self.is_open[: len(self.closable)]])

    @property
    def new(self) -> Floats:
        return self.places[self.is_open[len(self.closable) :]]

    @property
    def sites(self) -> Floats:
        return np.vstack([self.problem.existing[self.kept], self.new])

    @property
    def value(self) -> float:
        return self.table.value(self.is_open)

    def opening(self, is_open: Bools) -> "Choice":
        return replace(self, is_open=is_open)

    def exactly(self) -> tuple[float, Layout]:
        """The cost and the layout on the real demand."""
        problem = self.problem.keeping(self.kept)
        layout = with_best_regions(problem, self.sites)
        for _ in range(3 * problem.scales):
            layout = with_best_regions(problem, self.sites, layout)
        return problem.figures(layout)[1], layout


def listed(problem: Problem, sketch: Sketch, closure: Closure, places: Floats, n: int | None) -> Choice:
    """A first choice: the largest sites, so that there is room if there can be."""
    closable = closure.closable
    staying = np.setdiff1d(np.arange(problem.fixed), closable)
    sites = np.vstack([problem.existing, places])
    rows = np.append(closable, np.arange(problem.fixed, len(sites)))
    trips = sketch.trips(sites)
    longest = 2 * trips.max(where=trips < np.inf, initial=1)
    if np.isinf(trips).any():
        trips[np.isinf(trips)] = problem.space.unreached_trip
    opening = problem.site_costs(sites) + problem.costs.fixed * (np.arange(len(sites)) >= problem.fixed)
    total = problem.density.total
    capacities = np.minimum(problem.capacities(sites), total)
    table = Table(
        trips[rows],
        sketch.demand,
        trips[staying].min(axis=0, initial=max(longest, problem.space.unreached_trip)).astype(float),
        opening[rows] / problem.costs.transport,
        capacities[rows],
        total * (1 - 1e-9) - capacities[staying].sum(),
        len(closable),
        n is None,
    )
    is_open = np.zeros(len(rows), bool)
    old, new = (
        part[np.argsort(-table.capacities[part], kind="stable")]
        for part in np.split(np.arange(len(rows)), [len(closable)])
    )
    is_open[old[: len(old) - closure.number]] = True
    if n is None:
        room = np.cumsum([table.capacities[is_open].sum(), *table.capacities[new]])
        n = int(np.searchsorted(room, table.needed))
    is_open[new[:n]] = True
    return Choice(problem, closable, places, trips[staying], table, is_open)


def shaken(choice: Choice, settings: Settings) -> Choice:
    """Descend; then again and again make a few exchanges at random, descend, and keep what is no worse."""
    table = choice.table
    rng = np.random.default_rng(settings.seed)
    best = choice.is_open.copy()
    descend(table, best)
    least = table.value(best)
    shakes = round(settings.effort * min(MOST_SHAKES, SHAKING / max(table.trips.size, 1)))
    is_old = np.arange(len(best)) < table.closable
    for shake in range(shakes if best.any() else 0):
        if settings.deadline.passed():
            break
        trial = best.copy()
        for _ in range(2 + shake % 3):
            closed = rng.choice(np.flatnonzero(trial))
            others = np.flatnonzero(~trial & (is_old == is_old[closed]))
            if len(others) and table.has_room(after := exchanged(trial, rng.choice(others), closed)):
                trial = after
        # With the existing held still at first, the new ones get the chance to make up for a closure.
        for first in (table.closable, 0) if table.closable else (0,):
            descend(table, trial, first)
        if (value := table.value(trial)) <= least:
            best, least = trial, value
        progress.advance(shake / shakes)
    return choice.opening(best)


def polished(choice: Choice, settings: Settings) -> tuple[Choice, Layout, list[tuple[float, float]]]:
    """Try on the real demand the exchanges that the table cannot rule out. Also return the history."""
    cost, layout = choice.exactly()
    history = [(float(layout.travel.sum()), cost)]
    trials = round(EXACT_TRIALS * max(settings.effort, 1) * (3 if choice.problem.priced else 1))
    seen = {choice.is_open.tobytes()}
    waiting = _promising(choice, layout)
    while waiting and len(seen) <= trials and not settings.deadline.passed():
        trial = choice.opening(exchanged(choice.is_open, *waiting.pop(0)))
        if trial.is_open.tobytes() in seen:
            continue
        seen.add(trial.is_open.tobytes())
        trial_cost, trial_layout = trial.exactly()
        if trial_cost < cost * (1 - 1e-9):
            choice, cost, layout = trial, trial_cost, trial_layout
            history.append((float(layout.travel.sum()), cost))
            waiting = _promising(choice, layout)
        progress.advance(len(seen) / trials)
    return choice, layout, history


def _promising(choice: Choice, layout: Layout) -> list[tuple[int, int]]:
    """At today's prices the table understates what any exchange costs, so it hides none that pays."""
    table = choice.table
    if layout.prices is not None:
        known = np.minimum(layout.prices, 1e30)  # within float32
        of_existing = np.zeros(choice.problem.fixed)
        of_existing[choice.kept] = known[: len(choice.kept)]
        prices = np.append(of_existing[choice.closable], np.zeros(len(choice.places)))
        prices[table.closable + np.flatnonzero(choice.is_open[table.closable :])] = known[len(choice.kept) :]
        staying = choice.staying_trips + np.delete(of_existing, choice.closable)[:, None]
        loads = np.zeros(len(prices))
        loads[choice.is_open] = layout.demand[_listed_sites(choice)]
        table = table._replace(
            trips=table.trips + prices[:, None].astype(np.float32),
            fallback=staying.min(axis=0) if len(staying) else table.fallback + prices.max(initial=0),
            costs=table.costs - prices * loads,
        )
    margin = TABLE_ERROR * layout.travel.mean()
    return [
        (opened, closed) for change, opened, closed in exchanges(table, choice.is_open) if change < margin
    ]


def _listed_sites(choice: Choice) -> Bools:
    """Which of a choice's sites are in its table."""
    return np.append(np.isin(choice.kept, choice.closable), np.ones(len(choice.new), bool))


def other_closures(choice: Choice, most: int) -> list[Choice]:
    """The closures that differ by one facility and are next best, once the new ones have adapted."""
    table = choice.table
    rivals = []
    swaps = [swap for _, *swap in exchanges(table, choice.is_open) if NONE < swap[0] < table.closable]
    for opened, closed in swaps[: 8 * most]:
        rivals.append(choice.opening(exchanged(choice.is_open, opened, closed)))
        descend(table, rivals[-1].is_open, table.closable)
    return sorted(rivals, key=lambda rival: rival.value)[:most]
