"""Two of a standard's three numbers are given, and the best third is sought."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc.solvers.cover.centre import centred
from geoalloc.solvers.cover.exchange import greedy
from geoalloc.solvers.cover.field import field_of
from geoalloc.solvers.cover.judging import ROUNDING, Judge, Verdict
from geoalloc.solvers.cover.most import choice_of, most_covered
from geoalloc.solvers.cover.plane.field import PlaneField
from geoalloc.solvers.cover.plane.spreading import spread_out
from geoalloc.solvers.methods import search_and_finish
from geoalloc.solvers.search.settings import Settings
from geoalloc.space.problem import Problem

FIRST_GUESS = 16
GREEDY_EXCESS = 1.07  # about how many more facilities the greedy rule needs
TRIAL_EFFORT = 0.4  # of each search in a series
FIRST_CUT = 0.1
SETTLED = 0.003  # a cut of the reach so small gets the last, full search
MOST_CUTS = 30
EQUAL_SHARES = 1e-9
NEARLY_ALL = 1e-3


@dataclass(frozen=True)
class Standard:
    """The one of `n`, `reach` and `share` that is None is sought."""

    n: int | None
    reach: float | None
    share: float | None
    most: int  # new facilities that there can be

    @property
    def sought(self) -> str:
        return (
            "most demand" if self.share is None else "fewest facilities" if self.n is None else "least reach"
        )

    def rank(self, verdict: Verdict) -> tuple[float, ...]:
        """The least is the best."""
        shortfall = max((self.share or 1) - verdict.share, 0)
        travel = verdict.layout.travel.sum()
        return round(shortfall, 10), len(verdict.sites), verdict.reach, -round(verdict.share, 10), travel


class Standards:
    """The searches for one problem. What one of them prepares, the next uses again."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        self.field = field_of(problem)
        self.judge = Judge(problem, 1e-10 if self.field.stepwise else 2e-5)

    def best(self, standard: Standard, warm: Floats | None = None) -> Verdict:
        """Where no plan is found that meets the standard, the verdict shows how near one came."""
        n, reach, share = standard.n, standard.reach, standard.share
        if share is None:
            assert n is not None and reach is not None  # nosec B101
            with progress.stage("", 0.0, 0.9):
                verdicts = self._most(n, reach, self.settings, warm)
            return self._with_least_travel(verdicts, None)
        if n is not None:
            return self._least_reach(n, share)
        assert reach is not None  # nosec B101
        numbers = range(0 if self.problem.fixed else 1, standard.most + 1)
        needed = share * self.problem.density.total * (1 - 1e-9)
        first = bisect_left(numbers[:-1], needed, key=lambda each: most_capacity(self.problem, each))
        return self._fewest_facilities(reach, share, numbers[first:])

    def first_guess(self, n: int, share: float) -> Verdict:
        """The reach that a quick plan for the least travel needs."""
        return self.judge.for_share(self._plain(n, 0.1), share)

    def _fewest_facilities(self, reach: float, share: float, numbers: range) -> Verdict:
        curve = self._greedy_curve(reach, share, numbers)
        n = int(np.clip(round((len(curve) - 1) / GREEDY_EXCESS), numbers[0], numbers[-1]))
        gain = max(np.diff(curve)[-3:].mean() if len(curve) > 1 else 0.0, 1e-9)
        too_few = numbers[0] - 1
        enough = numbers[-1] + 1
        met = last = None
        tried = 0
        while enough - too_few > 1 and not (met and self.settings.deadline.passed()):
            with progress.stage("", 0.9 - 0.9 * 0.7**tried, 0.9 - 0.9 * 0.7 ** (tried + 1)):
                last = self._attempt(n, reach, share, last.sites if last else None)
            tried += 1
            if last.meets(share):
                met = last
                enough = n
            else:
                too_few = n
            # The steps lengthen until the answer is bracketed, in case the guesses keep falling short.
            step = math.ceil(self._missing(last, share, gain))
            boldest = 2 ** max(tried - 2, 0) if met is None or too_few < numbers[0] else 1
            step = min(max(step, boldest), n + boldest) if too_few == n else min(step, -boldest)
            n = min(max(n + step, too_few + 1), enough - 1)
        assert last is not None  # nosec B101
        return self._with_least_travel([met], share) if met else last

    def _least_reach(self, n: int, share: float) -> Verdict:
        with progress.stage("", 0.0, 0.2):
            best = self.first_guess(n, share)
            if n and not best.meets(share):
                verdicts = self._most(n, self.field.longest_reach, self.settings, best.sites)
                best = self.judge.for_share(verdicts[0].sites, share)
        if n == 0 or not best.meets(share):
            return best
        with progress.stage("", 0.2, 0.9):
            if share == 1:
                best = _nearer(best, self.judge.for_share(self._centred(best.sites, 0.0), share), share)
            if share < 1 or best.layout.prices is not None:
                best = self._narrowed(best, n, share)
        eased = self._with_least_travel([best], share)
        return _nearer(self.judge.for_share(eased.sites, share), best, share)

    def _most(self, n: int, reach: float, settings: Settings, warm: Floats | None) -> list[Verdict]:
        """Best first."""
        plans = _distinct(most_covered(self.field, n, reach, settings, warm))
        verdicts = [self.judge.at_reach(sites, reach) for sites in plans]
        return sorted(verdicts, key=lambda verdict: -verdict.share)

    def _plain(self, n: int, effort: float) -> Floats:
        """The sites of least travel, under the capacities if those can hold all demand."""
        problem = self.problem
        if n == 0:
            return problem.existing
        if problem.limited and most_capacity(problem, n) < problem.density.total:
            problem = self.judge.unlimited
        settings = replace(self._trial(effort), deadline=self.settings.deadline.part(0.5))
        with progress.stage("", 0.0, 0.0):
            return search_and_finish(problem, "hybrid", n, settings).layout.sites

    def _trial(self, effort: float = TRIAL_EFFORT) -> Settings:
        return replace(self.settings, effort=self.settings.effort * effort)

    def _centred(self, sites: Floats, enough: float) -> Floats:
        if isinstance(self.field, PlaneField) and not self.field.listed:
            return spread_out(self.field, sites, self._trial(TRIAL_EFFORT if enough else 1), enough)
        return centred(self.field, sites, self.settings, enough)

    def _greedy_curve(self, reach: float, share: float, numbers: range) -> list[float]:
        """The share that the greedy rule covers with 0, 1, 2, ... new facilities, until it has `share`."""
        existing = self.problem.existing
        total = self.problem.density.total
        guess = max(FIRST_GUESS, numbers[0])
        while True:
            choice = choice_of(self.field, *self.field.survey(reach, min(guess, numbers[-1]), existing))
            curve = []
            for covered in greedy(choice, np.arange(len(existing))):
                curve.append(covered[1] / total)
                if curve[-1] >= share - 1e-9 or len(curve) > min(4 * guess, numbers[-1]):
                    break
                if len(curve) > 1 and curve[-1] <= curve[-2]:
                    break
            if curve[-1:] >= [share - 1e-9] or guess >= numbers[-1] or len(curve) < 2 * guess:
                return [0.0, *curve]
            guess *= 4

    def _attempt(self, n: int, reach: float, share: float, warm: Floats | None) -> Verdict:
        everyone = share == 1
        effort = 1 if self.field.stepwise else TRIAL_EFFORT / (4 if everyone else 1)
        best = self._most(n, reach, self._trial(effort), warm)[0]
        if everyone:
            best = self.judge.at_reach(best.sites, reach, True)
        for sites in self._other_ways(best, n, share):
            best = max(self.judge.at_reach(sites, reach, everyone), best, key=lambda verdict: verdict.share)
            if best.meets(share):
                break
        return best

    def _other_ways(self, best: Verdict, n: int, share: float) -> Iterator[Floats]:
        """Sites that may meet a standard which the search for the most demand has just missed."""
        if best.meets(share) or n == 0:
            return
        if share == 1:
            yield self._centred(best.sites, best.reach)
        elif share - best.share < 0.003 and not self.field.stepwise:
            yield self._most(n, best.reach, self.settings, best.sites)[0].sites
        if best.layout.prices is not None:
            yield self._plain(n, 0.1)

    def _missing(self, verdict: Verdict, share: float, gain: float) -> float:
        """About how many more facilities the standard needs; negative for fewer."""
        if share < 1 or (self.problem.limited and verdict.share < 0.99):
            return (share - verdict.share) / gain
        longest = self.judge.for_share(verdict.sites, 1).reach
        return 0.7 * len(verdict.sites) * (min(longest / verdict.reach, 1.3) ** 2 - 1)

    def _narrowed(self, best: Verdict, n: int, share: float) -> Verdict:
        """Seek the most demand within a shorter reach, and see what reach those sites need."""
        stepwise = self.field.stepwise
        cut = FIRST_CUT
        for turn in range(MOST_CUTS):
            if self.settings.deadline.passed() or best.reach <= 1e-9:
                break
            reach = best.reach * (1 - cut)
            last = not stepwise and cut < SETTLED
            with progress.stage("", 1 - 0.7**turn, 1 - 0.7 ** (turn + 1)):
                found = self._most(n, reach, self._trial(1 if last else TRIAL_EFFORT), best.sites)[0]
            before = best.reach
            best = _nearer(best, self.judge.for_share(found.sites, share), share)
            saved = 1 - best.reach / before
            if (last and saved < 2 * SETTLED) or (stepwise and cut < 1e-5 and best.reach > reach):
                break
            if not stepwise:  # each round saves less than the one before
                cut = min(saved / 2, FIRST_CUT)
            elif best.reach > reach:
                cut /= 4 if cut > 0.005 else 200
        return best

    def _with_least_travel(self, verdicts: list[Verdict], share: float | None) -> Verdict:
        """Of plans that cover as much as the first of `verdicts`, the one found with the least travel."""
        first = verdicts[0]
        n = len(first.sites) - self.problem.fixed
        if n == 0 or self.settings.deadline.passed():
            return first
        everyone = share == 1
        least = max(first.share - EQUAL_SHARES, 0.0 if share is None else share - ROUNDING)
        equal = [verdict for verdict in verdicts if verdict.share >= least]
        starts = [verdict.sites for verdict in equal]
        others = []
        # Where the standard is easy, it may leave the plan of least travel free.
        if first.share > 1 - NEARLY_ALL or self.problem.limited or self._all_that_can(first):
            others = [self._plain(n, 1.0)]
        others += [self.field.ease(sites, first.reach, everyone) for sites in starts]
        others = [sites for sites in others if not np.array_equal(sites, first.sites)]
        tried = [self.judge.at_reach(sites, first.reach, everyone) for sites in others]
        most = max(verdict.share for verdict in equal + tried)
        least = max(least, most - (EQUAL_SHARES if self.field.stepwise else 1e-5))
        return min(
            (verdict for verdict in equal + tried if verdict.share >= least),
            key=lambda verdict: verdict.layout.travel.sum() + self.problem.penalty(verdict.layout),
        )

    def _all_that_can(self, verdict: Verdict) -> bool:
        if not self.field.stepwise:
            return False
        demand, trips = self.field.least_trips()
        return verdict.share >= demand[trips <= verdict.reach].sum() / self.problem.density.total - NEARLY_ALL


def most_capacity(problem: Problem, n: int) -> float:
    """That of the existing facilities and the `n` largest new ones."""
    own = problem.siting.capacities
    new = np.full(n, problem.capacity) if own is None else np.sort(own)[::-1][:n]
    return float(problem.existing_capacities.sum() + new.sum())


def _nearer(first: Verdict, second: Verdict, share: float) -> Verdict:
    """`first`, unless `second` meets `share` within a shorter reach."""
    return second if second.meets(share) and second.reach < first.reach * (1 - 1e-9) else first


def _distinct(plans: list[Floats]) -> list[Floats]:
    return list({np.sort(sites @ (1, 1j)).tobytes(): sites for sites in plans}.values())
