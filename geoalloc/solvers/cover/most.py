"""The most demand within a reach: anneal on a survey of the market, then on closer looks at the best."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.solvers.cover.exchange import Choice, annealed, covered_by, greedy
from geoalloc.solvers.cover.field import Field
from geoalloc.solvers.cover.table import Table
from geoalloc.solvers.search.settings import Settings


class Round(NamedTuple):
    chains: int
    moves: int  # for each facility and chain
    heats: tuple[float, float]


WHOLE = Round(6, 400, (0.1, 0.002))
SURVEY = Round(16, 30, (0.05, 0.008))  # many short chains give the closer looks more to choose from
CLOSER = Round(4, 60, (0.03, 0.001))
CLOSER_STEPS = (0.15, 0.05)
CROWDED = 2  # where all groups have so many facilities within reach, no closer look can add any
SURVEY_ERROR = 2e-3
LEAST_FACILITIES = 15  # fewer get as many moves as these
MANY_FACILITIES = 30  # more get fewer moves each
WORK = 3e8  # gains that the facilities which open in a round may change
CAPACITY_MOVES = 5  # times as many, since each tries one spot only
CAPACITY_WORK = 3e8  # entries of the table that a round may visit


def most_covered(
    field: Field, n: int, reach: float, settings: Settings, warm: Floats | None = None
) -> list[Floats]:
    """A few good sets of sites with `n` new ones. One chain begins at `warm`, which may have any number."""
    existing = field.problem.existing
    if n == 0:
        return [existing]
    count = len(existing) + n
    first = existing if warm is None else warm
    spots, table = field.survey(reach, n, first)
    choice = choice_of(field, spots, table)
    plan = WHOLE if field.whole or choice.capacities is not None else SURVEY
    starts = [_completed(choice, np.arange(len(existing)), count)] * settings.chains(plan.chains)
    if warm is not None:
        kept = _without_least_missed(choice.table, np.arange(len(warm)), len(existing), count)
        starts[0] = _completed(choice, kept, count)
    with progress.stage("", 0.0, 0.6):
        found = _chains(choice, starts, plan, settings)
    plans = list(tasks.results(field.climb, [(spots[chosen], reach) for chosen in found]))
    crowded = table.covers(found[0]).min() >= CROWDED
    for look, step in enumerate(() if field.whole or crowded else CLOSER_STEPS):
        if settings.deadline.passed():
            break
        with progress.stage("", 0.6 + 0.2 * look, 0.8 + 0.2 * look):
            plans = _joined(field, plans, reach, step, settings)
    return plans


def least_missed(
    field: Field, number: int, closable: int, n: int, reach: float, settings: Settings
) -> list[tuple[Ints, Floats]]:
    """Close `number` of the last `closable` existing facilities and open `n`: which stay, and the new sites.

    Several answers come if they cover nearly as much, the best first.
    """
    spots, table = field.survey(reach, n, field.problem.existing)
    choice = choice_of(field, spots, table)._replace(closable=closable)
    staying = choice.fixed - number
    chosen = _without_least_missed(choice.table, np.arange(choice.fixed), choice.fixed - closable, staying)
    start = _completed(choice, chosen, staying + n)
    found = _chains(choice, [start] * settings.chains(WHOLE.chains), WHOLE, settings)
    found.sort(key=lambda chosen: -covered_by(choice, chosen))
    least = covered_by(choice, found[0]) * (1 - (1e-9 if field.whole else SURVEY_ERROR))
    return [(each[:staying], spots[each[staying:]]) for each in found if covered_by(choice, each) >= least]


def choice_of(field: Field, spots: Floats, table: Table) -> Choice:
    problem = field.problem
    if not problem.limited:
        return Choice(table.merged(), problem.fixed, None, False)
    capacities = np.minimum(problem.capacities(spots), 2 * problem.density.total)
    return Choice(table, problem.fixed, capacities, problem.siting.candidates is None)


def _completed(choice: Choice, chosen: Ints, count: int) -> Ints:
    missing = count - len(chosen)
    more = [spot for spot, _ in islice(greedy(choice, chosen), missing)]
    # Where there are fewer spots than facilities, the rest stand idle beside the last.
    return np.pad(np.append(chosen, more).astype(np.int64), (0, missing - len(more)), "edge")


def _without_least_missed(table: Table, chosen: Ints, held: int, count: int) -> Ints:
    """Drop spots one by one until at most `count` are left; never the first `held`."""
    covers = table.covers(chosen)
    losses = np.full(len(chosen), np.inf)
    losses[held:] = -1.0
    for _ in range(len(chosen) - count):
        while True:  # losses only grow, so one that is still the least when renewed is the least
            k = int(losses.argmin())
            row = table.row(chosen[k])
            losses[k] = table.demand[row[covers[row] == 1]].sum()
            if losses[k] <= losses.min():
                break
        covers[row] -= 1
        losses[k] = np.inf
    return chosen[(losses < np.inf) | (np.arange(len(chosen)) < held)]


def _chains(choice: Choice, starts: list[Ints], plan: Round, settings: Settings) -> list[Ints]:
    n = max(len(starts[0]) - choice.held, 1)
    moves = plan.chains * plan.moves * max(n, LEAST_FACILITIES) * min(1, MANY_FACILITIES / n) ** 0.5
    rows = np.diff(choice.table.starts)[starts[0]]
    if choice.capacities is None:
        column = len(choice.table.spots) / len(choice.table.demand)
        moves = min(moves, max(WORK / (rows.mean() * column + 1), moves / 8))
    else:
        moves = min(CAPACITY_MOVES * moves, CAPACITY_WORK / (rows.sum() + 1))
    moves *= settings.effort / len(starts)
    calls = [
        (choice, start, plan.heats, round(moves) + 1, [settings.seed, plan.chains, k], settings.deadline)
        for k, start in enumerate(starts)
    ]
    found = []
    for chosen in tasks.results(annealed, calls, settings.executor):
        found.append(chosen)
        progress.advance(len(found) / len(starts))
    return found


def _joined(field: Field, plans: list[Floats], reach: float, step: float, settings: Settings) -> list[Floats]:
    """Anneal among the sites of all plans and their surroundings, so that the best parts of each meet."""
    existing = field.problem.existing
    fixed = len(existing)
    every = np.vstack([plan[fixed:] for plan in plans])
    _, firsts, places = np.unique(
        np.round(every / (field.grain * reach)) if field.grain else every, True, True, axis=0
    )
    new = every[firsts]
    spots, table = field.closer_look(np.vstack([existing, new]), reach, len(plans[0]) - fixed, step)
    starts: list[Ints] = [
        np.append(np.arange(fixed), fixed + each) for each in places.reshape(len(plans), -1)
    ]
    choice = choice_of(field, spots, table)
    starts.sort(key=lambda chosen: -covered_by(choice, chosen))
    found = _chains(choice, starts[: settings.chains(CLOSER.chains)], CLOSER, settings)
    return list(tasks.results(field.climb, [(spots[chosen], reach) for chosen in found]))
