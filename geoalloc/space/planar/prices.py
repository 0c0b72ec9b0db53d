"""Shadow prices, which keep each load within its capacity.

They maximise a concave dual whose gradient is load − capacity, and whose Hessian is the demand that
crosses each border per unit of price.
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc.geometry.regions import Regions
from geoalloc.space.planar.borders import Borders, even_nodes
from geoalloc.space.planar.cells import cells
from geoalloc.space.planar.metrics import EUCLIDEAN, distance
from geoalloc.space.problem import Problem

LOAD_TOLERANCES = 2e-5, 2e-4  # of a facility's capacity: among few, and among hundreds
LOAD_RESOLUTION = 1e-6  # of the mean load
MAX_STEPS = 1000
BOLD_STEPS = 100  # so many may overshoot. That is quicker, but can go round in a circle
MARGIN_KEPT = 0.2


class _Trial(NamedTuple):
    shadow_prices: Floats
    regions: Regions
    excess: Floats

    @property
    def errors(self) -> Floats:
        return np.where(self.shadow_prices > 0, np.abs(self.excess), np.maximum(self.excess, 0))

    @property
    def priced_out(self) -> Bools:
        return (np.diff(self.regions.starts) == 0) & (self.shadow_prices > 0)


def balanced(
    problem: Problem, sites: Floats, capacities: Floats, marginal: Floats, shadow_prices: Floats
) -> tuple[Regions, Floats]:
    """The regions and shadow prices of `sites`, from a guess at the latter."""
    total = problem.density.total
    limits = np.minimum(capacities, 2 * total)
    tolerance = np.clip(1e-6 * len(sites), *LOAD_TOLERANCES)
    allowed = np.maximum(tolerance * np.minimum(limits, total), LOAD_RESOLUTION * total / len(sites))
    # A tiny load cannot be set closely, so it aims low enough for its error to fit.
    limits -= np.maximum(allowed - LOAD_TOLERANCES[1] * limits, 0)
    limits *= max(1, total / limits.sum())

    # Prices that differ by more than the longest trip all act alike. Marginal costs are held that near
    # to the one at which the capacities first suffice, or huge ones would leave no digits for the borders.
    frame = problem.frame(sites)
    longest = float(distance(problem.metric, frame[2:] - frame[:2]))
    order = np.argsort(marginal)
    marginal = marginal - marginal[order[np.argmax(np.cumsum(limits[order]) >= total * (1 - 1e-12))]]
    held = np.clip(marginal, -2 * longest, 2 * longest)
    raised = np.maximum(held - marginal, 0)
    guess = np.clip(shadow_prices - raised, 0, 4 * longest)
    found = _newton(problem, sites, limits, allowed, held, guess)
    return found.regions, found.shadow_prices + raised


def _newton(
    problem: Problem, sites: Floats, limits: Floats, allowed: Floats, marginal: Floats, shadow_prices: Floats
) -> _Trial:
    """Take damped Newton steps until no load misses its limit by more than is `allowed`."""
    density = problem.density
    frame = problem.frame(sites)
    area = np.prod(frame[2:] - frame[:2]) / len(sites)
    usual_price = (density.market.area / len(sites)) ** (0.5 if problem.metric == EUCLIDEAN else 1)

    def trial(shadow_prices: Floats, last: _Trial | None = None) -> _Trial:
        regions = cells(sites, frame, problem.metric, marginal + shadow_prices)
        changed = np.ones(len(sites), bool)
        if last is not None:
            repriced = shadow_prices != last.shadow_prices
            changed = _with_neighbours(repriced, regions) | _with_neighbours(repriced, last.regions)
        excess = density.lumps(regions.only(changed), None, max(density.tolerance, 1e-7)).masses() - limits
        return _Trial(
            shadow_prices, regions, excess if last is None else np.where(changed, excess, last.excess)
        )

    now = trial(shadow_prices)
    trust = 1.0
    for taken in range(MAX_STEPS):
        if (now.errors <= allowed).all():
            break
        # A border through empty land could leap anywhere. A faint even demand holds it back.
        damping = now.errors.max() / trust
        (edges, left, right) = now.regions.borders()
        flows = np.zeros(len(edges))
        for nodes in (density.along(edges), even_nodes(edges, damping / area)):
            on = Borders.of(edges, left, right, nodes, sites, problem.metric)
            flows += sum_of(on.edge, on.weight / np.maximum(on.steepness(), 1e-12), len(edges))
        ridge = damping / usual_price * np.where(np.diff(now.regions.starts) == 0, 1.0, 0.01)
        step = _newton_step(flows, left, right, now, ridge)
        length = 1.0
        for _ in range(30):
            shadow_prices = np.maximum(now.shadow_prices + length * step, 0)
            if problem.metric == EUCLIDEAN:
                shadow_prices = _short_of_eclipse(
                    sites, left, right, marginal, now.shadow_prices, shadow_prices
                )
            if (factor := _shortening(now, after := trial(shadow_prices, now), bold=taken < BOLD_STEPS)) == 1:
                break
            length *= factor
        trust *= 2 if length == 1 else max(length, 0.25)
        now = after._replace(shadow_prices=shadow_prices - shadow_prices.min())
    return now


def _with_neighbours(chosen: Bools, regions: Regions) -> Bools:
    """Also those without a region, as they may have been eclipsed from afar."""
    _, left, right = regions.borders()
    wider = chosen | (np.diff(regions.starts) == 0)
    wider[left[chosen[right]]] = wider[right[chosen[left]]] = True
    return wider


def _shortening(now: _Trial, after: _Trial, *, bold: bool) -> float:
    """By what factor a step was too long, judged by the dual's slope at its two ends; 1 if it will do."""
    if (after.priced_out & ~now.priced_out).any():
        return 0.5
    rise, still = (each.excess @ (after.shadow_prices - now.shadow_prices) for each in (now, after))
    closer = after.errors @ after.errors < 0.8 * (now.errors @ now.errors)
    if still >= -rise * (1.0 if closer else 0.5) * bold:
        return 1.0
    return float(np.clip(rise / (rise - still), 0.1, 0.7)) if rise > 0 else 0.5


def _short_of_eclipse(
    sites: Floats, left: Ints, right: Ints, marginal: Floats, old: Floats, new: Floats
) -> Floats:
    """Lower `new` shadow prices where a price would pass a neighbour's by the distance between them.

    That site would lose its whole region at once, which for sites metres apart takes very little.
    """
    i, j = np.append(left, right), np.append(right, left)
    most = distance(EUCLIDEAN, sites[i] - sites[j]) + marginal[j] - marginal[i]
    most -= MARGIN_KEPT * (most - (old[i] - old[j]))
    for _ in range(len(sites)):
        lower = new.copy()
        np.minimum.at(lower, i, np.maximum(new[j] + most, 0))
        if (lower == new).all():
            break
        new = lower
    return new


def _newton_step(flows: Floats, left: Ints, right: Ints, now: _Trial, ridge: Floats) -> Floats:
    """The change of shadow prices that would bring loads to capacity, with none below 0."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    shadow_prices, _, excess = now
    links = sparse.coo_array((flows, (left, right)), shape=(len(shadow_prices),) * 2).tocsr()
    links = links + links.T
    response = (sparse.diags_array(links.sum(axis=1) + ridge) - links).tocsr()
    # With this sign pattern the set of charging facilities only grows, so the loop ends.
    step = -shadow_prices
    charging = np.zeros(len(shadow_prices), bool)
    while (joining := ~charging & (excess > response @ step)).any():
        charging |= joining
        rest = excess + response @ np.where(charging, 0, shadow_prices)
        step[charging] = spsolve(response[charging][:, charging].tocsc(), rest[charging])
    return step
