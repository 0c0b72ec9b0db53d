"""The land within a straight-line standard of its facility."""

import numpy as np
import shapely

from geoalloc._support.arrays import Shapes
from geoalloc.geometry.shapes import areas_of
from geoalloc.outputs.maps.view import View
from geoalloc.record import PlanRecord
from geoalloc.space.crs.plane import DEGREES, EARTH
from geoalloc.space.crs.reproject import point_mover, unwrap

SIDES = 72


def covered_land(record: PlanRecord, view: View) -> Shapes:
    """The part of each of the view's regions that is within reach."""
    info = record.info
    places = record.facilities.reset_index().set_index("region_id").loc[record.regions["region_id"]]
    angles = np.linspace(0, 2 * np.pi, SIDES, endpoint=False)
    km = np.full(SIDES, min(info.within_km or 0, 1.1 * info.max_km))
    if info.metric == "manhattan":
        km /= np.abs(np.cos(angles)) + np.abs(np.sin(angles))
        angles += np.radians(info.options.get("grid_angle", 0))
    if view.crs is None:
        rims = view.sites[places["index"], None] + (km * [np.cos(angles), np.sin(angles)]).T
    else:
        lon, lat = np.repeat(places[["lon", "lat"]].to_numpy(), SIDES, axis=0).T
        azimuths = np.tile(90 - np.degrees(angles), len(places))
        lonlat = np.column_stack(EARTH.fwd(lon, lat, azimuths, np.tile(1000 * km, len(places)))[:2])
        xy = point_mover(DEGREES, view.crs)(lonlat)
        rims = (unwrap(xy, np.mean(view.bounds[::2])) if view.crs.is_geographic else xy).reshape(-1, SIDES, 2)
    pieces = shapely.intersection(shapely.make_valid(view.areas), shapely.make_valid(shapely.polygons(rims)))
    return np.array([areas_of(piece) for piece in pieces if piece.area > 0], dtype=object)
