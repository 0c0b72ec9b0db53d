"""Demand as the user gave it, before any interpolation. It lies on the market's plane."""

from collections.abc import Sequence
from typing import NamedTuple

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.density.build import Grid, Pixels


class GivenPixels(NamedTuple):
    """A pixel's demand is even over its part of the market."""

    batches: Sequence[Pixels]
    grid: Grid


class GivenPolygons(NamedTuple):
    """A polygon's demand is even over its part of the market. Polygons may overlap."""

    shapes: Shapes
    demand: Floats


class GivenPoints(NamedTuple):
    xy: Floats
    demand: Floats


Given = GivenPixels | GivenPolygons | GivenPoints
