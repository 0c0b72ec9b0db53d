"""Regions that the user gives: the districts of `locate`, and polygons to start from."""

from typing import Any

import numpy as np
import shapely

from geoalloc.api.answer import GivenRegions
from geoalloc.api.demand import Demand
from geoalloc.crs.reproject import reproject
from geoalloc.errors import InputError, warn
from geoalloc.geometry.faces import faces_within, joined
from geoalloc.inputs.polygons import read_areas

# Gaps and overlaps below this share of the market are taken for careless digitising.
SLIVER_SHARE = 2e-3
THIN = 0.01  # area / perimeter²; a square has 0.0625


def read_districts(
    demand: Demand, source: Any, role: str, *, must_cover: bool, **options: Any
) -> tuple[str, GivenRegions]:
    """Cut districts to the market, and share out the slivers between them. One outside it comes out empty."""
    market = demand._market
    layer = read_areas(source, role=role, default_crs=market.crs, planar=market.crs is None, **options)
    districts = layer.shapes
    if market.crs is not None and layer.crs != market.crs:
        districts = shapely.make_valid(reproject(districts, layer.crs, market.crs), method="structure")
    faces, points = faces_within(market.shape, shapely.boundary(districts))
    shares, index = shapely.area(faces) / market.shape.area, shapely.STRtree(districts)
    face, district = index.query(points, "intersects")
    owners = np.bincount(face, minlength=len(faces))
    if not owners.any():
        raise InputError(f"The polygons of {layer.name} lie outside the market, {market.name}.")
    if (overlap := shares[owners > 1].sum()) > SLIVER_SHARE:
        worst = np.sort(district[face == np.argmax(shares * (owners > 1))])[:2] + 1
        raise InputError(
            f"The polygons of {layer.name} overlap on {overlap:.1%} of the market, most of all features "
            f"{worst[0]} and {worst[1]}. Each place must belong to one of them."
        )
    labels = index.nearest(points)
    np.minimum.at(labels, face, district)
    thin = shapely.area(faces) < THIN * shapely.length(faces) ** 2
    left_out = (owners == 0) & ~(thin & (shares < SLIVER_SHARE)) & (shares > 1e-9)
    if must_cover and (gap := shares[left_out].sum()) > SLIVER_SHARE:
        raise InputError(
            f"The polygons of {layer.name} must tile the market, but leave {gap:.1%} of it uncovered."
        )
    if not must_cover and left_out.any():
        warn(
            f"{layer.name} leaves {shares[left_out].sum():.2%} of the market's area uncovered; its demand is not served."
        )
    kept = ~left_out | must_cover
    attributes = layer.frame.drop(columns=layer.frame.geometry.name)
    named = next((column for column in attributes if str(column).lower() == "name"), None)
    names = [
        name if isinstance(name, str) else None
        for name in ([None] * len(districts) if named is None else attributes[named])
    ]
    return layer.name, GivenRegions(joined(faces[kept], labels[kept], len(districts)), attributes, names)
