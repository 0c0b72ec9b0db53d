"""Random markets on random rasters, all over the globe."""

import os
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import CRS, Geod

import geoalloc
from tests.worlds import QUICK, assert_tiles, moved, pixel_shares, rough_market

SEEDS = range(int(os.environ.get("GEOALLOC_TEST_SEEDS", 2)))
# Longitude, latitude, the raster's CRS, and the market's.
PLACES = {
    "utm": (9, 50, 32632, 32632),
    "degrees": (-70, -35, 4326, 4326),
    "mollweide": (120, 45, "ESRI:54009", 4326),
    "feet": (-74, 40.8, 2263, 3857),
    "market in feet": (-74, 40.8, 4326, 2263),
    "other datum": (-2, 53, 4326, 27700),
    "northing first": (19, 52, 3035, 2180),
    "0 to 360": (250, 40, 4326, 32612),
    "180 in degrees": (180, -17, 4326, 4326),
    "180, market projected": (180, -17, 4326, 3460),
    "180, raster projected": (180, -17, 3460, 4326),
    "180, market in mercator": (180, 60, 3832, 3857),
    "near the pole": (30, 87, 4326, 3413),
    "polar raster": (-120, -86, 3031, 4326),
    "on the pole": (0, 90, 3413, 3995),
}


@dataclass
class World:
    values: np.ndarray
    transform: Affine
    raster_crs: CRS
    market: gpd.GeoSeries
    shares: np.ndarray
    local: str
    land: shapely.Geometry  # in `local`, an equal-area projection

    def demand(self, **options):
        return geoalloc.Demand.from_raster(
            self.values, self.market, transform=self.transform, raster_crs=self.raster_crs, **options
        )


def near(shape, lon):
    return shapely.transform(shape, lambda xy: xy - np.round((xy - lon) / 360) * (360, 0))


def world(place, seed):
    lon, lat, raster_crs, market_crs = PLACES[place]
    rng = np.random.default_rng([seed, *place.encode()])
    local, radius = f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84", 10 ** rng.uniform(2.7, 4.8)
    land = shapely.transform(rough_market(rng), lambda xy: xy * radius).segmentize(min(radius / 20, 500))

    def on(crs):
        if abs(lon) == 180 and crs in (4326, 3857):  # cut at the map's edge, as files have it
            whole = near(moved(land, local, 4326), 180)
            west, east = (whole & shapely.box(x, -90, x + 180, 90) for x in (0, 180))
            east = shapely.transform(east, lambda xy: xy - (360, 0))
            return moved(shapely.union(west, east), 4326, crs)
        return moved(land, local, crs)

    outline = near(moved(land, local, 4326), lon) if raster_crs == 4326 else on(raster_crs)
    west, south, east, north = outline.bounds
    # From a market of less than a pixel to one of 40 across; oblong, south-up or rotated.
    across = rng.choice([0.4, 3, 15, 40])
    steps = np.array([east - west, north - south]) / across * [rng.uniform(0.7, 1), rng.choice([-1, -1, 1])]
    turn = np.radians(rng.choice([0, 0, rng.uniform(0, 90)]))
    (a, b), (d, e) = steps[:, None] * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    linear = Affine(a, b, 0, d, e, 0)
    in_pixels = shapely.affinity.affine_transform(outline, (~linear).to_shapely())
    corner = np.array(in_pixels.bounds[:2]) - rng.uniform(0.02, 0.3 if across < 15 else 3, 2)
    in_pixels = shapely.affinity.translate(in_pixels, *-corner)
    width, height = np.ceil(in_pixels.bounds[2:]).astype(int)
    values = rng.lognormal(2, 1.5, (height, width))
    if across > 3:
        values *= rng.choice([1, 1, 0, np.nan], values.shape)
    return World(
        values,
        Affine(a, b, corner @ (a, b), d, e, corner @ (d, e)),
        CRS(raster_crs),
        gpd.GeoSeries([on(market_crs)], crs=market_crs),
        pixel_shares(in_pixels, height, width),
        local,
        land,
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("place", PLACES)
def test_demand_is_kept_and_regions_tile_the_market(place, seed):
    case = world(place, seed)
    demand, market = case.demand(), case.market[0]
    assert demand.total == pytest.approx(np.nansum(case.values * case.shares), rel=1e-4)

    n, metric = (
        1 + 3 * (seed + len(place)) % 8,
        ("euclidean", "squared", "manhattan")[(seed + len(place)) % 3],
    )
    plan = geoalloc.solve(demand, n=n, metric=metric, **QUICK)
    assert plan.n == n and plan.regions.crs == plan.facilities.crs == case.market.crs
    assert plan.regions["demand"].sum() == pytest.approx(demand.total, rel=1e-9)
    assert plan.regions["area_km2"].sum() == pytest.approx(case.land.area / 1e6, rel=3e-3)
    assert plan.demand + plan.info["edge_demand_outside"] == pytest.approx(
        np.nansum(case.values[case.shares > 1e-11]), rel=1e-6
    )
    assert_tiles(
        plan.regions, market, within=1e-6 if "mercator" in place else 1e-9
    )  # its seam is a hair wide
    assert plan.facilities.within(market).all()
    assert plan.facilities.intersects(plan.regions).all()
    assert plan.facilities["lon"].abs().max() <= 180

    if metric != "manhattan":  # a point's region is that of the facility nearest on the globe
        points = plan.regions.explode().sample_points(8, rng=seed).explode()
        lon, lat = shapely.get_coordinates(points.to_crs(4326).to_numpy()).T
        km = np.array(
            [
                Geod(ellps="WGS84").inv(lon, lat, np.full(len(lon), x), np.full(len(lon), y))[2]
                for x, y in plan.facilities[["lon", "lat"]].to_numpy()
            ]
        )
        assert (km[points.index, np.arange(len(lon))] <= 1.003 * km.min(axis=0) + 0.5).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("place", PLACES)
def test_density_integrates_to_the_total_and_is_zero_outside(place, seed):
    case = world(place, seed + 100)
    demand = case.demand()
    west, south, east, north = case.land.buffer(10).bounds
    x, y = np.meshgrid(np.linspace(west, east, 300), np.linspace(south, north, 300))
    points = moved(shapely.multipoints(np.column_stack([x.ravel(), y.ravel()])), case.local, case.market.crs)
    density = demand.density(*shapely.get_coordinates(points).T).reshape(x.shape)
    assert (density >= 0).all()
    assert not density[~shapely.contains_xy(case.land.buffer(1), x, y)].any()
    cell_km2 = (x[0, 1] - x[0, 0]) * (y[1, 0] - y[0, 0]) / 1e6
    assert density.sum() * cell_km2 == pytest.approx(demand.total, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("place", ["utm", "mollweide", "180 in degrees", "near the pole"])
def test_density_has_no_jumps_on_land(place, seed):
    case = world(place, seed + 200)
    demand = case.demand()
    ring = max(shapely.get_parts(case.land), key=shapely.area).buffer(-0.02 * case.land.area**0.5).boundary

    def largest_step(count):
        points = shapely.line_interpolate_point(ring.geoms[0], np.linspace(0, 1, count), normalized=True)
        xy = shapely.get_coordinates(moved(points, case.local, case.market.crs))
        return np.abs(np.diff(demand.density(*xy.T))).max()

    assert largest_step(20_000) < 0.2 * largest_step(2_000) + 1e-9


@pytest.mark.parametrize("place", PLACES)
def test_a_density_of_one_gives_the_true_area(place):
    case = world(place, 300)
    case.values = np.ones_like(case.values)
    assert case.demand(values="density").total == pytest.approx(case.land.area / 1e6, rel=5e-3)
