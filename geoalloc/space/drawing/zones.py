"""A layout's figures by zone, on a network."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoalloc._support.arrays import Floats, Ints, Shapes, sum_of
from geoalloc.space.network.network import Homes, Network
from geoalloc.space.problem import Layout
from geoalloc.space.travel.catchments import Catchments
from geoalloc.space.trips import ZoneSums

# A cell on a zone's border is shared out by this many points a side.
SAMPLES = 4


def by_zone(
    network: Network,
    homes: Homes,
    layout: Layout,
    shapes: Shapes,
    reach: float | None,
    market: shapely.Geometry,
) -> ZoneSums:
    trips: Catchments = layout.regions
    columns = [np.ones(len(trips.demand)), trips.minutes, trips.minutes <= (reach or -1)]
    of_homes = sum_of(trips.homes, trips.demand[:, None] * np.column_stack(columns), len(homes.demand))
    of_homes = np.column_stack([of_homes, homes.demand * (of_homes[:, 0] == 0)])
    if homes.are_points:
        zone, home, share = _holders(shapes, homes.xy)
    else:
        zone, home, share = _shares(shapes, homes.xy, network.grid.cell_km, market)
    return ZoneSums(*sum_of(zone, of_homes[home] * share[:, None], len(shapes)).T)


def _holders(shapes: Shapes, xy: Floats) -> tuple[Ints, Ints, Floats]:
    """Each pair of a zone and a point in it. Zones that meet at a point share it."""
    points = shapely.points(xy)
    zone, point = shapely.STRtree(points).query(shapes, "intersects")
    shapely.prepare(shapes)
    on_edge = ~shapely.contains_xy(shapes[zone], *xy[point].T)
    return zone, point, np.where(on_edge, 1 / np.maximum(np.bincount(point, on_edge)[point], 1), 1.0)


def _shares(
    shapes: Shapes, xy: Floats, cell_km: float, market: shapely.Geometry
) -> tuple[Ints, Ints, Floats]:
    """As `_holders`, for cells, whose demand is even over their part of the market."""
    edges = shapely.segmentize(shapely.boundary(shapes), cell_km / 2)
    cut = np.isfinite(KDTree(shapely.get_coordinates(edges)).query(xy, distance_upper_bound=cell_km)[0])
    offsets = (np.indices((SAMPLES, SAMPLES)).reshape(2, -1).T + 0.5) / SAMPLES - 0.5
    samples = (xy[cut, None] + offsets * cell_km).reshape(-1, 2)
    shapely.prepare(market)
    on_land = shapely.contains_xy(market, *samples.T)
    homes = np.append(np.flatnonzero(~cut), np.repeat(np.flatnonzero(cut), len(offsets))[on_land])
    zone, sample, share = _holders(shapes, np.vstack([xy[~cut], samples[on_land]]))
    home = homes[sample]
    counts = np.bincount(homes, minlength=len(xy))
    slivers = np.flatnonzero(counts == 0)
    sliver, nearest = shapely.STRtree(shapes).query_nearest(
        shapely.points(xy[slivers]), cell_km, all_matches=False
    )
    shares = np.append(share / counts[home], np.ones(len(sliver)))
    return np.append(zone, nearest), np.append(home, slivers[sliver]), shares
