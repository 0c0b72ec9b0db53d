"""Pixels as weighted points, read without geoalloc: what the peers solve, and what all are scored on."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import rasterio
from exactextract import exact_extract
from pyproj import Transformer
from scipy.spatial import KDTree


class Pixels(NamedTuple):
    km: np.ndarray
    people: np.ndarray
    plane: str
    variance: float  # of the people within one pixel, in km²

    @classmethod
    def read(cls, raster, market):
        area = gpd.read_file(market).make_valid()
        middle = area.to_crs(4326).union_all().centroid
        plane = f"+proj=aeqd +lon_0={middle.x} +lat_0={middle.y} +datum=WGS84 +units=km"
        with rasterio.open(raster) as source:
            whole = gpd.GeoDataFrame(geometry=[area.to_crs(source.crs).union_all()], crs=source.crs)
            (found,) = exact_extract(source, whole, ["center_x", "center_y", "values", "coverage"])
            move, (width, height) = Transformer.from_crs(source.crs, plane, always_xy=True), source.res
        x, y, values, share = (
            np.array(found["properties"][name], float)
            for name in ("center_x", "center_y", "values", "coverage")
        )
        x, y, people = x[values > 0], y[values > 0], (values * share)[values > 0]
        corners = np.array(
            move.transform(x.mean() + np.array([0, width, 0]), y.mean() + np.array([0, 0, height]))
        )
        pixel_km2 = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        return cls(np.column_stack(move.transform(x, y)), people, plane, pixel_km2 / 6)

    def mean_km(self, sites):
        return np.sqrt(KDTree(sites).query(self.km)[0] ** 2 + self.variance) @ self.people / self.people.sum()

    def sites_of(self, plan):
        return plan.facilities.to_crs(self.plane).get_coordinates().to_numpy()
