"""The plane as a `Field`."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.solvers.cover.field import joined, worst_by_quarter
from geoalloc.solvers.cover.plane.climbing import Aim, climb
from geoalloc.solvers.cover.plane.cloud import Cloud
from geoalloc.solvers.cover.plane.remote import inhabited, remote_demand
from geoalloc.solvers.cover.plane.spots import (
    STEPS_A_REACH,
    candidates_near,
    for_points,
    lattice,
    one_a_square,
    permitted,
    rings,
    thinned_candidates,
)
from geoalloc.solvers.cover.table import Table
from geoalloc.solvers.cover.ties import exchanged_for_travel
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED
from geoalloc.space.problem import Problem

FEW_POINTS = 3_000  # so many are taken one by one
LUMPS_A_FACILITY = 600
LEAST_LUMPS = 16_000
MOST_LUMPS = 256_000
LUMP_BLUR = 0.06  # of the reach, for the median person
MOST_ENTRIES = 3_000_000  # of a table that is to hold everything
NEARBY_CANDIDATES = 12
TRAVEL_WORK = 5_000_000  # points that a pass of exchanges may visit


class PlaneField:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.manhattan = problem.metric == MANHATTAN
        self.norm = 1 if self.manhattan else 2
        self.candidates = problem.siting.candidates
        lumps = problem.density.reduced(LEAST_LUMPS)
        self.points = problem.density.xy if isinstance(problem.density, PointMasses) else None
        self.few_points = self.points is not None and len(lumps) <= FEW_POINTS
        self.listed = self.few_points or self.candidates is not None  # whether a list has the best sites
        self.stepwise = self.few_points or (self.candidates is not None and len(self.candidates) < FEW_POINTS)
        self.longest_reach = 2 * float(
            np.hypot(*np.ptp(problem.frame(problem.existing).reshape(2, 2), axis=0))
        )
        self.grain = 0.0 if self.listed or problem.limited else 0.04
        self.sharp = self.few_points
        self.whole = False
        self._lump_count = LEAST_LUMPS
        self._cloud = self._cloud_of(lumps)

    def survey(self, reach: float, n: int, also: Floats) -> tuple[Floats, Table]:
        cloud = self._fine_cloud(reach, n)
        spots = self.candidates
        if spots is None and self.few_points:
            spots = for_points(self.problem, cloud.xy, reach)
        self.whole = spots is not None and self._entries(cloud, spots, reach) < MOST_ENTRIES
        if spots is None or not self.whole:
            reach_at_most = min(reach, self.problem.size)
            step = reach_at_most / (STEPS_A_REACH if n <= 300 else 3)
            cloud = cloud.binned(step)
            spots = (
                thinned_candidates(self.problem, step)
                if self.candidates is not None
                else lattice(self.problem, cloud, step, n)
            )
        spots = joined(also, spots)
        if len(spots) < self.problem.fixed + n and self.candidates is not None:
            spots = joined(spots, self.candidates[: 2 * n])
        return spots, cloud.table(spots, reach)

    def closer_look(self, sites: Floats, reach: float, n: int, step: float) -> tuple[Floats, Table]:
        new = sites[self.problem.fixed :]
        step *= min(reach, self.problem.size)
        if self.candidates is not None:
            around = candidates_near(self.problem, np.vstack([new, rings(new, step)]), NEARBY_CANDIDATES // 3)
        elif self.problem.limited or self.few_points:
            around = permitted(self.problem, np.vstack([rings(new, step), rings(new, step / 3)]))
        else:
            around = new  # `climb` does better
        spots = joined(sites, around)
        return spots, self._bounded_table(self._fine_cloud(reach, n), spots, reach)

    def climb(self, sites: Floats, reach: float) -> Floats:
        if self.candidates is not None or self.problem.limited or self.whole:
            return sites
        sites = sites.copy()
        aim = Aim(reach, reach / 5, reach / 300)
        climb(self._cloud, sites, self.problem.fixed, self.problem.siting.arrays, aim, 12)
        return sites

    def ease(self, sites: Floats, reach: float, everyone: bool) -> Floats:
        if self.candidates is not None:
            return self._eased_by_exchange(sites, reach, everyone)
        cloud = self._cloud
        horizon = float(self._nearest(sites, cloud.xy)[0].max())
        if not horizon > 0:
            return sites
        squared = self.problem.metric == SQUARED
        if everyone:
            cloud, reach = self._guarded(sites, reach)
        # So small a weight on travel that no group is given up for it.
        travel = min(1e-7, cloud.demand.min() / cloud.demand.sum() if self.few_points else 1)
        stride = min(horizon, 2 * reach) / 2
        aim = Aim(reach, stride, stride / 3000, 0, travel / horizon ** (1 + squared), squared, horizon)
        held = np.arange(len(sites)) < self.problem.fixed
        if not self.few_points:
            held |= self._rim_demand(cloud, sites, reach) > 1e-7 * cloud.demand.sum()
        order = np.argsort(~held, kind="stable")
        moved = sites[order]
        climb(cloud, moved, int(held.sum()), self.problem.siting.arrays, aim, 12 if self.few_points else 3)
        return moved[np.argsort(order)]

    def least_trips(self) -> tuple[Floats, Floats]:
        cloud = self._cloud
        if self.candidates is not None:
            trips = self._nearest(self.candidates, cloud.xy)[0]
        else:
            trips = np.linalg.norm(permitted(self.problem, cloud.xy) - cloud.xy, self.norm, axis=1)
        if self.problem.fixed:
            trips = np.minimum(trips, self._nearest(self.problem.existing, cloud.xy)[0])
        return cloud.demand, trips

    def densest_share(self, reach: float, n: int) -> float:
        area = n * (2 if self.manhattan else np.pi) * min(reach, self.problem.size) ** 2
        if self.points is not None or area > self.problem.density.market.area:
            return 1.0
        cloud = self._fine_cloud(reach, n)
        areas = 4 * cloud.blur**2
        order = np.argsort(areas / cloud.demand)
        land, share = (
            np.append(0, np.cumsum(each[order])) for each in (areas, cloud.demand / cloud.demand.sum())
        )
        return float(np.interp(area, land, share))

    def remotest(self, sites: Floats, beyond: float) -> tuple[Floats, float]:
        if self.points is None:
            points, longest = remote_demand(self.problem, sites)
            return points[self._nearest(sites, points)[0] > beyond], longest
        points = self.points
        trips, owners = self._nearest(sites, points)
        worst = worst_by_quarter(points, trips, owners, sites)
        return points[worst[trips[worst] > beyond]], float(trips.max())

    def table_for(self, remote: Floats, reach: float, also: Floats) -> tuple[Floats, Table]:
        cloud = Cloud.even(remote, self.manhattan)
        spots = self.candidates if self.candidates is not None else for_points(self.problem, remote, reach)
        if spots is None:
            spots = lattice(self.problem, cloud, reach / 12, len(remote))
        elif self.candidates is not None and self._entries(cloud, spots, reach) > MOST_ENTRIES:
            nearby = candidates_near(self.problem, also[self.problem.fixed :], NEARBY_CANDIDATES)
            spots = np.vstack([thinned_candidates(self.problem, reach / 20), nearby])
        spots = joined(also, spots)
        kept, table = cloud.table(spots, reach).without_repeats(len(also))
        return spots[kept], table

    def tightened(self, sites: Floats) -> Floats:
        if self.candidates is not None:
            return sites
        # Each site goes to the middle of the least disc round its points, if it may stand there.
        points = self._cloud.xy
        trips, owners = self._nearest(sites, points)
        order = np.argsort(owners, kind="stable")
        used, groups = np.unique(owners[order], return_inverse=True)
        middles = sites.copy()
        middles[used] = permitted(self.problem, _middles(points[order], groups, self.manhattan))
        longest = np.zeros((2, len(sites)))
        np.maximum.at(longest[0], owners, trips)
        np.maximum.at(longest[1], owners, np.linalg.norm(points - middles[owners], self.norm, axis=1))
        better = (longest[1] < longest[0]) & (np.arange(len(sites)) >= self.problem.fixed)
        return np.where(better[:, None], middles, sites)

    def even_cloud(self, count: int) -> Cloud:
        """About `count` points of one weight, wherever there is any demand."""
        count = min(max(count, 1500), MOST_LUMPS)
        step = math.sqrt(self.problem.density.market.area / count)
        step = max(step, math.sqrt(np.prod(self.problem.bounds[2:] - self.problem.bounds[:2]) / 4e6))
        if self.points is not None:
            return Cloud.even(self.points[one_a_square(self.points, step / 2)], self.manhattan)
        points = np.vstack([inhabited(self.problem, step), self._cloud.xy])
        regular = len(points) - len(self._cloud.xy)
        kept = one_a_square(points, step)
        return Cloud.even(np.vstack([points[:regular], points[kept[kept >= regular]]]), self.manhattan)

    def _cloud_of(self, lumps: Floats) -> Cloud:
        lumps = lumps[lumps[:, MASS] > 0]
        blur = np.sqrt(1.5 * (lumps[:, XX] + lumps[:, YY])) + 1e-14 * self.problem.size
        return Cloud.of(lumps[:, X : Y + 1], lumps[:, MASS], blur, self.manhattan)

    def _fine_cloud(self, reach: float, n: int) -> Cloud:
        cloud = self._cloud
        order = np.argsort(cloud.blur)
        median = cloud.blur[order[np.searchsorted(np.cumsum(cloud.demand[order]), cloud.demand.sum() / 2)]]
        wanted = max(LUMPS_A_FACILITY * n, self._lump_count * min(median / LUMP_BLUR / reach, 4) ** 2)
        if min(wanted, MOST_LUMPS) > 1.5 * self._lump_count:
            self._lump_count = min(round(wanted), MOST_LUMPS)
            self._cloud = self._cloud_of(self.problem.density.reduced(self._lump_count))
        return self._cloud

    def _nearest(self, sites: Floats, points: Floats) -> tuple[Floats, np.ndarray]:
        return KDTree(sites).query(points, p=self.norm)

    def _rim_demand(self, cloud: Cloud, sites: Floats, reach: float) -> Floats:
        """The demand at the very end of each site's reach, which any move would put at stake."""
        trips, owners = self._nearest(sites, cloud.xy)
        return sum_of(owners, cloud.demand * (abs(trips - reach) < cloud.blur), len(sites))

    def _entries(self, cloud: Cloud, spots: Floats, reach: float) -> float:
        """About how many a table would have."""
        sample = spots[:: len(spots) // 50 + 1]
        return len(cloud.table(sample, reach).groups) * len(spots) / len(sample)

    def _bounded_table(self, cloud: Cloud, spots: Floats, reach: float) -> Table:
        """With the cloud's points merged, if the table would be too large for memory."""
        if self._entries(cloud, spots, reach) > 5 * MOST_ENTRIES:
            cloud = cloud.binned(min(reach, self.problem.size) * math.sqrt(len(spots) / MOST_ENTRIES))
        return cloud.table(spots, reach)

    def _guarded(self, sites: Floats, reach: float) -> tuple[Cloud, float]:
        """The cloud with points that keep the least demand too within `reach`, and the reach to aim at."""
        cloud = self._cloud
        if self.few_points:
            return cloud, reach * (1 + 1e-12)
        guards = np.vstack([self.even_cloud(600 * len(sites)).xy, self.remotest(sites, 0.0)[0]])
        demand = np.append(cloud.demand, np.full(len(guards), 1e-2 * cloud.demand.sum() / len(guards)))
        blur = np.full(len(demand), 0.04 * reach)
        return Cloud.of(np.vstack([cloud.xy, guards]), demand, blur, self.manhattan), 0.96 * reach

    def _eased_by_exchange(self, sites: Floats, reach: float, everyone: bool) -> Floats:
        assert self.candidates is not None  # nosec B101
        fixed = self.problem.fixed
        cloud = self._cloud
        coarse = (
            cloud if self.few_points else self._cloud_of(self.problem.density.reduced(40 * len(sites) + 2000))
        )
        power = 2 if self.problem.metric == SQUARED else 1

        def travel(trial: Floats) -> float:
            return float(coarse.demand @ self._nearest(trial, coarse.xy)[0] ** power)

        if everyone and not self.few_points:
            cloud, reach = self._guarded(sites, reach)
        pool = self.candidates
        if self._entries(cloud, pool, reach) > MOST_ENTRIES:
            pool = candidates_near(self.problem, sites[fixed:], NEARBY_CANDIDATES)
        spots = joined(sites, pool)
        table = self._bounded_table(cloud, spots, reach)
        trials = min(TRAVEL_WORK // len(coarse.xy), 40 * len(sites))
        return exchanged_for_travel(spots, table, len(sites), fixed, travel, trials)


def _middles(points: Floats, groups: np.ndarray, manhattan: bool) -> Floats:
    """For each run of `groups`, the centre of the least disc or diamond round its points."""
    if not manhattan:
        circles = shapely.minimum_bounding_circle(shapely.multipoints(points, indices=groups))
        return shapely.bounds(circles).reshape(-1, 2, 2).mean(axis=1)
    turn = np.array([[1.0, 1.0], [1.0, -1.0]])
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    return (
        (np.minimum.reduceat(points @ turn, firsts) + np.maximum.reduceat(points @ turn, firsts)) @ turn / 4
    )
