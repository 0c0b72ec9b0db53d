"""Sites far from the market betray swapped coordinates or a wrong CRS."""

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Geod

from geoalloc._support.arrays import Bools, Floats
from geoalloc.errors import InputError, warn
from geoalloc.inputs import labels
from geoalloc.inputs.layers import features
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.tables import site_columns
from geoalloc.inputs.tables.site_columns import CRS_OPTION
from geoalloc.inputs.tables.sites import Sites
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.crs.reproject import mean_longitude, point_mover, unwrap

# A site is far if it lies beyond the market's reach by both this length and this many reaches.
FAR_KM = 300.0
FAR_REACHES = 2.0


class _Surroundings(NamedTuple):
    low: Floats  # these three are longitude and latitude
    high: Floats
    centre: Floats
    reach: float  # km from the centre to the market's farthest point
    limit: float  # and to where a site is far


def check_near(sites: Sites, market: Market) -> None:
    """Refuse sites whose coordinates are swapped or in another CRS, and warn of a few that stray."""
    if sites.crs is None or market.crs is None:
        return
    low, high, centre, reach, limit = _surroundings(market)

    def in_frame(lonlat: Floats) -> Bools:
        lonlat = unwrap(np.where(np.isfinite(lonlat), lonlat, np.nan), centre[0])
        return np.asarray(((lonlat >= low) & (lonlat <= high)).all(axis=1))

    lonlat, swapped = (point_mover(sites.crs, DEGREES)(xy) for xy in (sites.xy, sites.xy[:, ::-1].copy()))
    km = _km_from(centre, lonlat)
    # Around a market the size of a continent nothing is far, but a swap still shows.
    far = (km > limit) | ((km > reach + FAR_KM) & in_frame(swapped))
    if not far.any():
        if sites.crs.is_geographic and not in_frame(lonlat).any() and in_frame(swapped).mean() > 0.5:
            warn(
                f"No site of {sites.name} lies in {market.name}, but most would with longitude and latitude "
                "swapped. Check their order."
            )
        return
    which = site_columns.counted(sites.rows[far], [sites.names[i] for i in np.flatnonzero(far)], "row")
    problem = f"In {sites.name}, {which} {'lie' if far.sum() > 1 else 'lies'} far from {market.name}"
    if (_km_from(centre, swapped[far]) < np.minimum(km[far], reach + FAR_KM)).all():
        raise InputError(
            f"{problem}, but would fit with the coordinates swapped. "
            "x must be the longitude or easting, and y the latitude or northing."
        )
    if far.all() or not np.isfinite(km).all():
        bounds = (*sites.xy[far].min(axis=0), *sites.xy[far].max(axis=0))
        fits = not sites.crs.is_geographic and (_km_from(centre, sites.xy) <= limit).all()
        raise InputError(
            f"{problem}: the coordinates span {labels.extent(bounds)}, taken as {sites.crs.name}"
            f"{', and would fit as longitude and latitude (EPSG:4326)' if fits else ''}. "
            f"Check them. If that CRS is wrong: {features.crs_way_out(CRS_OPTION)}"
        )
    warn(f"{problem}, up to {km.max():,.0f} km from its centre. Check the coordinates.")


def mostly_near(market: Market, xy: Floats, crs: CRS) -> bool:
    """Whether `crs` would put most of the points in or near the market."""
    around = _surroundings(market)
    return bool((_km_from(around.centre, point_mover(crs, DEGREES)(xy)) <= around.limit).mean() > 0.5)


def _surroundings(market: Market) -> _Surroundings:
    corners = shapely.get_coordinates(market.shape)
    outline = point_mover(market.crs, DEGREES)(corners[:: len(corners) // 5000 + 1])
    outline = unwrap(outline, mean_longitude(outline[:, 0]))
    low, high = outline.min(axis=0), outline.max(axis=0)
    reach = _km_from((low + high) / 2, outline).max()
    return _Surroundings(low, high, (low + high) / 2, reach, reach + max(FAR_KM, FAR_REACHES * reach))


def _km_from(centre: Floats, lonlat: Floats) -> Floats:
    """Trips on the ellipsoid; infinite for what is no place on it."""
    origin = np.broadcast_to(centre, lonlat.shape)
    metres = Geod(ellps="WGS84").inv(*origin.T.tolist(), *lonlat.T.tolist())[2]
    return np.where(np.isfinite(metres), metres, np.inf) / 1000
