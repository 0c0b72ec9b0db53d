"""What the searches ask of a space. In all arrays of sites and spots, the existing facilities come first."""

from typing import Protocol

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.solvers.cover.table import Table
from geoalloc.space.problem import Problem


class Field(Protocol):
    """Demand as groups, and the spots that could serve them."""

    problem: Problem
    stepwise: bool  # whether coverage moves in steps that matter, as it does with points or candidates
    grain: float  # of the reach: sites this close climb to one peak; 0 where they do not climb
    sharp: bool  # whether the groups are the very points of demand
    whole: bool  # whether the last `survey` held all spots and groups, so that no closer look helps
    longest_reach: float  # more than any trip that can be made

    def survey(self, reach: float, n: int, also: Floats) -> tuple[Floats, Table]:
        """`also`, then spots all over the market that suit `n` new facilities; and their table."""

    def closer_look(self, sites: Floats, reach: float, n: int, step: float) -> tuple[Floats, Table]:
        """`sites`, then spots within about `step` × `reach` of the new ones; and their finer table."""

    def climb(self, sites: Floats, reach: float) -> Floats:
        """Shift the new sites to cover more, where they can stand between the spots."""

    def ease(self, sites: Floats, reach: float, everyone: bool) -> Floats:
        """Shift them to save travel, and keep the coverage; with `everyone`, that of the least demand too."""

    def least_trips(self) -> tuple[Floats, Floats]:
        """The demand of groups, and their trip to the nearest place where a facility stands or may stand."""

    def densest_share(self, reach: float, n: int) -> float:
        """About the most that the land within reach of `n` sites could hold; 1 if nothing is known."""

    def remotest(self, sites: Floats, beyond: float) -> tuple[Floats, float]:
        """A few rows for the demand farthest from each site, if `beyond` that; and the longest trip."""

    def tightened(self, sites: Floats) -> Floats:
        """Shift the new sites to shorten their longest trips, where they can stand between the spots."""

    def table_for(self, remote: Floats, reach: float, also: Floats) -> tuple[Floats, Table]:
        """`also`, then the spots worth trying for rows of `remotest`; and their table."""


def field_of(problem: Problem) -> Field:
    if problem.space.unit == "min":
        from geoalloc.solvers.cover.graph import GraphField

        return GraphField(problem)
    from geoalloc.solvers.cover.plane.field import PlaneField

    return PlaneField(problem)


def worst_by_quarter(points: Floats, trips: Floats, owners: Ints, sites: Floats) -> Ints:
    """The point with the longest trip to the north-east of each site, the north-west, and so on."""
    quarters = 4 * owners + (points > sites[owners]) @ (1, 2)
    order = np.argsort(-trips, kind="stable")
    return order[np.unique(quarters[order], return_index=True)[1]]


def joined(first: Floats, more: Floats) -> Floats:
    """`first` as it is, then each of `more` that is not yet listed."""
    both = np.vstack([first, more])
    _, kept = np.unique(both[:, 0] + 1j * both[:, 1], return_index=True)
    return np.vstack([first, both[np.sort(kept[kept >= len(first)])]])
