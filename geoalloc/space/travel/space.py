"""Travel time as a `Space`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from geoalloc._support.arrays import Floats, Shapes, sum_of
from geoalloc.errors import InputError, OptionError, option
from geoalloc.options import NO_CAPACITY, Asking
from geoalloc.space.build_order import BuildOrder
from geoalloc.space.loads import pooled_capacities
from geoalloc.space.network.network import NOWHERE, Homes, Network
from geoalloc.space.planar.metrics import EUCLIDEAN
from geoalloc.space.problem import Allocation, Layout, Problem
from geoalloc.space.siting import Siting
from geoalloc.space.sketch import Sketch
from geoalloc.space.travel import allocation, build_order, districts, location
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.travel.coarse import Coarse
from geoalloc.space.travel.places import Places
from geoalloc.space.trips import Trips, ZoneSums

LEAST_PATCHES = 4000
ROUGH_PATCHES = 1000
PATCHES_A_FACILITY = 30
MOST_PATCHES = 100_000


@dataclass(frozen=True, eq=False)
class TravelSpace:
    network: Network
    homes: Homes
    unreached_trip: float
    _places: dict[Siting, Places] = field(default_factory=dict, init=False, repr=False)
    _models: dict[int, Coarse] = field(default_factory=dict, init=False, repr=False)

    name = "time"
    unit = "min"
    metric = EUCLIDEAN

    @cached_property
    def demand(self) -> Floats:
        """The demand at each node."""
        joined = self.homes.nodes != NOWHERE
        return sum_of(self.homes.nodes[joined], self.homes.demand[joined], len(self.network.xy))

    def places(self, siting: Siting) -> Places:
        if siting not in self._places:
            self._places[siting] = Places.of(self.network, siting)
        if not len(self._places[siting]):
            what = "land that is open to building" if siting.candidates is None else "candidates"
            raise InputError(
                f"There is nowhere to build: none of the {what} can be reached by ground or road."
            )
        return self._places[siting]

    def coarse(self, facilities: int, *, rough: bool = False) -> Coarse:
        """A coarse model for so many facilities. Its sizes are few, so that searches can share one."""
        count = ROUGH_PATCHES if rough else LEAST_PATCHES
        while count < min(PATCHES_A_FACILITY * facilities, MOST_PATCHES):
            count *= 2
        if count not in self._models:
            self._models[count] = Coarse.of(self.network.graph, self.demand, count)
        return self._models[count]

    def check(self, problem: Problem, asked: Asking) -> None:
        if asked.grid_angle:
            raise OptionError(
                f"{option('grid_angle')} turns a street grid, so it needs the manhattan metric, not time."
            )

    def allocate(self, problem: Problem, sites: Floats, before: Layout | None = None) -> Allocation:
        return allocation.allocate(self, problem, sites, before)

    def explain_overload(self, problem: Problem, layout: Layout) -> None:
        """Loads on a graph keep their capacities wherever they can, so the excess has nowhere to go."""
        holders, capacities = pooled_capacities(problem, layout.sites)
        excess = np.maximum(layout.demand[holders] - capacities, 0).sum()
        raise OptionError(
            f"The facilities have room for all the demand, but not where it can reach them: {excess:,.6g} "
            "is left over, on an island or a piece of the roads that is cut off. Raise the capacities there, "
            f"allow more facilities, or set {option('capacity')} to {NO_CAPACITY}."
        )

    def measure(self, problem: Problem, regions: Catchments, sites: Floats) -> Layout:
        regions = location.led_to(self, regions, sites)
        unreached = np.ones(len(self.homes.demand), bool)
        unreached[regions.homes] = False
        return regions.layout(sites, float(self.homes.demand[unreached].sum()))

    def locate(self, problem: Problem, regions: Catchments, sites: Floats) -> Layout:
        if len(sites) > problem.fixed:
            sites = location.best_sites(self, problem, regions, sites)
        return self.measure(problem, regions, sites)

    def locate_in(self, problem: Problem, shapes: Shapes, sitings: Sequence[Siting] | None = None) -> Layout:
        return districts.locate_in(self, problem, shapes, sitings)

    def well_inside(self, problem: Problem, layout: Layout, lands: Shapes | None = None) -> Layout:
        """Sites stand on nodes, and are never pushed against the edge of their land."""
        return layout

    def draw(self, problem: Problem, layout: Layout) -> Shapes:
        from geoalloc.space.drawing.regions import draw

        return draw(self.network, self.homes, layout, problem.density.market)

    def trips(self, problem: Problem, layout: Layout) -> dict[str, Trips]:
        regions = layout.regions
        km = np.hypot(*(self.homes.xy[regions.homes] - layout.sites[regions.owners]).T)
        return {"min": _trips(layout, regions.minutes), "km": _trips(layout, km)}

    def within(self, problem: Problem, layout: Layout, reach: float) -> Floats:
        regions = layout.regions
        return sum_of(regions.owners, regions.demand * (regions.minutes <= reach), len(layout.sites))

    def build_order(self, problem: Problem, sites: Floats, reach: float | None) -> BuildOrder:
        return build_order.build_order(self, problem, sites, reach)

    def sketch(self, problem: Problem, groups: int, spots: int) -> Sketch:
        coarse = self.coarse(groups // PATCHES_A_FACILITY)
        peopled = coarse.demand > 0
        seeds = coarse.patches.seeds[self.network.entries[coarse.patches.seeds]]
        luck = coarse.busy[seeds] / np.random.default_rng(0).exponential(size=len(seeds))

        def trips(sites: Floats) -> Floats:
            return np.ascontiguousarray(coarse.table(*self.network.join(sites)).dense(len(coarse))[peopled].T)

        return Sketch(coarse.demand[peopled], self.network.xy[seeds[np.argsort(-luck)[:spots]]], trips)

    def by_zone(self, problem: Problem, layout: Layout, shapes: Shapes, reach: float | None) -> ZoneSums:
        from geoalloc.space.drawing.zones import by_zone

        return by_zone(self.network, self.homes, layout, shapes, reach, problem.density.market)


def travel_space(problem: Problem) -> TravelSpace:
    return cast(TravelSpace, problem.space)


def _trips(layout: Layout, lengths: Floats) -> Trips:
    regions = layout.regions
    farthest = np.zeros(len(layout.sites))
    np.maximum.at(farthest, regions.owners, lengths)
    percentiles: Floats = np.zeros(101)
    if len(lengths):
        order = np.argsort(lengths)
        below = np.cumsum(regions.demand[order])
        percentiles = lengths[order[np.searchsorted(below, np.linspace(0, below[-1], 101))]]
        percentiles[-1] = farthest.max()
    return Trips(sum_of(regions.owners, regions.demand * lengths, len(farthest)), farthest, percentiles)
