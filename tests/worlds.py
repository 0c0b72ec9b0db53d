"""Small made-up rasters and markets, and sums over them that share nothing with geoalloc."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

import geoalloc

UTM = "EPSG:32632"
WEST, SOUTH = 490_000.0, 5_500_000.0
QUICK = {"effort": 0.05}


def moved(shape, source, target):
    move = Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shape, lambda xy: np.column_stack(move(*xy.T)))


def write_raster(path, values, transform, crs, **profile):
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
    ) as dataset:
        dataset.write(values, 1)
    return path


def blob(rng, radius=1.0, corners=24):
    angles = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    radii = radius * rng.uniform(0.55, 1, corners)
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def rough_market(rng):
    """Within 1.5 of the origin: a mainland with a lake, an island, an islet and a long thin spit."""
    lake = shapely.affinity.translate(blob(rng, 0.25, 9), *rng.uniform(-0.15, 0.15, 2))
    island = shapely.affinity.translate(blob(rng, 0.2, 7), 1.25, 0)
    islet = shapely.affinity.translate(blob(rng, 0.004, 5), 0, 1.2)
    spit = shapely.Polygon([(-0.5, 0), (-1.4, 0.3), (-0.5, 0.004)])
    shape = shapely.union_all([blob(rng) - lake, island, islet, spit])
    return shapely.affinity.rotate(shape, rng.uniform(0, 360), origin=(0, 0))


def pixel_shares(shape, height, width):
    """The share of each pixel that `shape`, in pixel coordinates, covers."""
    rows, columns = np.indices((height, width))
    return shapely.area(shapely.intersection(shapely.box(columns, rows, columns + 1, rows + 1), shape))


def assert_tiles(regions, market, within=1e-9):
    shapes = regions.geometry.to_numpy()
    assert shapely.is_valid(shapes).all()
    assert shapely.coverage_is_valid(shapes)
    assert shapely.union_all(shapes).symmetric_difference(market).area <= within * market.area
    assert abs(shapely.area(shapes).sum() / market.area - 1) <= within


def metres(km):
    """Coordinates or a shape in the county's km, as UTM."""
    if isinstance(km, shapely.Geometry):
        return shapely.transform(km, metres)
    return np.asarray(km, dtype=float) * 1000 + (WEST, SOUTH)


def kilometres(frame):
    return (shapely.get_coordinates(frame.to_crs(UTM).geometry.to_numpy()) - (WEST, SOUTH)) / 1000


def box(*km):
    return metres(shapely.box(*km))


def sites(km, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(metres(km)), crs=UTM)


@dataclass
class County:
    """20 km by 15, in pixels of 100 m, with three towns and a lake. Its edges follow the pixels'."""

    values: np.ndarray
    xy: np.ndarray  # of the pixels on land, in km
    people: np.ndarray

    transform = Affine(100, 0, WEST, 0, -100, SOUTH + 15_000)
    market = box(0, 0, 20, 15) - box(8, 6, 11, 9)

    @classmethod
    def make(cls):
        y, x = (np.indices((150, 200)) + 0.5) / 10
        y = 15 - y
        towns = [(4, 4, 1.5, 9), (15, 11, 2, 6), (16, 3, 1, 4)]
        values = 0.2 + sum(top * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 2 / s**2) for a, b, s, top in towns)
        land = ~((x > 8) & (x < 11) & (y > 6) & (y < 9))
        return cls(values, np.column_stack([x[land], y[land]]), values[land])

    @property
    def total(self):
        return self.people.sum()

    def demand(self, market=None):
        market = self.market if market is None else market
        return geoalloc.Demand.from_raster(self.values, market, transform=self.transform, raster_crs=UTM)

    def write(self, folder):
        write_raster(folder / "people.tif", self.values, self.transform, UTM)
        gpd.GeoDataFrame(geometry=[self.market], crs=UTM).to_file(folder / "county.gpkg")

    def trips(self, km, metric="euclidean", degrees=0.0):
        """Plain distances from each pixel to each site."""
        offsets = (self.xy[:, None] - np.asarray(km)) @ (1, 1j) * np.exp(-1j * np.radians(degrees))
        return abs(offsets.real) + abs(offsets.imag) if metric == "manhattan" else abs(offsets)

    def zonal(self, frame):
        """The demand in each polygon, by pixel centres."""
        x, y = metres(self.xy).T
        shapes = frame.to_crs(UTM).geometry
        return np.array([self.people[shapely.contains_xy(shape, x, y)].sum() for shape in shapes])
