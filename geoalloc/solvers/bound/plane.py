"""The relaxation on the plane, under any of its metrics."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats, Ints, sum_of
from geoalloc._support.progress import Deadline
from geoalloc.solvers.bound.ascent import Ascended, Count, Trial
from geoalloc.solvers.bound.atoms import atoms_of
from geoalloc.solvers.bound.existing import Existing
from geoalloc.solvers.bound.gains import Budgets
from geoalloc.solvers.bound.grouping import group_count, grouped
from geoalloc.solvers.bound.peaks import peaks
from geoalloc.solvers.bound.rounds import Proof
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED, distance, power, slope
from geoalloc.space.problem import Layout, Problem

# Each is a number for each facility, then the least and the most in all.
ATOMS = (1000, 12_000, 500_000)
STANDING_SITES = (20, 200, 20_000)
CONTENDING = 12  # any other site stays on trial while its gain is within so many tolerances of the best
TILT = 0.4  # how much of the slope of the guide's trips a budget keeps within a group
MISSED_SHARE = 0.8  # one more facility saves about this share of what the least missed one does
PRICED_NEIGHBOURS = 16  # under prices, the facility to go to is sought among so many nearest


class _Trips(NamedTuple):
    """From each atom's centroid to the best of some sites, prices included."""

    site: Ints
    length: Floats
    slope: Floats
    detour: Floats  # to the second best; infinite if there is none


class PlanarRelaxation:
    """The `guide` may be any plan: the better it is, the closer the bound."""

    def __init__(
        self, problem: Problem, existing: Existing, guide: Layout, count: Count, deadline: Deadline
    ) -> None:
        self._problem = problem
        self._existing = existing
        self._distinct = count.distinct
        facilities = len(guide.sites)
        atoms = atoms_of(problem.density, _number(ATOMS, facilities), deadline)
        order, self._starts = grouped(atoms.xy, atoms.mass, group_count(facilities))
        self._atoms = atoms.take(order)
        self._group = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))
        unlimited = np.unique(problem.existing[~existing.listed], axis=0)
        self._caps = self._trips_to(unlimited) if len(unlimited) else None
        saving = count.least_saving(facilities - problem.fixed + existing.closing)
        self._follow(self._trips_to(guide.sites, guide.shadow_prices), guide.sites, saving)

        centres = np.column_stack([self._means(each) for each in self._atoms.xy.T])
        every = max(1, len(centres) // _number(STANDING_SITES, facilities))
        self._standing_sites = self._permitted(np.vstack([guide.sites, centres[::every]]))
        self._sites = self._standing_sites

    def trial(self, markups: Floats, room: Floats, blur: Floats) -> Trial:
        problem = self._problem
        sites = np.vstack([problem.existing, self._sites])
        listed = np.append(self._existing.listed, np.ones(len(self._sites), bool))
        capacities = problem.capacities(sites)[listed]
        spare = (markups + room)[self._group]
        plain = Budgets.over(self._atoms, self._starts, self._levels, self._slopes, problem.metric, spare)
        table = plain.table(sites[listed], markups + room, blur)
        gains = self._budgets(markups).gains_at(sites[listed], capacities)
        costs = problem.site_costs(sites)[listed] / problem.costs.transport
        return Trial(table, gains - costs, capacities, self._existing)

    def prove(self, ascended: Ascended, tolerance: float, deadline: Deadline) -> Proof:
        problem = self._problem
        budgets = self._budgets(ascended.markups)
        expected = float(ascended.gains.max())
        found = peaks(budgets, problem, expected, tolerance, deadline, self._rents(ascended))

        close = found.gains > expected - 2 * tolerance
        best_first = found.sites[close][np.argsort(-found.gains[close])]
        new = best_first[np.unique(KDTree(self._sites).query(best_first)[1], return_index=True)[1]]
        if self._distinct:
            new = self._permitted(new)
        contending = self._sites[ascended.gains > expected - CONTENDING * tolerance]
        if problem.siting.candidates is None:
            # A peak may lie just off the land, by what this round's tolerance allows but not the next's.
            contending = contending[problem.siting.permits(contending)]
        self._sites = np.unique(np.vstack([self._standing_sites, contending, new]), axis=0)

        budget = self._atoms.mass @ (budgets.levels + self._atoms.variance * (problem.metric == SQUARED))
        taken = self._existing.gain(budgets.gains_at(problem.existing, problem.existing_capacities))
        return Proof(float(budget - taken - ascended.rents.sum()), found.ceiling)

    def _rents(self, ascended: Ascended) -> Floats | float:
        """For each candidate."""
        siting = self._problem.siting
        if siting.candidates is None or not ascended.rents.any():
            return 0.0
        return sum_of(siting.candidate_at(self._sites), ascended.rents, len(siting.candidates))

    def _follow(self, trips: _Trips, sites: Floats, saving: float) -> None:
        """Shape the budgets after the guide's trips, and choose the first markups."""
        atoms, metric = self._atoms, self._problem.metric
        travel = float(atoms.mass @ distance(metric, atoms.xy - sites[trips.site]))
        # With a facility at nearly every point, only the fixed cost is left to give a scale.
        travel = max(travel, saving * len(sites) / 2)
        usual = travel / atoms.mass.sum() or 1.0
        self.travel_each = travel / len(sites)
        detour = np.where(np.isfinite(trips.detour), trips.detour, usual)
        mean = self._means(trips.length)
        self.highest_markups = (
            np.full(len(mean), np.inf) if self._caps is None else self._means(self._caps.length) - mean
        )
        # Markups go by the detour, and are such that each facility gains about what one more would save.
        missed = sum_of(trips.site, atoms.mass * detour, len(sites))
        gain = max(power(metric) / 2 * self.travel_each, MISSED_SHARE * missed.min(), saving) or 1.0
        markups = self._means(detour * gain / np.maximum(missed[trips.site], gain))
        # A heavy point would otherwise outweigh a whole facility with the least change of its markup.
        longest = 2 * gain / sum_of(self._group, atoms.mass)
        self.lengths = np.minimum(self._means(trips.length + detour / 2) + 1e-3 * usual, longest)
        self.first_markups = np.minimum(markups, self.highest_markups)
        # Where an existing facility holds a budget down, it has to follow the trips closely.
        tilt = np.maximum(1 - self.highest_markups / self.lengths, TILT)[self._group]
        self._levels = tilt * trips.length + (1 - tilt) * mean[self._group]
        self._slopes = tilt[:, None] * trips.slope

    def _budgets(self, markups: Floats) -> Budgets:
        levels, slopes = self._levels + markups[self._group], self._slopes
        if self._caps is not None:
            capped = levels >= self._caps.length
            levels = np.where(capped, self._caps.length, levels)
            slopes = np.where(capped[:, None], self._caps.slope, slopes)
        return Budgets.over(self._atoms, self._starts, levels, slopes, self._problem.metric)

    def _trips_to(self, sites: Floats, prices: Floats | None = None) -> _Trips:
        xy, metric = self._atoms.xy, self._problem.metric
        ranks = np.arange(min(len(sites), 2 if prices is None else PRICED_NEIGHBOURS)) + 1
        lengths, near = KDTree(sites).query(xy, ranks, p=1 if metric == MANHATTAN else 2)
        lengths = lengths ** power(metric) + (0.0 if prices is None else prices[near])
        site = near[np.arange(len(xy)), lengths.argmin(axis=1)]
        best, second = np.sort(np.column_stack([lengths, np.full(len(xy), np.inf)]))[:, :2].T
        return _Trips(site, best, slope(metric, xy - sites[site]), second - best)

    def _means(self, values: Floats) -> Floats:
        return sum_of(self._group, self._atoms.mass * values) / sum_of(self._group, self._atoms.mass)

    def _permitted(self, points: Floats) -> Floats:
        siting = self._problem.siting
        refuges = siting.arrays.refuges
        moved = refuges[KDTree(refuges).query(points)[1]]
        if siting.candidates is None:
            moved = np.where(siting.permits(points)[:, None], points, moved)
        return np.unique(moved, axis=0)


def _number(rule: tuple[int, int, int], facilities: int) -> int:
    each, least, most = rule
    return min(max(each * facilities, least), most)
