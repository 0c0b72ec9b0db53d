"""Better markups, by L-BFGS on a smooth model of the bound."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, brentq, minimize
from scipy.special import expit

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.bound.existing import Existing
from geoalloc.solvers.bound.table import NEGLIGIBLE_SHARE, Table


class Trial(NamedTuple):
    """Sites on trial, after the existing facilities that are listed."""

    table: Table
    gains: Floats  # on the true demand and less site costs, at the markups from which the ascent starts
    capacities: Floats
    existing: Existing


class Count(NamedTuple):
    """The number of new facilities."""

    choices: range
    opening: float  # the fixed cost, as travel
    distinct: bool = False  # whether to keep a site from being taken twice, where that would pay

    def least_saving(self, n: int) -> float:
        """What each of `n` new facilities must save, if that number was chosen over a lower."""
        return self.opening if n > self.choices[0] else 0.0


class Ascended(NamedTuple):
    markups: Floats
    gains: Floats  # of the sites on trial, less their rents
    rents: Floats  # what a site that can be taken only once gains beyond the last one taken


def ascend(
    trial: Trial,
    count: Count,
    start: Floats,
    limits: tuple[Floats, Floats],
    softness: float,
    steps: int,
    deadline: Deadline,
) -> Ascended:
    """Raise the bound from the markups `start`, with a soft maximum in place of the greatest gain."""
    table, _, capacities, existing = trial
    listed = existing.listed.sum()
    prices = np.zeros(len(capacities))
    errors = trial.gains - table.gains(start, capacities, prices)
    # In these units the bound is about equally curved in all markups.
    unit = np.sqrt((start - limits[0]) / table.mass)
    unit *= softness / np.mean(unit * table.mass)
    weights = unit * table.mass / softness
    distinct = count.distinct and len(capacities) - listed >= count.choices[0]
    charging = _soft_charge_once_each if distinct else _soft_charge

    def loss(moves: Floats) -> tuple[float, Floats]:
        markups = start + unit * moves
        gains = table.gains(markups, capacities, prices) + errors
        charge, shares = charging(gains[listed:], count, softness)
        taken, staying = existing.soft_gain(gains[:listed], softness)
        served = table.served(markups, prices, np.append(staying, shares))
        return (charge + taken) / softness - float(weights @ moves), weights * (served - 1)

    def stop_in_time(intermediate_result: OptimizeResult) -> None:
        if deadline.passed():
            raise StopIteration

    found = minimize(
        loss,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*((limit - start) / unit for limit in limits)),
        callback=stop_in_time,
        options={"maxiter": steps, "maxcor": 6, "ftol": 0.0, "gtol": 1e-6},
    )
    markups = start + unit * found.x
    gains = (table.gains(markups, capacities, prices) + errors)[listed:]
    rents = np.maximum(gains - (_cut(gains, count, softness) if distinct else np.inf), 0)
    return Ascended(markups, gains - rents, rents)


def _soft_charge(gains: Floats, count: Count, softness: float) -> tuple[float, Floats]:
    """The most that shares of facilities at the sites can gain, less their cost and entropy; and those."""
    top = gains.max()
    weights = np.exp((gains - top) / softness)
    # The logarithm of the number at which one more facility just pays.
    paying = (top - count.opening) / softness + math.log(weights.sum())
    least, most = (math.log(max(n, NEGLIGIBLE_SHARE)) for n in (count.choices[0], count.choices[-1]))
    chosen = min(max(paying, least), most)
    number = math.exp(chosen)
    return softness * number * (paying - chosen + 1), weights * (number / weights.sum())


def _soft_charge_once_each(gains: Floats, count: Count, softness: float) -> tuple[float, Floats]:
    """The same, with no share above 1."""
    cut = _cut(gains, count, softness)
    beyond = (gains - cut) / softness
    shares = expit(beyond)
    return softness * np.logaddexp(0, beyond).sum() + (cut - count.opening) * shares.sum(), shares


def _cut(gains: Floats, count: Count, softness: float) -> float:
    """The gain at which a site is half taken: the fixed cost, unless too few or too many would then be."""
    paying = expit((gains - count.opening) / softness).sum()
    number = min(max(paying, count.choices[0]), count.choices[-1])
    if number == paying:
        return count.opening
    number = np.clip(number, NEGLIGIBLE_SHARE, len(gains) - NEGLIGIBLE_SHARE)
    scaled = gains / softness
    cut = brentq(lambda at: expit(scaled - at).sum() - number, scaled.min() - 50, scaled.max() + 50)
    return float(cut * softness)
