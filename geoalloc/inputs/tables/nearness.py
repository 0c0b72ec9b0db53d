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
from geoalloc.inputs.tables.table import Table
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


def check_near(table: Table, xy: Floats, crs: CRS, market: Market, crs_option: str) -> None:
    """Refuse sites whose coordinates are swapped or in another CRS, and warn of a few that stray."""
    low, high, centre, reach, limit = _surroundings(market)

    def in_frame(lonlat: Floats) -> Bools:
        lonlat = unwrap(np.where(np.isfinite(lonlat), lonlat, np.nan), centre[0])
        return np.asarray(((lonlat >= low) & (lonlat <= high)).all(axis=1))

    lonlat, swapped = (point_mover(crs, DEGREES)(each) for each in (xy, xy[:, ::-1].copy()))
    km = _km_from(centre, lonlat)
    # Around a market the size of a continent nothing is far, but a swap still shows.
    far = (km > limit) | ((km > reach + FAR_KM) & in_frame(swapped))
    if not far.any():
        if crs.is_geographic and not in_frame(lonlat).any() and in_frame(swapped).mean() > 0.5:
            warn(
                f"No site of {table.name} lies in {market.name}, but most would with longitude and latitude "
                "swapped. Check their order."
            )
        return
    problem = (
        f"In {table.name}, {table.rows(far)} {'lie' if far.sum() > 1 else 'lies'} far from {market.name}"
    )
    if (_km_from(centre, swapped[far]) < np.minimum(km[far], reach + FAR_KM)).all():
        raise InputError(
            f"{problem}, but would fit with the coordinates swapped. "
            "x must be the longitude or easting, and y the latitude or northing."
        )
    if far.all() or not np.isfinite(km).all():
        bounds = (*xy[far].min(axis=0), *xy[far].max(axis=0))
        fits = not crs.is_geographic and (_km_from(centre, xy) <= limit).all()
        raise InputError(
            f"{problem}: the coordinates span {labels.extent(bounds)}, taken as {crs.name}"
            f"{', and would fit as longitude and latitude (EPSG:4326)' if fits else ''}. "
            f"Check them. If that CRS is wrong: {features.crs_way_out(crs_option)}"
        )
    warn(f"{problem}, up to {km.max():,.0f} km from its centre. Check the coordinates.")


def mostly_near(market: Market, xy: Floats, crs: CRS) -> bool:
    """Whether `crs` would put most of the points in or near the market."""
    around = _surroundings(market)
    return bool((_km_from(around.centre, point_mover(crs, DEGREES)(xy)) <= around.limit).mean() > 0.5)


def at_null_island(xy: Floats, crs: CRS, market: Market | None) -> Bools:
    """The points at 0, 0, where geocoders and spreadsheets put the unknown, unless that is a likely place."""
    blank = np.zeros(len(xy), bool)
    # The layer may have been projected since.
    for origin in (np.zeros((1, 2)), point_mover(DEGREES, crs)(np.zeros((1, 2)))):
        there = (np.abs(xy - origin) <= (1e-3 if origin.any() else 0)).all(axis=1)
        if not there.any():
            continue
        if market is not None:
            likely = shapely.intersects_xy(market.shape, *point_mover(crs, market.crs)(origin)[0])
        else:
            others = xy if there.all() else xy[~there]
            margin = 0 if crs.is_geographic else np.ptp(others, axis=0).max()
            likely = ((others.min(axis=0) - margin <= origin) & (origin <= others.max(axis=0) + margin)).all()
        blank |= there & (not likely)
    return blank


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
