"""Points of demand as a picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats, sum_of
from geoalloc.density.layers.points import PointMasses
from geoalloc.space.crs.plane import Plane
from geoalloc.space.crs.reproject import unwrap

if TYPE_CHECKING:
    from pyproj import CRS

RADII = (1 / 900, 1 / 130)  # of a dot, as shares of the picture's longer side
RIM = 0.04  # a faint rim takes the lightest shade, which would else hide the smallest points
INK = 0.12  # the share of the picture that dots would cover if none overlapped


def dots(
    points: PointMasses, plane: Plane, crs: CRS | None, bounds: Sequence[float], shape: tuple[int, int]
) -> Floats:
    """Demand per km² on a north-up grid, with each point spread over a dot: the fewer, the larger."""
    from scipy import ndimage

    left, bottom, right, top = bounds
    pixel = np.array([(right - left) / shape[1], (bottom - top) / shape[0]])
    xy = plane.points_back(points.xy, crs)
    if crs is not None and crs.is_geographic:
        xy = unwrap(xy, (left + right) / 2)
    at = (xy - (left, top)) / pixel
    shown = ((at >= 0) & (at < shape[::-1])).all(axis=1)
    column, row = at[shown].astype(np.int64).T
    picture = sum_of(row * shape[1] + column, points.demand[shown], shape[0] * shape[1]).reshape(shape)

    radius = np.sqrt(INK * picture.size / np.pi / max(int(np.count_nonzero(picture)), 1))
    radius = np.clip(radius, *(max(shape) * np.array(RADII)))
    steps = np.arange(-int(radius + 2), int(radius + 2) + 1)
    beyond = np.hypot(steps, steps[:, None]) - radius
    dot = np.select([beyond <= 0.3, beyond <= 1.8], [1.0, RIM])
    middle = np.array([(left + right) / 2, (bottom + top) / 2])
    corners = plane.points(middle + pixel * np.array([[0, 0], [1, 0], [0, 1]]), crs)
    km2 = abs(np.linalg.det(corners[1:] - corners[0]))
    return ndimage.convolve(picture, dot / dot.sum() / km2, mode="constant")
