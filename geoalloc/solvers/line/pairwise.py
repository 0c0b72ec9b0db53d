"""Descent on one boundary at a time (section 3.4.2)."""

from collections.abc import Callable, Iterator

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.solvers.line.problem import Problem

# Given the outer ends of pairs of regions and the boundaries within them, better boundaries.
Divide = Callable[[Problem, Floats, Floats, Floats], Floats]
REACHES = np.append(0, 2.0 ** np.arange(12))[:, None]


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    return sweeps(problem, boundaries, _divide)


def sweeps(problem: Problem, boundaries: Floats, divide: Divide) -> Iterator[Floats]:
    """Divide each pair of neighbouring regions anew: at the odd boundaries first, then at the even ones.

    Pairs of one parity share no region, so taking them together is the same as taking them in turn.
    """
    while not problem.is_settled(boundaries):
        moved = boundaries.copy()
        for first in (1, 2):
            inner = np.arange(first, len(moved) - 1, 2)
            moved[inner] = divide(problem, moved[inner - 1], moved[inner], moved[inner + 1])
        if problem.total(moved) >= problem.total(boundaries):
            return
        boundaries = moved
        yield boundaries


def halfway(problem: Problem, left: Floats, boundary: Floats, right: Floats) -> Floats:
    return (problem.sites(left, boundary) + problem.sites(boundary, right)) / 2


def solve_euler(
    problem: Problem,
    left: Floats,
    right: Floats,
    now: Floats,
    trial: Floats,
    place: Callable[[Floats], Floats],
) -> Floats:
    """Solve each pair's Euler equation (26), going downhill from the variable `now` through `trial`.

    `place` turns the variable into a boundary. Strides double until the imbalance changes sign, and the
    secant method closes in.
    """
    pairs, downhill = np.arange(len(now)), np.sign(trial - now)

    def slope(variable: Floats) -> Floats:
        return downhill * problem.imbalance(left, place(variable), right)

    tried = now + REACHES * (trial - now)
    slopes = slope(tried)
    rising = slopes[1:] >= 0
    turn = np.where(rising.any(axis=0), rising.argmax(axis=0), len(rising) - 1)
    near, far = tried[turn, pairs], tried[turn + 1, pairs]
    fall, rise = np.minimum(slopes[turn, pairs], 0), np.maximum(slopes[turn + 1, pairs], 0)
    root, enough = far, 1e-5 * abs(slopes[0]).max(initial=0)
    for _ in range(8):
        root = near + (far - near) * fall / np.minimum(fall - rise, -1e-300)
        value = slope(root)
        if (abs(value) <= enough).all():
            break
        short = value < 0
        near, fall = np.where(short, root, near), np.where(short, value, fall)
        far, rise = np.where(short, far, root), np.where(short, rise, value)
    # A stride can clear a ridge and end higher up. The first stride never does.
    found = place(np.stack([root, trial]))
    objective = problem.objective(left, found) + problem.objective(found, right)
    return np.where(objective[0] <= objective[1] + problem.resolution(1), found[0], found[1])


def _divide(problem: Problem, left: Floats, boundary: Floats, right: Floats) -> Floats:
    trial = halfway(problem, left, boundary, right)
    return solve_euler(problem, left, right, boundary, trial, lambda moved: moved.clip(left, right))
