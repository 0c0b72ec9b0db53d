"""The market and the land around it, which is all that is read of a travel input."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Bools, Floats, Shapes
from geoalloc.errors import InputError
from geoalloc.geometry.shapes import extent
from geoalloc.inputs import labels
from geoalloc.space.crs.plane import DEGREES, Plane
from geoalloc.space.crs.reproject import STEP_KM, km_per_unit, unwrap
from geoalloc.space.network.frame import Frame, smoothly

# Trips may leave the market by this share of its width, or by the least margin if that is more.
MARGIN_SHARE = 0.25
LEAST_MARGIN_KM = 25.0
WIDE_KM = 5000
FINE_LATTICE_KM = 0.5  # moves a point by a centimetre at most


@dataclass(frozen=True, eq=False)
class Surroundings:
    name: str
    crs: CRS | None  # the market's
    plane: Plane
    land: shapely.Geometry  # on the plane
    encoding: str | None  # of its files, where the user has said
    least_margin_km: float = LEAST_MARGIN_KM

    @cached_property
    def box(self) -> Floats:
        margin = max(MARGIN_SHARE * extent(self.land), self.least_margin_km)
        return np.add(self.land.bounds, [-margin, -margin, margin, margin])

    def holding(self, frame: Frame) -> "Surroundings":
        """Widened to all of the ground, lest people walk round the end of what was read of a river."""
        rows, columns = frame.shape
        xy = frame.to_plane(_lattice(np.array([0, 0, columns, rows])))
        beyond = np.hstack([self.land.bounds[:2] - xy, xy - self.land.bounds[2:]])
        return replace(self, least_margin_km=beyond.max(where=np.isfinite(beyond), initial=LEAST_MARGIN_KM))

    def lie_beyond(self, shapes: Shapes, crs: CRS) -> Bools:
        """Which shapes are out of reach, going by their bounds in their own CRS."""
        bounds = shapely.bounds(shapes)
        apart = [(bounds[:, :2] > box[2:]) | (bounds[:, 2:] < box[:2]) for box in self._boxes(crs)]
        return np.any(apart, axis=2).all(axis=0)

    def trimmed(self, shapes: Shapes, crs: CRS | None) -> Shapes:
        """Cut down single lines and polygons that are too wide for the plane, such as an ocean."""
        if crs is None:
            return shapes
        wide = np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) * km_per_unit(crs) > WIDE_KM
        for i in np.flatnonzero(wide) if crs.is_geographic else ():
            outline = shapes[i].exterior if shapes[i].geom_type == "Polygon" else shapes[i]
            steps = np.abs(np.diff(shapely.get_coordinates(outline)[:, 0]))
            wide[i] = not ((steps > 300) & (steps < 359.999)).any()  # else it only leaps across 180°
        cut = (
            shapely.intersection(shapely.make_valid(shapes[wide]), shapely.box(*box))
            for box in self._boxes(crs)
        )
        return np.concatenate([shapes[~wide], *cut])

    def reaches(self, bounds: Floats) -> Bools:
        """Which rows of bounds on the plane overlap the surroundings."""
        with np.errstate(invalid="ignore"):
            overlaps = (bounds[:, :2] <= self.box[2:]) & (bounds[:, 2:] >= self.box[:2])
        return np.logical_and(overlaps.all(axis=1), np.isfinite(bounds).all(axis=1))

    def in_crs(self, xy: Floats, crs: CRS) -> Floats:
        """Points of the plane, with no jump at 180°."""
        points = self.plane.points_back(xy, crs)
        return unwrap(points, self._longitude(crs)) if crs.is_geographic else points

    def outline(self) -> Floats:
        """Points along the market's coast."""
        return shapely.get_coordinates(shapely.segmentize(self.land, extent(self.land) / 100))

    def degrees(self) -> Floats:
        """West, south, east and north of the surroundings."""
        lonlat = self.in_crs(_lattice(self.box), DEGREES)
        return np.r_[lonlat.min(axis=0), lonlat.max(axis=0)]

    def in_cells(self, frame: Frame) -> shapely.Geometry:
        land = self.land
        if self.crs is not None and self._reaches_180():
            # The two sides of a cut there never quite match, and the crack would count as water.
            for outwards in (1, -1):
                land = land.buffer(outwards * self.plane.margin_km, join_style="mitre")
        if frame.crs != self.plane.crs:
            land = shapely.segmentize(land, max(STEP_KM, frame.cell_km))
        return shapely.transform(land, frame.to_cells)

    def on_plane(self, shapes: Shapes, crs: CRS | None) -> Shapes:
        """Lines or polygons on the plane; None for those that are out of reach."""
        if crs is not None and crs.is_geographic:
            shapes = shapely.transform(shapes, lambda xy: unwrap(xy, self._longitude(crs)))
            # Unwrapping tears what lies on the far side of the globe.
            shapes[np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) > 180] = None
        if crs is not None and crs != self.plane.crs:
            step = STEP_KM / km_per_unit(crs)
            long = shapely.length(shapes) > step
            shapes = shapes.copy()
            shapes[long] = shapely.segmentize(shapes[long], step)
        shapes = shapely.transform(shapes, lambda xy: self.points(xy, crs))
        return np.where(self.reaches(shapely.bounds(shapes)), shapes, None)  # type: ignore[call-overload]

    def points(self, xy: Floats, crs: CRS | None) -> Floats:
        if crs is None or crs == self.plane.crs or len(xy) < 200_000:
            return self.plane.points(xy, crs)
        return smoothly(lambda some: self.plane.points(some, crs), xy, FINE_LATTICE_KM / km_per_unit(crs))

    def missed_by(self, name: str, bounds: Floats | None = None, crs: CRS | None = None) -> InputError:
        own = self.outline() if crs is None else self.in_crs(self.outline(), crs)
        market = labels.extent((*own.min(axis=0), *own.max(axis=0)))
        where = "" if bounds is None else f" It covers {labels.extent(tuple(bounds))}; the market, {market}."
        return InputError(
            f"Nothing in {name} lies in {self.name}.{where} "
            "Check that both show the same place, and their CRSs."
        )

    def _boxes(self, crs: CRS) -> list[Floats]:
        """A little more than the surroundings in `crs`; in degrees, also a turn to either side."""
        xy = self.in_crs(_lattice(self.box), crs)
        if not np.isfinite(xy).all():
            return [np.array([-1e12, -1e12, 1e12, 1e12])]
        slack = np.ptp(xy, axis=0) / 10
        box = np.r_[xy.min(axis=0) - slack, xy.max(axis=0) + slack]
        return [
            box + np.array([turn, 0, turn, 0]) for turn in ((0, -360, 360) if crs.is_geographic else (0,))
        ]

    def _reaches_180(self) -> bool:
        west, _, east, _ = self.degrees()
        return bool(west <= -180 or east >= 180)

    def _longitude(self, crs: CRS) -> float:
        middle = (self.box[:2] + self.box[2:]) / 2
        return float(self.plane.points_back(middle[None], crs)[0, 0])


def _lattice(box: Floats) -> Floats:
    x, y = np.meshgrid(*np.linspace(box[:2], box[2:], 50).T)
    return np.column_stack([x.ravel(), y.ravel()])
