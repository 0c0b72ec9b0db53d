"""Small worlds to travel in. Coordinates are km, on a function's plane or east and north of ORIGIN."""

from dataclasses import replace

import geopandas
import numpy as np
import rasterio
import shapely
from affine import Affine
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geoalloc import Demand
from geoalloc.api.demand import held_by
from geoalloc.api.travel import TravelTime, model_of
from geoalloc.density.given import GivenPoints

UTM = 32631
ORIGIN = np.array([500_000.0, 1_000_000.0])
SQUARE = shapely.box(0, 0, 10, 10)


def even(land=SQUARE):
    return held_by(Demand.from_function(lambda x, y: 1 + 0 * x, land))


def at_points(xy, land=SQUARE):
    demand = even(land)
    return replace(demand, given=GivenPoints(np.array(xy, float), np.full(len(xy), land.area / len(xy))))


def grid(cell_km, rows):
    return Affine(1000 * cell_km, 0, ORIGIN[0], 0, -1000 * cell_km, ORIGIN[1] + 1000 * cell_km * rows)


def in_utm(shapes):
    return shapely.transform(shapes, lambda xy: 1000 * xy + ORIGIN)


def from_pixels(people, cell_km=1.0, land=None):
    people = np.array(people, float)
    land = land or shapely.box(0, 0, cell_km * people.shape[1], cell_km * len(people))
    return held_by(
        Demand.from_raster(people, in_utm(land), transform=grid(cell_km, len(people)), raster_crs=UTM)
    )


def raster(path, values, cell_km=1.0, crs=UTM, transform=None):
    values = np.nan_to_num(np.array(values, np.float32), nan=-9999)
    layout = {
        "height": len(values),
        "width": values.shape[1],
        "count": 1,
        "dtype": "float32",
        "nodata": -9999,
    }
    with rasterio.open(
        path, "w", crs=crs, transform=transform or grid(cell_km, len(values)), **layout
    ) as tif:
        tif.write(values, 1)
    return path


def lines(*points, utm=False, **columns):
    shapes = [shapely.LineString(each) for each in points]
    return geopandas.GeoDataFrame(
        columns, geometry=in_utm(shapes) if utm else shapes, crs=UTM if utm else None
    )


def over(demand, **options):
    return model_of(TravelTime(**options)).over(demand)


def table(terrain, points):
    """The minutes from each of `points`, on the plane, to each other."""
    network = terrain.network
    nodes, walks = network.join(np.array(points, float))
    assert (nodes >= 0).all()
    return to_nodes(network, nodes)[:, nodes].T + walks + walks[:, None]


def to_nodes(network, nodes, **options):
    starts, tails, minutes = network.graph
    backwards = sparse.csr_array(
        (minutes.astype(float), tails, starts.astype(np.int32)), (len(network.xy),) * 2
    )
    return dijkstra(backwards, indices=nodes, **options)


def on_plane(demand, points):
    points = np.array(points, float)
    return (
        points
        if demand.market.crs is None
        else demand.plane.points(1000 * points + ORIGIN, demand.market.crs)
    )


def trip(demand, home, site, **options):
    return table(over(demand, **options), on_plane(demand, [home, site]))[0, 1]
