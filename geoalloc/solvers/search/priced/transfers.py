"""Move facilities from where they would be missed least to where they would save most.

A move from one town to another pays only if both of its ends are well chosen, which chance seldom does.
The ends hardly affect each other, so each is tried alone, and the best are paired.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoalloc._support import tasks
from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc._support.progress import Deadline
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, SHADOW_PRICE
from geoalloc.solvers.search.priced.state import LOCAL_STEPS, Group, PricedProblem, State
from geoalloc.solvers.search.settings import Settings

MEMBERS = (12, 96)  # of a group: at least, and at most
ROOM = 1.5  # to spare in a group, in loads of the facility at its middle
OPENINGS_A_FACILITY = (1.5, 5)  # of free sites, which slide to the best spot near; and of candidates
BEST_SHARE = 0.1  # of the facilities: so many ends of each kind are worked out fully
STIRRED = 0.2  # of the mean trip: a change of site or price that makes another end's trial stale
MOST_ROUNDS = 8
WORTH_A_ROUND = 1e-3  # of the travel


class _Trial(NamedTuple):
    place: Floats
    facility: int  # that is lifted there, or beside which one is dropped
    members: Bools
    group: Group
    rows: Floats  # the members after the change, and then any new facility


class _End(NamedTuple):
    change: float  # in cost
    place: Floats
    facility: int
    stirred: set[int]


def transferred(priced: PricedProblem, state: State, seed: list[int], settings: Settings) -> State:
    """Try ends all over and make the transfers that pay, for as long as that gains much."""
    shares = settings.chains(2)
    for lap in range(MOST_ROUNDS):
        if settings.deadline.passed() or state.value == np.inf:
            break
        calls = [(priced, state, (k, shares), [*seed, lap, k], settings.deadline) for k in range(shares)]
        openings, closings = zip(*tasks.results(_survey, calls, settings.executor), strict=True)
        before = state.value
        state = _with_transfers(
            priced, state, _pairs(_ranked(openings), _ranked(closings)), settings.deadline
        )
        if before - state.value < WORTH_A_ROUND * state.travel:
            break
    return state


def _ranked(shares: tuple[list[_End], ...]) -> list[_End]:
    return sorted((end for share in shares for end in share), key=lambda end: end.change)


def _pairs(openings: list[_End], closings: list[_End]) -> list[tuple[_End, _End]]:
    """The transfers that promise a gain, the best first. No two ends stir the same facility."""
    pairs = []
    stirred: set[int] = set()
    for opening in openings:
        if not stirred & opening.stirred:
            taken = stirred | opening.stirred
            closing = next((each for each in closings if not taken & each.stirred), None)
            if closing and opening.change + closing.change < 0:
                pairs.append((opening, closing))
                stirred = taken | closing.stirred
    return pairs


def _with_transfers(
    priced: PricedProblem, state: State, pairs: list[tuple[_End, _End]], deadline: Deadline
) -> State:
    """Make all the transfers, or if they spoil each other, each half of them by itself."""
    if not pairs or deadline.passed():
        return state
    table = state.table.copy()
    for opening, closing in pairs:
        table[closing.facility] = priced.dropped(
            table[closing.facility], opening.place, table[opening.facility]
        )
    promised = sum(opening.change + closing.change for opening, closing in pairs)
    cutoff = state.value + (promised / 3 if len(pairs) > 1 else 0)
    after = priced.balanced(table, LOCAL_STEPS, cutoff)
    if after.value < cutoff and not priced.shares_a_candidate(after.table):
        return after
    for half in (pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]) if len(pairs) > 1 else ():
        state = _with_transfers(priced, state, half, deadline)
    return state


def _survey(
    priced: PricedProblem, state: State, share: tuple[int, int], seed: list[int], deadline: Deadline
) -> tuple[list[_End], list[_End]]:
    """The best openings and closings. `share` is this task's number, and how many tasks there are."""
    rng = np.random.default_rng(seed)
    first, shares = share
    count = round(OPENINGS_A_FACILITY[priced.on_candidates] * len(state.table) / shares) + 1
    points = rng.permutation(state.in_need((np.arange(count) + rng.random(count)) / count))
    facilities = rng.permutation(np.arange(priced.reduced.fixed + first, len(state.table), shares))
    kept = round(BEST_SHARE * len(state.table) / shares) + 4
    return (
        _best_ends(priced, state, _openings(priced, state, points, rng), kept, deadline),
        _best_ends(priced, state, _closings(priced, state, facilities, rng), kept, deadline),
    )


def _openings(
    priced: PricedProblem, state: State, points: Ints, rng: np.random.Generator
) -> Iterator[_Trial]:
    table = state.table
    for point in points:
        place, beside = priced.place_for(point), int(state.owner[point])
        members = _members(state, place, rng)
        if members is not None and (group := Group.of(priced, state, members, None)):
            added = priced.dropped(table[-1], place, table[beside])
            yield _Trial(place, beside, members, group, np.vstack([group.rows(table, members), added]))


def _closings(
    priced: PricedProblem, state: State, facilities: Ints, rng: np.random.Generator
) -> Iterator[_Trial]:
    table = state.table
    for lifted in facilities.tolist():
        members = _members(state, table[lifted], rng)
        if members is not None and members[lifted] and (group := Group.of(priced, state, members, lifted)):
            members[lifted] = False
            yield _Trial(table[lifted, :2], lifted, members, group, group.rows(table, members))


def _members(state: State, point: Floats, rng: np.random.Generator) -> Bools | None:
    """The facilities near `point`, as far out as there is room to spare: a change of prices ends there.

    Within one large group all ends are much alike, so most of those are skipped, as None.
    """
    least, most = MEMBERS
    near = state.nearest(point)[:most]
    capacities, loads = state.table[near, CAPACITY], state.table[near, LOAD]
    spare = np.cumsum(np.maximum(capacities - loads, 0))
    near = near[: max(least, int(spare.searchsorted(ROOM * loads[0])) + 1)]
    if rng.random() > least / len(near):
        return None
    members = np.zeros(len(state.table), bool)
    members[near] = True
    return members


def _best_ends(
    priced: PricedProblem, state: State, trials: Iterator[_Trial], kept: int, deadline: Deadline
) -> list[_End]:
    """One at most for each facility. A trial is given up once it cannot be among them."""
    best: dict[int, _End] = {}
    bar = np.inf
    for place, facility, members, group, rows in trials:
        if deadline.passed():
            break
        if local := group.resettled(priced, rows, best[facility].change if facility in best else bar):
            shifts = np.abs(local.table - rows)[: members.sum(), [0, 1, SHADOW_PRICE]].max(axis=1)
            stirred = {facility, *np.flatnonzero(members)[shifts > STIRRED * state.travel].tolist()}
            best[facility] = _End(local.value - group.value, place, facility, stirred)
            if len(best) > kept:
                bar = best.pop(max(best, key=lambda each: best[each].change)).change
    return list(best.values())
