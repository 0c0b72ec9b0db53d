"""Join the better parts of two plans.

Good plans agree in most places. Where they differ, they do so in patches that barely affect each
other, so each patch can be taken from the plan that serves it better.
"""

from typing import NamedTuple

import numpy as np

from geoalloc._support.arrays import Bools, Floats, Ints, sum_of
from geoalloc.density.lumps import MASS
from geoalloc.solvers.search.annealing import ReducedProblem, Solution, settled, shared_sites
from geoalloc.solvers.search.nearest import assign

LINK = 0.08  # two facilities are in one patch if they share this much of the smaller one's demand


class Service(NamedTuple):
    """How a plan serves the cloud."""

    sites: Floats
    owner: Ints
    costs: Floats  # of a unit of demand at each point
    site_costs: Floats


def crossed(reduced: ReducedProblem, best: Solution, other: Solution) -> Solution:
    """`best`, with those patches of `other` that improve it."""
    n = len(best.sites)
    ours, theirs = (
        Service(plan.sites, *assign(reduced.cloud, plan.sites, reduced.metric)[:2], np.zeros(n))
        for plan in (best, other)
    )
    taken = better_patches(reduced.cloud[:, MASS], ours, theirs)
    if not taken.any() or taken[: reduced.fixed].any():
        return best
    child = settled(reduced, np.vstack([best.sites[~taken[:n]], other.sites[taken[n:]]]), 8)
    return child if child.value < best.value else best


def better_patches(mass: Floats, ours: Service, theirs: Service) -> Bools:
    """Which of our facilities should go, followed by which of theirs should come."""
    n = len(ours.sites)
    differs = ~np.append(shared_sites(ours.sites, theirs.sites), shared_sites(theirs.sites, ours.sites))
    pairs, pair = np.unique(ours.owner * n + theirs.owner, return_inverse=True)
    a, b = pairs // n, n + pairs % n  # their facilities are numbered after ours
    loads = np.append(sum_of(ours.owner, mass, n), sum_of(theirs.owner, mass, n))
    linked = differs[a] & differs[b] & (sum_of(pair, mass) > LINK * np.minimum(loads[a], loads[b]))
    patch = np.where(differs, _components(2 * n, a[linked], b[linked]), 2 * n)
    changes = sum_of(pair, mass * (theirs.costs - ours.costs))
    change = sum_of(np.where(differs[a], patch[a], patch[b]), changes, 2 * n + 1)
    change += sum_of(patch, np.append(-ours.site_costs, theirs.site_costs), 2 * n + 1)
    growth = np.bincount(patch[n:], minlength=2 * n + 1) - np.bincount(patch[:n], minlength=2 * n + 1)
    return np.isin(patch, _best_choice(np.unique(patch[differs]), change, growth))


def _components(count: int, a: Ints, b: Ints) -> Ints:
    labels = np.arange(count)
    while (labels[a] != labels[b]).any():
        least = np.minimum(labels[a], labels[b])
        np.minimum.at(labels, np.append(a, b), np.append(least, least))
    return labels


def _best_choice(patches: Ints, change: Floats, growth: Ints) -> list[int]:
    """The patches that save most together, while they keep the number of facilities."""
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for patch in patches.tolist():
        for surplus, (value, chosen) in list(best.items()):
            after = surplus + growth[patch]
            if abs(after) <= 8 and value + change[patch] < best.get(after, (np.inf,))[0]:
                best[after] = value + change[patch], [*chosen, patch]
    return best[0][1]
