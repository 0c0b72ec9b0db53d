"""The polygons for which a plan gives its figures too."""

from __future__ import annotations

from typing import TYPE_CHECKING

import shapely

from geoalloc._support import checks
from geoalloc.errors import InputError
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.layers.features import Layer
from geoalloc.planning.asking.districts import areas_in_market_crs
from geoalloc.planning.demand import MarketDemand

if TYPE_CHECKING:
    from geoalloc._support.forms import LayerLike


def read_zones(demand: MarketDemand, source: LayerLike) -> Layer:
    """In the market's CRS. Zones may overlap, and reach beyond the market."""
    market = demand.market
    layer, shapes = areas_in_market_crs(demand, source, "zones")
    checks.whole_number(
        f"The number of polygons in {layer.name}", len(shapes), least=1, most=checks.MAX_ZONES
    )
    if not len(
        shapely.STRtree(demand.plane.areas(shapes, market.crs)).query(demand.density.market, "intersects")
    ):
        raise InputError(
            f"The polygons of {layer.name} lie outside the market, {market.name}. Check their CRS."
        )
    frame = layer.frame.set_geometry([areas_of(shape) for shape in shapes])
    return Layer(layer.name, frame.set_crs(market.crs, allow_override=True))
