"""Where a raster's pixels lie on the globe, and where the market lies among them."""

from dataclasses import dataclass

import numpy as np
import shapely
import shapely.affinity
from pyproj import CRS, Transformer

from geoalloc._support.arrays import Floats
from geoalloc.density.build import Pixels
from geoalloc.density.lattice import interpolated
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.space.crs.plane import DEGREES, EARTH, Plane
from geoalloc.space.crs.reproject import km_per_unit, point_mover, reproject

# Over this distance a pixel's area changes linearly, to a part in a million.
AREA_STEP_KM = 8.0


@dataclass(frozen=True)
class Placement:
    """Pixel coordinates are (column, row), whole at the corners."""

    crs: CRS
    transform: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    height: int
    width: int

    @classmethod
    def of(cls, raster: Raster) -> "Placement":
        t = raster.transform
        return cls(raster.crs, (t.a, t.b, t.c, t.d, t.e, t.f), raster.height, raster.width)

    @property
    def pixel_km(self) -> float:
        """The nominal length of a pixel's longer side."""
        a, b, _, d, e, _ = self.transform
        return float(max(np.hypot(a, d), np.hypot(b, e)) * km_per_unit(self.crs))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        corners = self.to_crs(
            np.array([[0, 0], [self.width, 0], [0, self.height], [self.width, self.height]])
        )
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        return west, south, east, north

    def to_crs(self, at: Floats) -> Floats:
        a, b, c, d, e, f = self.transform
        x, y = a * at[:, 0] + b * at[:, 1] + c, d * at[:, 0] + e * at[:, 1] + f
        if self.crs.is_geographic:  # a tile at a pole reaches past it
            pole = np.pi / 2 / self.crs.axis_info[0].unit_conversion_factor
            y = np.clip(y, -pole, pole)
        return np.column_stack([x, y])

    def to_plane(self, at: Floats, plane: Plane) -> Floats:
        xy = self.to_crs(at)
        points = plane.points(xy, self.crs)
        if (beyond := ~np.isfinite(points[:, 0])).any():
            points[beyond] = plane.points(self._past_the_edge(xy[beyond]), DEGREES)
        return points

    def _past_the_edge(self, xy: Floats) -> Floats:
        """Degrees of points just off a world map, as if it went on beyond 180°."""
        onwards = Transformer.from_crs(self.crs, DEGREES, always_xy=True, force_over=True)
        return np.column_stack(onwards.transform(*xy.T))

    def in_pixels(self, shape: shapely.Geometry, crs: CRS, margin: float = 0.0) -> shapely.MultiPolygon:
        """The part of `shape` that lies on the raster, or within `margin` pixels of it."""
        shape = self._in_own_crs(shape, crs)
        a, b, c, d, e, f = self.transform
        # A grid that repeats its first column after a whole turn must not count it twice.
        width = min(self.width, 360 / abs(a)) if self.crs.is_geographic and not b else self.width
        height = min(self.height, 360 / abs(b)) if self.crs.is_geographic and not a else self.height
        extent = shapely.box(-margin, -margin, width + margin, height + margin)
        parts = []
        for turn in (0, 360, -360) if self.crs.is_geographic else (0,):

            def to_pixels(xy: Floats, turn: float = turn) -> Floats:
                x, y = xy[:, 0] + turn - c, xy[:, 1] - f
                return np.column_stack([e * x - b * y, a * y - d * x]) / (a * e - b * d)

            part = shapely.transform(shape, to_pixels)
            if not extent.contains(part.envelope):
                if not extent.intersects(part.envelope):
                    continue
                part = shapely.intersection(shapely.make_valid(part, method="structure"), extent)
            parts.extend(areas_of(part).geoms)
        return shapely.MultiPolygon(parts)

    def _in_own_crs(self, shape: shapely.Geometry, crs: CRS) -> shapely.Geometry:
        moved = reproject(np.array([shape]), crs, self.crs)[0]
        if np.isfinite(shapely.get_coordinates(moved)).all():
            return moved
        # Part of the market is out of the projection's reach, so first cut it to the raster's surroundings.
        west, south, east, north = Transformer.from_crs(self.crs, DEGREES, always_xy=True).transform_bounds(
            *self.bounds
        )
        near = shapely.box(west - 1, south - 1, east + 1 + 360 * (east < west), north + 1)
        near = shapely.union(near, shapely.affinity.translate(near, -360))
        lonlat = shapely.make_valid(reproject(np.array([shape]), crs, DEGREES)[0])
        part = areas_of(shapely.intersection(lonlat, near))
        return part if part.is_empty else reproject(np.array([part]), DEGREES, self.crs)[0]

    def areas(self, pixels: Pixels, level: int) -> Floats:
        """The true area in km² of the raster's pixels, at the middle of each of `pixels`."""
        at = np.column_stack([pixels.columns, pixels.rows]).astype(float)
        step = max(1, int(AREA_STEP_KM / self.pixel_km) >> level)
        areas = interpolated(lambda nodes: self._area_at((nodes + 0.5) * 2**level), at, step)[:, 0]
        if (lost := ~np.isfinite(areas)).any():
            areas[lost] = np.nan_to_num(self._area_at((at[lost] + 0.5) * 2**level)[:, 0])
        return areas

    def _area_at(self, at: Floats) -> Floats:
        step = 0.05
        offsets = np.array([[step, 0], [-step, 0], [0, step], [0, -step]])
        xy = self.to_crs((at + offsets[:, None]).reshape(-1, 2))
        lon, lat = np.radians(point_mover(self.crs, DEGREES)(xy)).T
        with np.errstate(invalid="ignore"):
            radius = EARTH.a / 1000 / np.sqrt(1 - EARTH.es * np.sin(lat) ** 2)
            across = radius * np.cos(lat)
            space = np.column_stack(
                [across * np.cos(lon), across * np.sin(lon), radius * (1 - EARTH.es) * np.sin(lat)]
            )
        right, left, down, up = space.reshape(4, -1, 3)
        return np.linalg.norm(np.cross(right - left, down - up), axis=1, keepdims=True) / (2 * step) ** 2
