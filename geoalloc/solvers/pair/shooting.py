"""Shooting for two facilities (thesis, 4.4.1 and 7.3.4).

The triggers are where the border crosses fixed levels. They give the two regions and their sites, and
Newton's method corrects them until both sites are equally far from the border at every level. That
holds at any stationary point, saddles included, so travel may rise on the way.

The thesis measures a miss by how far the market's far side would have to move. A real market has no
demand beyond its coast, so here the miss is the difference in distance itself; the roots are the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.pair.boundary import Split, Straight, ThreeSegments, bisector, first_split, main_axis
from geoalloc.space.planar.metrics import off_bisector
from geoalloc.space.problem import Layout, Outcome, Problem

MAX_SHOTS = 300
DIFFERENCE = 1e-3  # of the market's size
LONGEST_CORRECTION = 0.15


class Aim(NamedTuple):
    triggers: Floats
    shoot: Callable[[Floats], tuple[Split, Floats]]  # the split for some triggers, and its misses in km


def shooting(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    split = best = first_split(problem, start)
    history = [problem.figures(split.layout)]
    hit = problem.density.tolerance**0.5 * problem.size
    miss = newton_below = np.inf
    while len(history) <= MAX_SHOTS and not deadline.passed():
        aim = _aim(problem, split)
        misses = aim.shoot(aim.triggers)[1]
        last_miss = miss
        miss = np.abs(misses).max()
        if last_miss / 2 < miss < hit:  # what is left is the integrals' own error
            break
        progress.converging(miss / problem.size, hit / problem.size)
        corrected = _corrected(problem, aim, misses) if hit / 100 <= miss < newton_below else None
        if corrected is None:
            if miss < hit:
                break
            # No root lies near. As the thesis does for the Euclidean metric, correct each trigger by its
            # own miss for a while; that also turns a Manhattan border's ends when they lie wrong.
            newton_below = miss / 2 if miss < newton_below else newton_below
            corrected = bisector(problem, split.layout.sites)
        split = corrected
        best = min(best, corrected, key=lambda each: each.travel)
        history.append(problem.figures(split.layout))
    if miss >= hit and split is not best:
        history.append(problem.figures((split := best).layout))
    return Outcome(split.layout, history, bool(miss < hit))


def _aim(problem: Problem, split: Split) -> Aim:
    """Choose levels for the border as it lies now; they change axis when it turns past a diagonal."""
    family = split.family
    sites = split.layout.sites
    if isinstance(family, ThreeSegments):

        def shoot_segments(triggers: Floats) -> tuple[Split, Floats]:
            shot = Split.at(problem, family, triggers, sites)
            path = family.path(triggers)
            return shot, off_bisector(
                problem.metric, np.array([path[0], path[1:3].mean(axis=0), path[3]]), *shot.layout.sites
            )

        return Aim(split.parameters, shoot_segments)
    assert isinstance(family, Straight)  # nosec B101
    normal = family.axes(split.parameters)[0]
    on_line = family.path(split.parameters).mean(axis=0)
    across = main_axis(normal)
    levels = sites.mean(axis=0) + np.outer([-family.arm, family.arm], [-across[1], across[0]])

    def shoot_line(triggers: Floats) -> tuple[Split, Floats]:
        points = levels + np.outer(triggers, across)
        parameters = family.through(points[0], (points[1] - points[0])[::-1] * [1, -1])
        shot = Split.at(problem, family, parameters, sites)
        return shot, off_bisector(problem.metric, points, *shot.layout.sites)

    return Aim((on_line - levels) @ normal / (across @ normal), shoot_line)


def _corrected(problem: Problem, aim: Aim, misses: Floats) -> Split | None:
    """One Newton step with a Jacobian of centred differences, halved until the miss shrinks."""
    steps = DIFFERENCE * problem.size * np.eye(len(misses))
    jacobian = np.column_stack(
        [aim.shoot(aim.triggers + h)[1] - aim.shoot(aim.triggers - h)[1] for h in steps]
    )
    correction = np.linalg.lstsq(jacobian / (2 * steps[0, 0]), -misses, rcond=1e-6)[0]
    correction *= min(1.0, LONGEST_CORRECTION * problem.size / max(np.abs(correction).max(), 1e-300))
    for length in 0.5 ** np.arange(6):
        shot, after = aim.shoot(aim.triggers + length * correction)
        if shot.serves_both and after @ after < (1 - 0.02 * length) * (misses @ misses):
            return shot
    return None
