"""The three ways to measure a trip."""

import numpy as np

from geoalloc._support.arrays import Floats

EUCLIDEAN, SQUARED, MANHATTAN = 0, 1, 2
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


def turn(points: Floats, angle: float) -> Floats:
    """Rotate points anticlockwise about the origin, by `angle` in radians."""
    cos, sin = np.cos(angle), np.sin(angle)
    x, y = points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
