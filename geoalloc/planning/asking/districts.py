"""Regions that the user gives: the districts of `locate`, and polygons to start from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from geoalloc._support import checks
from geoalloc._support.arrays import Ints, Shapes
from geoalloc.errors import InputError, warn
from geoalloc.geometry.faces import faces_within, joined
from geoalloc.geometry.regions import Regions
from geoalloc.geometry.shapes import ring_arrays, ring_edges
from geoalloc.inputs.layers.features import Layer
from geoalloc.inputs.layers.polygons import read_areas
from geoalloc.inputs.tables.table import counted, names
from geoalloc.options import MAX_FACILITIES
from geoalloc.outputs.text.numbers import amount
from geoalloc.planning.demand import MarketDemand
from geoalloc.space.crs.reproject import reproject
from geoalloc.space.siting import Siting

if TYPE_CHECKING:
    from geoalloc._support.forms import LayerLike

# Gaps and overlaps below this share of the market are taken for careless digitising.
SLIVER_SHARE = 2e-3
THIN = 0.01  # area / perimeter²; a square has 0.0625


@dataclass(frozen=True)
class GivenRegions:
    """Regions that come ready in the market's CRS, with the user's attributes."""

    shapes: Shapes
    attributes: pd.DataFrame
    names: list[str | None]


def areas_in_market_crs(demand: MarketDemand, source: LayerLike, role: str) -> tuple[Layer, Shapes]:
    """A layer of polygons as it was read, and its shapes in the market's CRS."""
    crs = demand.market.crs
    layer = read_areas(
        source, role=role, default_crs=crs, planar=crs is None, encoding=demand.reading.encoding
    )
    if crs is None or layer.crs is None or layer.crs == crs:
        return layer, layer.shapes
    return layer, shapely.make_valid(reproject(layer.shapes, layer.crs, crs), method="structure")


def read_districts(
    demand: MarketDemand, source: LayerLike, role: str, *, must_cover: bool
) -> tuple[str, GivenRegions]:
    """Cut districts to the market, and share out the slivers between them."""
    market = demand.market
    layer, districts = areas_in_market_crs(demand, source, role)
    faces, points = faces_within(market.shape, shapely.boundary(districts))
    shares = shapely.area(faces) / market.shape.area
    # This way round GEOS prepares the districts, which may have long coasts.
    district, face = shapely.STRtree(points).query(districts, "intersects")
    owners = np.bincount(face, minlength=len(faces))
    if not owners.any():
        raise InputError(f"The polygons of {layer.name} lie outside the market, {market.name}.")
    if (overlap := shares[owners > 1].sum()) > SLIVER_SHARE:
        worst = layer.frame.index[np.sort(district[face == np.argmax(shares * (owners > 1))])[:2]] + 1
        raise InputError(
            f"The polygons of {layer.name} overlap on {overlap:.1%} of the market, most of all features "
            f"{worst[0]} and {worst[1]}. Each place must belong to one of them."
        )
    thin = shapely.area(faces) < THIN * shapely.length(faces) ** 2
    left_out = (owners == 0) & ~(thin & (shares < SLIVER_SHARE)) & (shares > 1e-9)
    if must_cover and (gap := shares[left_out].sum()) > SLIVER_SHARE:
        raise InputError(
            f"The polygons of {layer.name} must tile the market, but leave {gap:.1%} of it uncovered."
        )
    if not must_cover and left_out.any():
        gaps = Regions.from_shapes(demand.plane.areas(faces[left_out], market.crs))
        unserved = demand.density.lumps(gaps, None, demand.density.tolerance).masses().sum()
        warn(
            f"The polygons of {layer.name} leave {shares[left_out].sum():.2%} of the market's area "
            f"uncovered. Its demand of {amount(unserved)}, out of {amount(demand.density.total)}, "
            "is not served."
        )
    kept, labels = ~left_out | must_cover, np.full(len(faces), len(districts))
    np.minimum.at(labels, face, district)
    labels[kept & (owners == 0)] = _nearest(districts, points[kept & (owners == 0)])
    shapes = joined(faces[kept], labels[kept], len(districts))
    inside = ~shapely.is_empty(shapes)
    if not inside.all():
        warn(
            f"{(~inside).sum()} of the {len(shapes)} polygons of {layer.name} lie outside the market, "
            "and are left out."
        )
    checks.whole_number(f"The number of polygons in {layer.name}", inside.sum(), least=1, most=MAX_FACILITIES)
    attributes = layer.frame.drop(columns=layer.frame.geometry.name)[inside]
    return layer.name, GivenRegions(shapes[inside], attributes, names(attributes))


def _nearest(districts: Shapes, points: Shapes) -> Ints:
    """By their single edges: the distance to a whole coast takes long to find."""
    if not len(points):
        return np.empty(0, np.int64)
    corners, starts, district = ring_arrays(districts)
    edges = shapely.linestrings(ring_edges(corners, starts).reshape(-1, 2, 2))
    return np.repeat(district, np.diff(starts))[shapely.STRtree(edges).nearest(points)]


def district_sitings(whole: Siting, name: str, given: GivenRegions, shapes: Shapes) -> list[Siting]:
    """Where each district's facility may stand. `shapes` are their open land, on the plane."""
    sitings = []
    for row, title, shape in zip(given.attributes.index, given.names, shapes, strict=True):
        siting = Siting(shape)
        if whole.candidates is not None:
            siting.candidates = whole.candidates[siting.permits(whole.candidates)]
        if siting.area.is_empty or (siting.candidates is not None and not len(siting.candidates)):
            lack = "land open to building" if siting.area.is_empty else "candidate"
            which = counted([row + 1], [title], "District")
            raise InputError(f"{which} of {name} has no {lack}, so no site can be found in it.")
        sitings.append(siting)
    return sitings
