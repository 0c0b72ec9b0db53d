"""The three ways to measure a trip."""

import numpy as np

from geoalloc._support.arrays import Floats

EUCLIDEAN = 0
SQUARED = 1
MANHATTAN = 2
METRICS = {"euclidean": EUCLIDEAN, "squared": SQUARED, "manhattan": MANHATTAN}


def distance(metric: int, offsets: Floats) -> Floats:
    """The length of each (dx, dy) along the last axis."""
    dx, dy = offsets[..., 0], offsets[..., 1]
    if metric == MANHATTAN:
        return np.abs(dx) + np.abs(dy)
    return dx * dx + dy * dy if metric == SQUARED else np.hypot(dx, dy)


def slope(metric: int, offsets: Floats) -> Floats:
    """The gradient of `distance`."""
    if metric == MANHATTAN:
        return np.sign(offsets)
    if metric == SQUARED:
        return 2 * offsets
    return offsets / np.maximum(distance(EUCLIDEAN, offsets), 1e-300)[..., None]


def power(metric: int) -> int:
    """A trip costs its length to this power."""
    return 2 if metric == SQUARED else 1


def has_kinks(metric: int) -> bool:
    """Whether distance has creases, so that the border between two sites is three segments, not one."""
    return metric == MANHATTAN


def off_bisector(metric: int, points: Floats, first: Floats, second: Floats) -> Floats:
    """How far each point is from two sites' bisector; in the Manhattan metric, half the difference."""
    if metric == MANHATTAN:
        return (distance(MANHATTAN, points - first) - distance(MANHATTAN, points - second)) / 2
    apart = max(np.hypot(*(second - first)), 1e-300)
    return (distance(SQUARED, points - first) - distance(SQUARED, points - second)) / (2 * apart)


def softness(metric: int, demand: Floats, travel: Floats) -> Floats:
    """About how far a region's best site moves for each unit of pull on it."""
    return 0.5 / demand if metric == SQUARED else 1.3 * travel / demand**2
