"""What planning and the solvers may ask of a space."""

from collections.abc import Sequence
from typing import Protocol

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.options import Asking
from geoalloc.space.build_order import BuildOrder
from geoalloc.space.problem import Allocation, AnyRegions, Layout, Problem
from geoalloc.space.siting import Siting
from geoalloc.space.sketch import Sketch
from geoalloc.space.trips import Trips, ZoneSums


class Space(Protocol):
    """A way to measure trips. Sites and shapes are on the market's plane, in km, in every space."""

    @property
    def name(self) -> str:
        """What the user calls the metric."""

    @property
    def unit(self) -> str:
        """The unit of trips and prices, as the names of fields end in it."""

    @property
    def metric(self) -> int:
        """How straight lines are measured, as a code for kernels."""

    @property
    def unreached_trip(self) -> float:
        """The trip that is counted for demand that can reach no facility."""

    def check(self, problem: Problem, asked: Asking) -> None:
        """Refuse, by name, what this space cannot do."""

    def allocate(self, problem: Problem, sites: Floats, before: Layout | None = None) -> Allocation:
        """The best regions for `sites`. `before` gives first prices, and the loads for marginal costs."""

    def explain_overload(self, problem: Problem, layout: Layout) -> None:
        """Refuse the question, if the space knows that no prices could keep these capacities."""

    def measure(self, problem: Problem, regions: AnyRegions, sites: Floats) -> Layout:
        """The demand and travel of regions whose sites are given."""

    def locate(self, problem: Problem, regions: AnyRegions, sites: Floats) -> Layout:
        """Move each new facility from `sites` to the best permitted point for its region."""

    def locate_in(self, problem: Problem, shapes: Shapes, sitings: Sequence[Siting] | None = None) -> Layout:
        """The best site for each polygon. `sitings` gives each its own land, in place of the problem's."""

    def well_inside(self, problem: Problem, layout: Layout, lands: Shapes | None = None) -> Layout:
        """Move new sites off the very edge of their land, so that they stay on it in every CRS."""

    def draw(self, problem: Problem, layout: Layout) -> Shapes:
        """A polygon for each region. Together they cover the market, and may reach beyond it."""

    def trips(self, problem: Problem, layout: Layout) -> dict[str, Trips]:
        """The trips by unit: in the space's own, and always in km."""

    def within(self, problem: Problem, layout: Layout, reach: float) -> Floats:
        """Each region's demand within `reach` of its site."""

    def build_order(self, problem: Problem, sites: Floats, reach: float | None) -> BuildOrder:
        """The travel that each new site saves in turn, or the demand that it brings within `reach`.

        Capacities are ignored, and the unreached count for their penalty.
        """

    def by_zone(self, problem: Problem, layout: Layout, shapes: Shapes, reach: float | None) -> ZoneSums:
        """The demand in each polygon, and its trips in the space's unit."""

    def sketch(self, problem: Problem, groups: int, spots: int) -> Sketch:
        """The demand as about so many groups, with about so many spots."""
