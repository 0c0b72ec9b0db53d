"""Free sites climb one at a time, by trying steps in all directions. The aim need not be smooth."""

import math
from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import kernel, vector_kernel
from geoalloc.solvers.cover.plane.cloud import Cloud, length, near
from geoalloc.space.siting import SitingArrays, permitted

DIRECTIONS = 6
GOLDEN_ANGLE = 2.399963
MOST_STEPS = 60


class Aim(NamedTuple):
    """What a point's trip costs: its share that is beyond `reach`, or a high power of trip / `reach`."""

    reach: float
    stride: float  # the farthest that a site goes in one turn
    finest: float  # the shortest step
    squarings: int = 0  # the power is 2 to this; 0 for the share
    travel: float = 0.0  # the cost of a km, to settle ties
    squared: bool = False  # that of a km²
    horizon: float = 0.0  # the longest trip that counts as travel


@kernel
def _cost(aim: Aim, trip: float, blur: float) -> float:
    if aim.squarings:
        cost = min(trip / aim.reach, 1.5)
        for _ in range(aim.squarings):
            cost *= cost
        return cost
    beyond = min(max(0.5 + (trip - aim.reach) / (2 * blur), 0.0), 1.0)
    return beyond + aim.travel * (trip * trip if aim.squared else trip)


@vector_kernel
def _total(aim: Aim, stakes: Floats, count: int, x: float, y: float, manhattan: bool) -> float:
    """The rows of `stakes` are x, y, demand, blur, the trip to another facility, and room to work."""
    xs, ys, demand, blur, others, trips = stakes[0], stakes[1], stakes[2], stakes[3], stakes[4], stakes[5]
    for k in range(count):
        trips[k] = min(length(xs[k] - x, ys[k] - y, manhattan), others[k])
    total = 0.0
    if aim.squarings == 0:
        for k in range(count):
            total += demand[k] * _cost(aim, trips[k], blur[k])
        return total
    for k in range(count):
        trips[k] = min(trips[k] / aim.reach, 1.5)
    for _ in range(aim.squarings):
        for k in range(count):
            trips[k] = max(trips[k] * trips[k], 1e-100)
    for k in range(count):
        total += demand[k] * trips[k]
    return total


@kernel
def climb(cloud: Cloud, sites: Floats, fixed: int, siting: SitingArrays, aim: Aim, turns: int) -> None:
    """Move the new `sites` in place, until none moves or each has had its `turns`."""
    found = np.empty(len(cloud.xy) + 1, np.int64)
    trips = np.empty(len(found))
    stakes = np.empty((6, len(found)))
    rivals = np.empty(len(sites), np.int64)
    restless = np.full(len(sites), aim.stride)  # how far each site or a rival last moved
    sight = (aim.horizon or aim.reach) * 1.2 + aim.stride
    angle = 0.0
    for _ in range(turns):
        for j in range(fixed, len(sites)):
            if restless[j] < aim.finest:
                continue
            stride = min(aim.stride, 4 * restless[j])
            x, y = sites[j, 0], sites[j, 1]
            rival_count = 0
            for i in range(len(sites)):
                if i != j and length(sites[i, 0] - x, sites[i, 1] - y, cloud.manhattan) < 2 * sight:
                    rivals[rival_count] = i
                    rival_count += 1

            # Only points whose cost a move could change are at stake.
            count = 0
            for k in range(near(cloud, x, y, sight, found, trips)):
                point = found[k]
                blur = cloud.blur[point]
                least = _cost(aim, max(trips[k] - stride, 0.0), blur) + 1e-5 * (aim.squarings > 0)
                if _cost(aim, trips[k] + stride, blur) <= least:
                    continue
                px, py = cloud.xy[point, 0], cloud.xy[point, 1]
                other = 2 * sight
                for i in rivals[:rival_count]:
                    other = min(other, length(sites[i, 0] - px, sites[i, 1] - py, cloud.manhattan))
                    if other < trips[k] - stride:
                        break
                if _cost(aim, other, blur) > least:
                    stakes[0, count], stakes[1, count] = px, py
                    stakes[2, count] = cloud.demand[point]
                    stakes[3, count] = blur
                    stakes[4, count] = other
                    count += 1

            best = _total(aim, stakes, count, x, y, cloud.manhattan)
            step = stride / 2
            for _ in range(MOST_STEPS):
                before = best
                angle += GOLDEN_ANGLE
                for k in range(DIRECTIONS):
                    heading = angle + 2 * math.pi * k / DIRECTIONS
                    u, v = permitted(siting, x + step * math.cos(heading), y + step * math.sin(heading))
                    if length(u - sites[j, 0], v - sites[j, 1], cloud.manhattan) <= stride:
                        total = _total(aim, stakes, count, u, v, cloud.manhattan)
                        if total < best * (1 - 1e-13):
                            best = total
                            x, y = u, v
                step *= 1.0 if best < before else 0.8 if aim.travel else 0.5
                if step < aim.finest:
                    break
            restless[j] = length(x - sites[j, 0], y - sites[j, 1], cloud.manhattan)
            sites[j, 0], sites[j, 1] = x, y
            for i in rivals[:rival_count]:
                restless[i] = max(restless[i], restless[j])


@kernel
def onto_permitted(siting: SitingArrays, points: Floats) -> Floats:
    moved = np.empty_like(points)
    for k in range(len(points)):
        moved[k, 0], moved[k, 1] = permitted(siting, points[k, 0], points[k, 1])
    return moved
