"""Demand over a market, as planning holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.density.given import Given
from geoalloc.density.lattice import at_pixels
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.protocol import Density
from geoalloc.density.rotated import RotatedDensity
from geoalloc.errors import InputError, recorded_warnings
from geoalloc.inputs.layers.polygons import Market, read_market
from geoalloc.inputs.sources import source_paths
from geoalloc.options import Reading
from geoalloc.space.crs.plane import Plane
from geoalloc.space.planar.space import PlanarSpace
from geoalloc.space.points.picture import dots
from geoalloc.space.siting import Siting

if TYPE_CHECKING:
    from pyproj import CRS

    from geoalloc._support.forms import DensityFunction, LayerLike

# Where a picture's pixel is sampled, from its centre, lest villages slip between the centres.
SAMPLES = ((-1 / 8, -3 / 8), (3 / 8, -1 / 8), (1 / 8, 3 / 8), (-3 / 8, 1 / 8))


@dataclass(frozen=True)
class Origin:
    """Where demand came from, and what reading it left out."""

    name: str
    values: str
    warnings: list[str]
    sources: list[Path]
    options: dict[str, Any] = field(default_factory=dict)
    edge_demand_outside: float = 0.0
    share_without_raster: float = 0.0
    coarse_pixel_km: float | None = None


@dataclass(frozen=True, eq=False)
class MarketDemand:
    density: Density
    market: Market
    plane: Plane
    origin: Origin
    given: Given | None = None  # a function has none
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        if not 1e-60 < self.density.total < 1e60:
            raise InputError(
                f"The demand of {self.origin.name} adds up to {self.density.total:.3g}, which is too extreme "
                "to compute with. Multiply it by a factor that brings it nearer to 1."
            )

    @cached_property
    def anywhere(self) -> Siting:
        return Siting(self.density.market)

    def density_along(self, grid_angle: float) -> Density:
        """The density on a plane that is turned to a street grid, by radians."""
        if not grid_angle:
            return self.density
        if isinstance(self.density, PointMasses):
            return self.density.turned(grid_angle)
        return RotatedDensity(self.density, grid_angle)

    def planar_space(self, metric: str) -> PlanarSpace:
        if not isinstance(self.density, PointMasses):
            return PlanarSpace(metric, self.plane.margin_km)
        from geoalloc.space.points.space import PointSpace

        return PointSpace(metric, self.plane.margin_km)

    def picture(self, crs: CRS | None, bounds: Sequence[float], shape: tuple[int, int]) -> Floats:
        """The density on a north-up grid."""
        if isinstance(self.density, PointMasses):
            return dots(self.density, self.plane, crs, bounds, shape)
        samples = (
            at_pixels(lambda xy: self.plane.points(xy, crs), bounds, shape, 8, each) for each in SAMPLES
        )
        return np.mean([self.density.at(points) for points in samples], axis=0).reshape(shape)

    def facts(self) -> list[tuple[str, str]]:
        from geoalloc.outputs.text.numbers import amount, percent
        from geoalloc.outputs.text.wording import edge_fact

        origin = self.origin
        crs = self.market.crs
        area = self.plane.areas_km2(np.array([self.market.shape]), crs)[0]
        facts = [
            ("Source", origin.name + ("" if origin.values == "function" else f", read as {origin.values}")),
            ("Market", f"{self.market.name}, {amount(area)} km²" + (f", in {crs.name}" if crs else "")),
            ("Total", amount(self.density.total)),
        ]
        if origin.edge_demand_outside > 1e-9 * self.density.total:
            facts.append(edge_fact(origin.values, origin.edge_demand_outside, self.density.total))
        if form := origin.options.get("demand_form"):
            facts[0] = ("Source", f"{origin.name}, read as {form}")
        if outside := origin.options.get("demand_outside"):
            facts.append(("Outside the market", amount(outside)))
        if origin.share_without_raster:
            facts.append(("Market without raster", percent(origin.share_without_raster)))
        return facts


def from_function(function: DensityFunction, market: LayerLike) -> MarketDemand:
    from geoalloc.density.function import FunctionDensity, check_takes_x_and_y

    check_takes_x_and_y(function)
    with recorded_warnings() as warnings:
        area = read_market(market, planar=True)
        density = FunctionDensity(function, area.shape)
    return MarketDemand(
        density, area, Plane(), Origin("a function", "function", warnings, source_paths(market))
    )
