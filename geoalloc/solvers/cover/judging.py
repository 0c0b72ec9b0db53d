"""What a set of sites achieves on the real demand: the very figures that its plan will report."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED, with_best_regions
from geoalloc.space.covered import covered
from geoalloc.space.loads import overload
from geoalloc.space.problem import Layout, Problem
from geoalloc.space.siting import Siting

ROUNDING = 1e-12  # of a share


@dataclass(frozen=True)
class Verdict:
    layout: Layout
    reach: float
    share: float

    @property
    def sites(self) -> Floats:
        return self.layout.sites

    def meets(self, share: float) -> bool:
        return self.share >= share - ROUNDING


@dataclass(frozen=True)
class Judge:
    problem: Problem
    precision: float  # of a reach that is sought

    @cached_property
    def unlimited(self) -> Problem:
        """The problem without its capacities."""
        problem = self.problem
        if not problem.limited:
            return problem
        return replace(
            problem,
            capacity=np.inf,
            existing_capacities=np.full(problem.fixed, np.inf),
            siting=Siting(problem.siting.area, problem.siting.candidates),
        )

    def at_reach(self, sites: Floats, reach: float, everyone: bool = False) -> Verdict:
        """With `everyone`, the share is 1 only if the very longest trip is within `reach`."""
        verdicts = [self._verdict(layout, reach, everyone) for layout in self._layouts(sites)]
        return max(verdicts, key=lambda verdict: verdict.share)

    def for_share(self, sites: Floats, share: float) -> Verdict:
        """At the least reach that holds `share`; where none does, at the longest trip."""
        verdicts = [self._least_reach(layout, share) for layout in self._layouts(sites)]
        return min(verdicts, key=lambda verdict: (-min(verdict.share, share - ROUNDING), verdict.reach))

    def _layouts(self, sites: Floats) -> list[Layout]:
        """The regions that a plan may have. Capacities that suffice for all demand must be kept."""
        problem = self.problem
        nearest = problem.space.well_inside(self.unlimited, with_best_regions(self.unlimited, sites))
        if not problem.limited or overload(problem, nearest) < OVERLOAD_ALLOWED / 2:
            return [nearest]
        shortage = nearest.demand.sum() / problem.capacities(sites).sum()
        if shortage <= 1 + 2e-6:
            return [with_best_regions(problem, nearest.sites)]
        # Regions in proportion to the capacities leave no facility idle.
        own = problem.siting.capacities
        stretched = replace(
            problem,
            capacity=problem.capacity * shortage,
            existing_capacities=problem.existing_capacities * shortage,
            siting=Siting(
                problem.siting.area, problem.siting.candidates, None if own is None else own * shortage
            ),
        )
        return [nearest, with_best_regions(stretched, nearest.sites)]

    def _verdict(self, layout: Layout, reach: float, everyone: bool = False) -> Verdict:
        problem = self.problem
        if everyone and reach >= self._longest_trip(layout):
            return Verdict(layout, reach, self._share(layout, layout.demand))
        share = self._share(layout, problem.space.within(problem, layout, reach))
        return Verdict(layout, reach, min(share, 1 - 2 * ROUNDING) if everyone else share)

    def _share(self, layout: Layout, within: Floats) -> float:
        return float(covered(self.problem, layout, within).sum() / (layout.demand.sum() + layout.unreached))

    def _longest_trip(self, layout: Layout) -> float:
        space = self.problem.space
        if not layout.demand.sum() > 0:
            return 0.0
        return float(space.trips(self.problem, layout)[space.unit].farthest.max())

    def _least_reach(self, layout: Layout, share: float) -> Verdict:
        from scipy.optimize import brentq

        # A reach of 0, where every point has a facility of its own, would read as no reach at all.
        longest = max(self._longest_trip(layout), 1e-9)
        best = Verdict(layout, longest, self._share(layout, layout.demand))
        if share == 1 or not best.meets(share):
            return best

        def excess(reach: float) -> float:
            nonlocal best
            verdict = best if reach == longest else self._verdict(layout, reach)
            if verdict.meets(share) and reach < best.reach:
                best = verdict
            return verdict.share - share + ROUNDING

        if excess(1e-9 * longest) < 0:
            brentq(excess, 1e-9 * longest, longest, rtol=self.precision, disp=False)
        return best
