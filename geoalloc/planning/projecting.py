"""The plane on which a question is solved, and the way onto it for the user's layers."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import shapely

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.api.demand import Demand
from geoalloc.geometry.metrics import turn
from geoalloc.inputs.files import is_path
from geoalloc.inputs.layers.polygons import read_areas
from geoalloc.inputs.tables.nearness import check_near, mostly_near
from geoalloc.inputs.tables.sites import Sites, read_sites


@dataclass(frozen=True)
class Board:
    """A demand's plane, turned to the street grid if there is one; brings the user's layers onto it."""

    demand: Demand
    angle: float = 0.0
    sites_crs: Any = None

    def sites(self, source: Any, role: str, capacity_column: str | None = None) -> tuple[Sites, Floats]:
        market = self.demand._market
        sites = read_sites(
            source,
            role=role,
            crs=self.sites_crs,
            default_crs=market.crs,
            planar=market.crs is None,
            capacity_column=capacity_column,
            fits=partial(mostly_near, market),
        )
        check_near(sites, market)
        return sites, turn(self.demand._plane.points(sites.xy, sites.crs), -self.angle)

    def areas(self, source: Any, role: str) -> tuple[str, shapely.Geometry]:
        """The name and the union of a layer of polygons, or of a list of layers."""
        crs = self.demand._market.crs
        several = isinstance(source, list | tuple) and any(
            is_path(each) or hasattr(each, "crs") for each in source
        )
        found = [
            read_areas(each, role=role, default_crs=crs, planar=crs is None)
            for each in (source if several else [source])
        ]
        shapes = [shape for layer in found for shape in self.onto(layer.shapes, layer.crs)]
        return " and ".join(dict.fromkeys(layer.name for layer in found)), shapely.union_all(shapes)

    def onto(self, shapes: Shapes, crs: Any) -> Shapes:
        return self.turned(self.demand._plane.areas(shapes, crs), -self.angle)

    @staticmethod
    def turned(shapes: Shapes, angle: float) -> Shapes:
        return shapely.transform(shapes, lambda xy: turn(xy, angle)) if angle else shapes
