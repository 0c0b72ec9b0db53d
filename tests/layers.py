"""Layers of demand, drawn in km on a map that is true to scale."""

import geopandas as gpd
import numpy as np
import shapely

from geoalloc import Demand

UTM = 32632
ORIGIN = np.array([500_000, 5_000_000])


def layer(shapes, **columns):
    moved = shapely.transform(np.atleast_1d(shapes), lambda km: ORIGIN + 1000 * km)
    return gpd.GeoDataFrame(columns, geometry=moved, crs=UTM)


def point_layer(km, **columns):
    return layer(shapely.points(np.asarray(km, float)), **columns)


def point_demand(km, people, market=None, **options):
    market = None if market is None else layer(market)
    return Demand.from_layer(point_layer(km, people=people), market, weight="people", **options)


def sites_of(plan):
    return (plan.facilities.get_coordinates().to_numpy() - ORIGIN) / 1000
