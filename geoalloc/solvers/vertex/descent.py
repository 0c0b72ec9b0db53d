"""Steepest descent (thesis, 5.4.3) and Polak-Ribière conjugate gradients (5.4.4) on the vertices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.armijo import armijo
from geoalloc.solvers.vertex.events import first_mesh, moved, split_off, straightened
from geoalloc.solvers.vertex.gradient import Slopes, slopes
from geoalloc.solvers.vertex.mesh import Mesh
from geoalloc.space.planar.location import locate
from geoalloc.space.planar.metrics import EUCLIDEAN, distance
from geoalloc.space.problem import Layout, Outcome, Problem

MAX_STEPS = 10_000
FIRST_TOLERANCE = 1e-4
BACKGROUND = 1e-3  # of the mean density
QUIET_STEPS = 3  # of negligible gain in a row, to call it converged
MAX_QUIET_STEPS = 40  # while edges through empty land still move


class Iterate(NamedTuple):
    mesh: Mesh
    layout: Layout
    tolerance: float
    moved: bool = False
    converged: bool = False

    @property
    def travel(self) -> float:
        return float(self.layout.travel.sum())


def steepest_descent(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    return _run(problem, start, deadline, conjugate=False)


def conjugate_gradient(problem: Problem, start: Layout, deadline: Deadline) -> Outcome:
    return _run(problem, start, deadline, conjugate=True)


def _run(problem: Problem, start: Layout, deadline: Deadline, *, conjugate: bool) -> Outcome:
    history: list[tuple[float, float]] = []
    for now in iterates(problem, start, conjugate=conjugate):
        if history and not now.moved:
            history.pop()  # the same partition, seen more sharply
        history.append(problem.figures(now.layout))
        if len(history) > MAX_STEPS or deadline.passed():
            break
    layout = locate(problem, now.layout.regions, now.layout.sites)
    return Outcome(layout, history, now.converged)


def iterates(problem: Problem, start: Layout, *, conjugate: bool) -> Iterator[Iterate]:
    """Yield the start, each step, the same partition again when the resolution rises, and the end."""
    finest = problem.density.tolerance
    negligible = problem.negligible_gain
    mesh = first_mesh(start.regions.shapes(), start.sites, problem.bounds)
    now = Iterate(mesh, locate(problem, mesh.regions(), start.sites), finest)
    yield now
    now = now._replace(tolerance=max(finest, FIRST_TOLERANCE))
    spacing = np.sqrt(np.prod(problem.bounds[2:] - problem.bounds[:2]) / mesh.n)
    mean_density = problem.density.total / spacing**2 / mesh.n
    background = BACKGROUND * mean_density
    length = 1.0
    quiet = 0
    memory = None
    stopped = False
    while True:
        if employed := _with_idle_employed(problem, now):
            yield (now := employed)
            memory = None
            quiet = 0
            continue
        if not len(now.mesh.borders()[0]):
            break
        here = slopes(problem, now.mesh, now.layout.sites, background, spacing / 4)
        direction = -here.scaled if memory is None else _conjugate(here, *memory)
        step = _line_search(problem, now, direction, here.gradient, length, spacing)
        gain = 0.0 if step is None else 1 - step[1].travel / now.travel
        progress.converging(gain, negligible)
        if now.tolerance > finest and gain < 10 * now.tolerance:
            tolerance = max(finest, now.tolerance / 100)
            now = Iterate(
                now.mesh, locate(problem, now.layout.regions, now.layout.sites, tolerance), tolerance
            )
            yield now
        elif step is not None:
            length, after = step
            carried = _carried(
                now.mesh.points + length * direction, after.mesh, here.steering, here.scaled, direction
            )
            memory = carried if conjugate else None
            now = after
            yield now
            quiet = quiet + 1 if gain <= negligible else 0
            resting = distance(EUCLIDEAN, here.scaled).max() < spacing / 300
            stopped = quiet >= (QUIET_STEPS if resting else MAX_QUIET_STEPS)
        elif memory is not None or length != 1:
            memory = None
            length = 1.0
        else:
            stopped = background < 1e-9 * mean_density
            background = background / 100
        if stopped:
            # That is convergence only if the gradient promises next to nothing.
            if (here.gradient * here.scaled).sum() > 100 * negligible * now.travel:
                return
            break
    yield now._replace(moved=False, converged=True)


def _with_idle_employed(problem: Problem, now: Iterate) -> Iterate | None:
    """A facility without demand has no gradient. Cut it a part of the region where it can serve most."""
    regions = now.layout.regions
    sites = now.layout.sites
    for idle in np.flatnonzero(now.layout.demand == 0).tolist():
        gaps = np.where((sites == sites[idle]).all(axis=1, keepdims=True), [1.0, 0.0], sites - sites[idle])
        normals = gaps / distance(EUCLIDEAN, gaps)[:, None]
        limits = (normals * (sites + sites[idle])).sum(axis=1) / 2
        nearer = problem.density.lumps(regions.clipped(normals, limits), None, FIRST_TOLERANCE).masses()
        if nearer[host := int(nearer.argmax())] > 0:
            mesh = split_off(now.mesh, sites, host, idle, normals[host], limits[host])
            after = Iterate(mesh, locate(problem, mesh.regions(), sites, now.tolerance), now.tolerance, True)
            if after.travel < now.travel * (1 - problem.negligible_gain):
                return after
    return None


def _conjugate(here: Slopes, steering: Floats, scaled: Floats, direction: Floats) -> Floats:
    """Polak-Ribière's direction, from the last step's three; it restarts when it would not descend."""
    change = (here.scaled * (here.steering - steering)).sum()
    before = (scaled * steering).sum()
    bent = -here.scaled + (np.clip(change, 0, 2 * before) / before if before > 0 else 0) * direction
    return bent if (bent * here.gradient).sum() < -0.1 * (here.scaled * here.gradient).sum() else -here.scaled


def _carried(arrivals: Floats, mesh: Mesh, *vectors: Floats) -> tuple[Floats, ...]:
    """Rows for the vertices of `mesh`: the old one's where a vertex survived, and 0 for a new vertex."""
    index = {tuple(point): k for k, point in enumerate(arrivals)}
    old = np.array([index.get(tuple(point), -1) for point in mesh.points])
    return tuple(np.where(old[:, None] >= 0, vector[old], 0.0) * mesh.free for vector in vectors)


def _line_search(
    problem: Problem, now: Iterate, direction: Floats, gradient: Floats, length: float, spacing: float
) -> tuple[float, Iterate] | None:
    reach = distance(EUCLIDEAN, direction).max()
    slope = (gradient * direction).sum()
    if reach == 0 or slope > 0:
        return None

    def attempt(length: float, cutoff: float) -> Iterate | None:
        bent = straightened(
            moved(now.mesh, length * direction, now.layout.sites), (0.03 * length * reach) ** 2
        )
        straight = straightened(bent, np.inf)
        # Straight borders are preferred, but a bend may stay for as long as it pays.
        for mesh in (straight,) if straight is bent else (straight, bent):
            layout = locate(problem, mesh.regions(), now.layout.sites, now.tolerance)
            if layout.travel.sum() <= cutoff:
                return Iterate(mesh, layout, now.tolerance, moved=True)
        return None

    return armijo(attempt, now.travel, slope, length, min(spacing / reach, 16.0 if slope < 0 else 1.0))
