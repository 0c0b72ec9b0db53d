"""The search under capacities and economies of scale: a transport plan on the table judges each move."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.costs import Costs
from geoalloc.solvers.graph.exchanges import Solution
from geoalloc.solvers.graph.reduced import Reduced
from geoalloc.space.travel.places import NEVER
from geoalloc.space.travel.seeds import drawn
from geoalloc.space.travel.transport import Choices, transport

HEATS = (0.03, 0.002)  # of one facility's travel
ROUNDS_A_MOVE = 3
MOST_ROUNDS = 30
REPAIRS = 60
HOPELESS = 0.6  # of one facility's travel: a move that is so much worse after a round is given up
FACILITIES_A_SWAP = 60  # among many, a move makes several swaps at once


class _Plan(NamedTuple):
    value: float
    chosen: Ints
    shadow_prices: Floats  # these and the next: the new facilities, then the existing
    loads: Floats
    served: sparse.csr_array  # the demand of each patch that each facility has
    dearness: Floats  # each patch's demand × (minutes + shadow price)
    travel: float
    possible: bool


class PricedProblem:
    """`capacities` are those of the table's sites; 0 closes one."""

    def __init__(self, reduced: Reduced, capacities: Floats, costs: Costs, listed: bool, lost: float) -> None:
        self._reduced = reduced
        self._capacities = capacities
        self._scale = costs.capacity / costs.transport * (costs.scale_exponent < 1)
        self._exponent = costs.scale_exponent
        self._listed = listed
        self._lost = lost

    def chain(self, chosen: Ints, moves: int, seed: list[int], deadline: Deadline) -> Solution:
        """Anneal from `chosen`. A move swaps a facility for a place where trips are dear, and settles all."""
        rng = np.random.default_rng(seed)
        count = len(chosen) + len(self._reduced.existing)
        first = self._planned(chosen, np.zeros(count), np.ones(count))
        best = plan = self._settled(first, MOST_ROUNDS, np.inf, deadline)
        for heat in np.geomspace(*HEATS, moves):
            if deadline.passed():
                break
            usual = plan.travel / count
            trial = self._settled(
                self._swapped(plan, rng), ROUNDS_A_MOVE, plan.value + HOPELESS * usual, deadline
            )
            if trial.value < plan.value + heat * usual * rng.exponential():
                plan = trial
                best = min(best, plan, key=lambda each: each.value)
        # However short the time, an island that lacks room must get it.
        for _ in range(REPAIRS):
            if not best.possible:
                best = min(best, self._swapped(best, rng), key=lambda each: each.value)
        best = self._settled(best, MOST_ROUNDS, np.inf, deadline)
        return Solution(best.value, best.chosen)

    def where_demand_is(self, n: int, rng: np.random.Generator) -> Ints:
        """Places with equal shares of demand between them, as tight capacities would have it."""
        chosen = np.full(n, -1)
        for i, patch in enumerate(drawn(self._reduced.demand, n, rng)):
            chosen[i] = self._place_for(patch, chosen, rng, 0)
        return chosen

    @cached_property
    def _minutes(self) -> sparse.csr_array:
        """A row for each site of the table."""
        starts, patches, minutes = self._reduced.table
        return sparse.csr_array((minutes, patches, starts), (len(starts) - 1, len(self._reduced.demand)))

    @cached_property
    def _longest(self) -> float:
        return 2 * float(max(self._minutes.data.max(initial=1), self._reduced.fallback.max()))

    @cached_property
    def _savings(self) -> sparse.csr_array:
        """A row for each patch: how much shorter than the longest its trip to each trial place is."""
        savings = self._minutes[: len(self._reduced.costs)].T.tocsr().astype(float)
        savings.data = self._longest - savings.data
        return savings

    def _planned(self, chosen: Ints, shadow_prices: Floats, loads: Floats) -> _Plan:
        """The best allocation, with marginal costs taken at `loads`."""
        reduced, total = self._reduced, self._reduced.demand.sum()
        sites = np.append(chosen, reduced.existing)
        capacities = self._capacities[sites] * (1 + 1e-6)
        serving = np.flatnonzero(capacities > 0)
        by_patch = self._minutes[sites[serving]].tocsc()
        reached = np.diff(by_patch.indptr) > 0
        starts = np.append(0, by_patch.indptr[1:][reached]).astype(np.int64)
        facilities, minutes = serving[by_patch.indices].astype(np.int32), by_patch.data.astype(float)
        marginal = self._scale * self._exponent * np.maximum(loads, 1e-9 * total) ** (self._exponent - 1)
        choices = Choices(starts, facilities, minutes + marginal[facilities])
        patches = np.flatnonzero(reached)[choices.rows()]
        ceilings = np.full(
            len(sites), 2 * self._longest + np.ptp(marginal[loads > 0]) if loads.any() else 0.0
        )
        flows: Floats = np.empty(0)
        if reached.any():
            flows, shadow_prices = transport(
                choices, reduced.demand[reached], capacities, shadow_prices, ceilings
            )
        loads = sum_of(facilities, flows, len(sites))
        # Overflow is out of the question, unless there may be room beyond the table's horizon.
        cut_short = sum_of(facilities, flows * (reduced.fallback[patches] != self._lost), len(sites)) > 0
        excess = np.maximum(loads - capacities - 1e-9 * total, 0)
        left_over = excess[~cut_short].sum() + max(loads.sum() - capacities.sum(), 0)
        overflow = NEVER * left_over + excess[cut_short] @ ceilings[cut_short]
        dearness = reduced.demand * reduced.fallback * ~reached
        travel = float(flows @ minutes)
        value = travel + dearness.sum() + overflow + reduced.costs[chosen].sum()
        value += self._scale * (loads**self._exponent).sum()
        dearness += sum_of(patches, flows * (minutes + shadow_prices[facilities]), len(reached))
        used = np.flatnonzero(flows)
        served = sparse.csr_array(
            (flows[used], (facilities[used], patches[used])), (len(sites), len(reached))
        )
        return _Plan(value, chosen, shadow_prices, loads, served, dearness, travel, left_over == 0)

    def _settled(self, plan: _Plan, rounds: int, hopeless: float, deadline: Deadline) -> _Plan:
        for _ in range(rounds):
            chosen = self._located(plan)
            if deadline.passed() or (not self._scale and (chosen == plan.chosen).all()):
                break
            after = self._planned(chosen, plan.shadow_prices, plan.loads)
            if after.value >= plan.value * (1 - 1e-9):
                break
            plan = after
            if plan.value > hopeless:
                break
        return plan

    def _located(self, plan: _Plan) -> Ints:
        """The best place for what each facility serves."""
        chosen = plan.chosen.copy()
        savings = plan.served[: len(chosen)] @ self._savings
        taken = np.zeros(len(self._reduced.costs), bool)
        taken[chosen] = self._listed
        for i, own in enumerate(plan.chosen):
            span = slice(*savings.indptr[i : i + 2])
            places = savings.indices[span]
            fits = self._capacities[places] >= min(plan.loads[i], self._capacities[own])
            worth = np.where((fits & ~taken[places]) | (places == own), savings.data[span], -np.inf)
            if len(places):
                chosen[i] = places[(worth - self._reduced.costs[places]).argmax()]
                taken[own] = False
                taken[chosen[i]] = self._listed
        return chosen

    def _swapped(self, plan: _Plan, rng: np.random.Generator) -> _Plan:
        n = len(plan.chosen)
        chosen, shadow_prices, loads = plan.chosen.copy(), plan.shadow_prices.copy(), plan.loads.copy()
        worth = plan.served[:n] @ (plan.dearness / np.maximum(self._reduced.demand, 1e-300))
        for i in np.argsort((worth + 0.1 * worth.mean()) * rng.exponential(size=n))[
            : rng.integers(n // FACILITIES_A_SWAP + 1) + 1
        ]:
            patch = drawn(plan.dearness + 1e-300, 1, rng)[0]
            chosen[i] = self._place_for(patch, chosen, rng, chosen[i])
            shadow_prices[i] = 0
            loads[i] = plan.loads.mean()
        return self._planned(chosen, shadow_prices, loads)

    def _place_for(self, patch: int, chosen: Ints, rng: np.random.Generator, otherwise: int) -> int:
        """A free place near the patch; among candidates, now and then any."""
        nearness = rng.random(len(self._reduced.costs)) * 1e-9
        if not self._listed or rng.random() < 0.7:
            span = slice(*self._savings.indptr[patch : patch + 2])
            nearness[self._savings.indices[span]] += self._savings.data[span]
        if self._listed:
            nearness[chosen[chosen >= 0]] = -1
        return int(nearness.argmax()) if nearness.max() >= 0 else otherwise
