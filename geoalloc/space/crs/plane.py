"""The plane, in km, on which a market is solved."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS, Geod

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.errors import InputError, warn
from geoalloc.geometry.shapes import areas_of, densify
from geoalloc.space.crs.reproject import STEP_KM, km_per_unit, mean_longitude, point_mover, unwrap

DEGREES = CRS(4326)
EARTH = Geod(ellps="WGS84")
GOOD_ENOUGH = 1e-3  # the scale error of a UTM zone or a national grid
WORTH_A_WARNING = 0.01
FARTHEST_KM = 15_000


@dataclass(frozen=True)
class Plane:
    """A projection, shifted to the market and scaled to km. Without a CRS, coordinates are km already."""

    crs: CRS | None = None
    origin: tuple[float, float] = (0.0, 0.0)
    centre: str | None = None  # in PROJ's terms, where the projection is our own

    @property
    def margin_km(self) -> float:
        """More than an outline strays on its way to the plane and back."""
        return 1e-8 if self.crs is None else 2e-4

    def points(self, xy: Floats, source: CRS | None) -> Floats:
        if self.crs is None or source is None:
            return np.array(xy, dtype=float)
        return (point_mover(source, self.crs)(xy) - self.origin) * km_per_unit(self.crs)

    def points_back(self, xy: Floats, target: CRS | None) -> Floats:
        if self.crs is None or target is None:
            return np.array(xy, dtype=float)
        return point_mover(self.crs, target)(xy / km_per_unit(self.crs) + self.origin)

    def areas(self, shapes: Shapes, source: CRS | None) -> Shapes:
        """Valid polygons on the plane. Parts that were cut at 180° join up."""
        if source is not None and self.crs is not None and source != self.crs:
            shapes = densify(shapes, STEP_KM / km_per_unit(source))
        shapes = shapely.transform(shapes, lambda xy: self.points(xy, source))
        for i in np.flatnonzero(~shapely.is_valid(shapes)):
            shapes[i] = areas_of(shapely.make_valid(shapes[i], method="structure"))
        return shapes

    def areas_km2(self, shapes: Shapes, source: CRS | None) -> Floats:
        if source is None or self.centre is None:
            return shapely.area(self.areas(shapes, source))
        equal_area = Plane(CRS(f"+proj=laea {self.centre}"))
        shapes = densify(shapes, STEP_KM / km_per_unit(source))
        return shapely.area(shapely.transform(shapes, lambda xy: equal_area.points(xy, source)))


def plane_for(market: shapely.Geometry, crs: CRS, name: str) -> Plane:
    """The market's own CRS if it is true to scale there; else an equidistant projection centred on it."""
    corners = shapely.get_coordinates(market)
    lonlat = point_mover(crs, DEGREES)(corners)
    if not np.isfinite(lonlat).all():
        raise InputError(
            f"{name} has coordinates that are not on the globe in its CRS, {crs.name}. Check that CRS."
        )
    probes = lonlat[:: len(lonlat) // 400 + 1]
    lon, lat = _centre(market, unwrap(lonlat, mean_longitude(probes[:, 0])))
    probes = np.vstack([probes, [lon, lat]])
    if crs.is_projected:
        own = Plane(crs, (round(corners[:, 0].mean()), round(corners[:, 1].mean())))
        if _scale_error(own, probes) <= GOOD_ENOUGH:
            return own
    centre = f"+lon_0={lon:.6f} +lat_0={lat:.6f} +datum=WGS84"
    local = Plane(CRS(f"+proj=aeqd {centre}"), centre=centre)
    if np.hypot(*local.points(probes, DEGREES).T).max() > FARTHEST_KM or np.ptp(lonlat[:, 1]) > 170:
        raise InputError(
            f"{name} spans most of the globe, which no plane can hold. Solve its parts one by one."
        )
    if (error := _scale_error(local, probes)) > WORTH_A_WARNING:
        warn(
            f"{name} is too wide for one plane: distances at its far ends are up to {error:.1%} too long. "
            "For truer distances, solve its parts one by one."
        )
    return local


def _centre(market: shapely.Geometry, lonlat: Floats) -> tuple[float, float]:
    """The centre of area, so that a far islet does not draw the projection off the mainland."""
    equal_area = np.column_stack([lonlat[:, 0], np.sin(np.radians(lonlat[:, 1]))])
    centroid = shapely.transform(market, lambda _: equal_area).centroid
    return (centroid.x + 180) % 360 - 180, float(np.degrees(np.arcsin(np.clip(centroid.y, -1, 1))))


def _scale_error(plane: Plane, lonlat: Floats) -> float:
    """The greatest relative error of a 100 m step from any of the points."""
    lon, lat = np.tile(lonlat, (6, 1)).T
    azimuth = np.repeat(np.arange(0.0, 180, 30), len(lonlat))
    ends = np.column_stack(EARTH.fwd(lon, lat, azimuth, np.full(len(lon), 100.0))[:2])
    with np.errstate(invalid="ignore"):
        steps = plane.points(ends, DEGREES) - plane.points(np.column_stack([lon, lat]), DEGREES)
    return float(np.nan_to_num(np.abs(np.hypot(*steps.T) / 0.1 - 1), nan=np.inf).max())
