"""The plane on which a question is solved, and the way onto it for the user's layers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.geometry.vectors import rotated, turn
from geoalloc.inputs.files import is_path
from geoalloc.inputs.layers.polygons import read_areas
from geoalloc.inputs.tables.sites import Sites, read_sites
from geoalloc.planning.demand import MarketDemand

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, LayerLike, SitesLike


@dataclass(frozen=True)
class Projector:
    """Brings the user's layers onto a demand's plane, rotated to the street grid if there is one."""

    demand: MarketDemand
    angle: float = 0.0
    sites_crs: CrsLike = None

    def sites(self, source: SitesLike, role: str, capacity_column: str | None = None) -> tuple[Sites, Floats]:
        market = self.demand.market
        sites = read_sites(
            source,
            role=role,
            crs=self.sites_crs,
            default_crs=market.crs,
            planar=market.crs is None,
            capacity_column=capacity_column,
            market=market,
            encoding=self.demand.reading.encoding,
        )
        return sites, turn(self.demand.plane.points(sites.xy, sites.crs), -self.angle)

    def areas(self, source: LayerLike, role: str) -> tuple[str, shapely.Geometry]:
        """The name and the union of a layer of polygons, or of a list of layers."""
        crs = self.demand.market.crs
        layers = [source]
        if isinstance(source, list | tuple) and any(is_path(each) or hasattr(each, "crs") for each in source):
            layers = list(source)
        encoding = self.demand.reading.encoding
        found = [
            read_areas(each, role=role, default_crs=crs, planar=crs is None, encoding=encoding)
            for each in layers
        ]
        shapes = [shape for layer in found for shape in self.onto(layer.shapes, layer.crs)]
        return " and ".join(dict.fromkeys(layer.name for layer in found)), shapely.union_all(shapes)

    def onto(self, shapes: Shapes, crs: CRS | None) -> Shapes:
        return rotated(self.demand.plane.areas(shapes, crs), -self.angle)
