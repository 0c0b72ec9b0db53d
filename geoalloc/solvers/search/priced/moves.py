"""A chain of the search's moves, with sites and prices settled together after each."""

import math
import time
from typing import NamedTuple

import numpy as np

from geoalloc._support import tasks
from geoalloc._support.arrays import Bools, Floats
from geoalloc._support.progress import Deadline
from geoalloc.density.lumps import MASS
from geoalloc.solvers.search.annealing import Solution, distinct
from geoalloc.solvers.search.crossing import better_patches
from geoalloc.solvers.search.priced.balance import CAPACITY, LOAD, MOVABLE, SHADOW_PRICE
from geoalloc.solvers.search.priced.state import GLOBAL_STEPS, LOCAL_STEPS, Group, PricedProblem, State
from geoalloc.solvers.search.settings import MANY

NEIGHBOURS = 12
RIVALS = 2
SHIFTS = 0.5  # of the moves among candidates: those that take the nearest facility
SECONDS_A_POINT = 3e-7  # in one step, on a slow machine
FAR_REACHING = 0.5  # of the mean trip: a change of price that is felt beyond the group
CLOUD_ERROR = 4e-3


class _Move(NamedTuple):
    table: Floats  # with one facility lifted, and dropped elsewhere
    lifted: int
    group: Bools  # those that are to resettle


def anneal_priced(
    priced: PricedProblem, table: Floats, temperatures: Floats, seed: list[int], deadline: Deadline
) -> tuple[Floats, list[Solution]]:
    """Make a move at each of `temperatures`; return the last table, and the best plans on the way."""
    cloud = priced.reduced.cloud
    rng = np.random.default_rng(seed)
    state = priced.balanced(table, _in_time(GLOBAL_STEPS, cloud, deadline))
    found = [state.solution]
    unchecked = 0
    for number, temperature in enumerate(temperatures, 1):
        last = number == len(temperatures) or deadline.passed()
        move = None if deadline.passed() else _proposal(priced, state, rng)
        slack = -temperature * state.travel / len(table) * math.log(1 - rng.random())
        if move and (after := _settled(priced, state, move, slack)):
            state = after
            unchecked += 1
        if unchecked > len(table) // 10 or (unchecked and last):
            # Local moves leave the prices beyond their groups as they were. Now let all respond.
            if len(table) > MANY and not deadline.passed():
                state = priced.balanced(state.table, _in_time(GLOBAL_STEPS // 3, cloud, deadline))
            found.append(state.solution)
            unchecked = 0
        if last:
            break
    return state.table, distinct(found, 6, CLOUD_ERROR)


def joined(priced: PricedProblem, tables: list[Floats], deadline: Deadline) -> State:
    """The best of `tables`, with those patches of the others that improve it."""
    cloud = priced.reduced.cloud
    states = tasks.results(priced.balanced, [(table, GLOBAL_STEPS // 3) for table in tables])
    best, *others = sorted(states, key=lambda state: state.value)
    for other in others:
        if deadline.passed():
            break
        taken = better_patches(cloud[:, MASS], best.service, other.service)
        ours, theirs = np.split(taken, 2)
        if taken.any() and not ours[: priced.reduced.fixed].any():
            table = np.vstack([best.table[~ours], other.table[theirs]])
            child = priced.balanced(table, LOCAL_STEPS)
            if child.value < best.value and not priced.shares_a_candidate(child.table):
                best = child
    return best


def _in_time(steps: int, cloud: Floats, deadline: Deadline) -> int:
    """As many of `steps` as there is time for: a kernel cannot look at the clock."""
    return int(np.clip((deadline.at - time.time()) / (SECONDS_A_POINT * len(cloud)), 1, steps))


def _proposal(priced: PricedProblem, state: State, rng: np.random.Generator) -> _Move | None:
    """The table with one facility lifted and dropped elsewhere, and the group that is to resettle."""
    _, fixed, _, siting = priced.reduced
    table = state.table
    place = priced.place_for(int(state.in_need(rng.random())))
    if priced.on_candidates and rng.random() < 0.3:  # a candidate need not be the nearest to any demand
        place = siting.refuges[rng.integers(len(siting.refuges))]
    near = state.nearest(place)[:NEIGHBOURS]
    if priced.on_candidates and (table[near[0], :2] == place).all():
        return None
    lifted = near[rng.integers(len(near))] if rng.random() < 0.5 else -1
    if priced.on_candidates and rng.random() < SHIFTS:  # which free sites make as they settle
        lifted = near[0]
    if lifted < fixed:  # a low price marks a facility with room to spare
        lifted = min(rng.integers(fixed, len(table), RIVALS), key=lambda j: table[j, SHADOW_PRICE])
    group = np.full(len(table), len(table) <= MANY)
    group[near] = group[state.nearest(table[lifted])[:NEIGHBOURS]] = group[lifted] = True

    trial = table.copy()
    trial[lifted] = priced.dropped(table[lifted], place, table[near[0]])
    if priced.on_candidates and priced.candidates is None:
        # Stepping to the nearest candidate helps where they lie thick, and may spoil a plan where not.
        trial[fixed:, MOVABLE] = rng.random() < len(siting.refuges) / (len(siting.refuges) + 10 * len(table))
    return _Move(trial, lifted, group)


def _settled(priced: PricedProblem, state: State, move: _Move, slack: float) -> State | None:
    """The state once the group has resettled on its own demand, unless that costs more than `slack` extra."""
    table, (trial, lifted, members) = state.table, move
    group = Group.of(priced, state, members, lifted)
    if group is None or not (local := group.resettled(priced, group.rows(trial, members), slack)):
        return None
    trial[members], trial[~members] = local.table, table[~members]
    if priced.shares_a_candidate(trial):
        return None
    if members.all():
        return local
    trial[:, [CAPACITY, LOAD]] -= group.surplus[:, None]
    trial[members, SHADOW_PRICE] += table[members, SHADOW_PRICE].min()
    shift = np.abs(trial[:, SHADOW_PRICE] - table[:, SHADOW_PRICE])
    shift[lifted] = 0
    if shift.max() > FAR_REACHING * state.travel:
        whole = priced.balanced(trial, LOCAL_STEPS, state.value + slack)
        return (
            whole
            if whole.value < state.value + slack and not priced.shares_a_candidate(whole.table)
            else None
        )
    owner, trips = state.owner.copy(), state.trips.copy()
    owner[group.points] = np.flatnonzero(members)[local.owner]
    trips[group.points] = local.trips
    return State(state.value + local.value - group.value, trial, state.cloud, owner, trips)
