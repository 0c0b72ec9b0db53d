"""Rotations and cross products of (x, y) along the last axis."""

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Shapes


def turn(points: Floats, angle: float) -> Floats:
    """Rotate points anticlockwise about the origin, by `angle` in radians."""
    cos, sin = np.cos(angle), np.sin(angle)
    x, y = points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def rotated(shapes: Shapes, angle: float) -> Shapes:
    return shapely.transform(shapes, lambda xy: turn(xy, angle)) if angle else shapes


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
