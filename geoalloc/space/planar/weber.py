"""Kernels that find the best site for a set of lumps: anywhere, on an outline, or among candidates."""

import math

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.space.planar.lump_travel import pull

SECTORS = 16


@kernel
def _newton_step(gx: float, gy: float, hxx: float, hxy: float, hyy: float) -> tuple[float, float]:
    ridge = 1e-9 * (hxx + hyy)  # demand on a line has no curvature along it
    hxx, hyy = hxx + ridge, hyy + ridge
    determinant = hxx * hyy - hxy * hxy
    return (hxy * gy - hyy * gx) / determinant, (hxy * gx - hxx * gy) / determinant


@kernel
def best_points(rows: Floats, starts: Ints, sites: Floats, metric: int, tolerance: float) -> None:
    """Move each site to the best point for its lumps, by Newton's method with halved steps."""
    for i in range(len(sites)):
        x, y = sites[i, 0], sites[i, 1]
        travel, gx, gy, hxx, hxy, hyy = pull(rows, starts[i], starts[i + 1], x, y, metric)
        for _ in range(60):
            dx, dy = _newton_step(gx, gy, hxx, hxy, hyy)
            promised = -(gx * dx + gy * dy)
            trial = (np.inf, gx, gy, hxx, hxy, hyy)
            while np.inf > promised > 1e-3 * tolerance * travel > 0:
                trial = pull(rows, starts[i], starts[i + 1], x + dx, y + dy, metric)
                if trial[0] < travel - 0.1 * promised:
                    break
                dx, dy = dx / 2, dy / 2
                promised = promised / 2
            if not trial[0] < travel:
                break
            x, y = x + dx, y + dy
            travel, gx, gy, hxx, hxy, hyy = trial
        sites[i, 0], sites[i, 1] = x, y


@kernel
def best_on_outline(
    rows: Floats, start: int, stop: int, x: float, y: float, edges: Floats, metric: int
) -> tuple[float, float]:
    """The best point on `edges`, given that the best of all, (x, y), is not permitted.

    A quadratic model of travel nominates the best point in each direction; true travel picks among
    them, and the model is drawn again at the winner.
    """
    least = np.inf
    nominees = np.empty((SECTORS, 3))
    best_x, best_y = x, y
    damping = 1.0
    for _ in range(24):
        _travel, gx, gy, hxx, hxy, hyy = pull(rows, start, stop, best_x, best_y, metric)
        ridge = 1e-3 * (hxx + hyy) + 1e-100
        hxx, hxy, hyy = damping * (hxx + ridge), damping * hxy, damping * (hyy + ridge)
        step_x, step_y = _newton_step(gx, gy, hxx, hxy, hyy)
        aim_x, aim_y = best_x + step_x, best_y + step_y
        for sector in range(SECTORS):
            nominees[sector, 0] = np.inf
        for k in range(len(edges)):
            px, py = edges[k, 0] - aim_x, edges[k, 1] - aim_y
            ex, ey = edges[k, 2] - edges[k, 0], edges[k, 3] - edges[k, 1]
            hx, hy = hxx * ex + hxy * ey, hxy * ex + hyy * ey
            t = max(0.0, min(1.0, -(px * hx + py * hy) / (ex * hx + ey * hy + 1e-300)))
            px, py = px + t * ex, py + t * ey
            model = hxx * px * px + 2 * hxy * px * py + hyy * py * py
            sector = _sector(px + aim_x - x, py + aim_y - y)
            if model < nominees[sector, 0]:
                nominees[sector, 0], nominees[sector, 1], nominees[sector, 2] = model, aim_x + px, aim_y + py
        before = least
        for sector in range(SECTORS):
            if nominees[sector, 0] < np.inf:
                travel = pull(rows, start, stop, nominees[sector, 1], nominees[sector, 2], metric)[0]
                if travel < least:
                    least = travel
                    best_x, best_y = nominees[sector, 1], nominees[sector, 2]
        if not least < before * (1 - 1e-10):
            if damping > 4:
                break
            damping *= 4
    return best_x, best_y


@kernel
def _sector(dx: float, dy: float) -> int:
    steep = abs(dy) / (abs(dx) + abs(dy) + 1e-300)
    return (8 if dy < 0 else 0) + (4 if dx < 0 else 0) + min(math.floor(4 * steep), 3)


@kernel
def best_candidate(rows: Floats, start: int, stop: int, candidates: Floats, first: int, metric: int) -> int:
    """The index of the best of `candidates`, beginning with `first`; exact, as travel is convex.

    Each one tried gives a tangent plane below travel, which rules out most of the others.
    """
    floors = np.zeros(len(candidates))
    best = first
    least = np.inf
    trying = first
    while trying >= 0:
        x, y = candidates[trying, 0], candidates[trying, 1]
        travel, gx, gy, _, _, _ = pull(rows, start, stop, x, y, metric)
        if travel < least:
            best, least = trying, travel
        floors[trying] = np.inf
        trying = -1
        lowest = least
        for k in range(len(candidates)):
            floors[k] = max(floors[k], travel + gx * (candidates[k, 0] - x) + gy * (candidates[k, 1] - y))
            if floors[k] < lowest:
                trying = k
                lowest = floors[k]
    return best
