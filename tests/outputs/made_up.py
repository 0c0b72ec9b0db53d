"""Synthetic plans, made without the solver: Voronoi cells with invented figures."""

import dataclasses
import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoalloc.api.plan import Plan
from geoalloc.geometry.shapes import areas_of
from geoalloc.record import LAYERS, PlanInfo, PlanRecord

AWKWARD_NAMES = [
    "<script>document.title='run'</script>",
    "=1+1",
    "a'b\" & `${c}` {{7*7}} $\\oops$",
    "Šibenik 北京",
]
# A UTM zone, and one laid across 180°.
INLAND = "EPSG:32632"
DATE_LINE = "+proj=tmerc +lon_0=180 +x_0=530000 +datum=WGS84 +type=crs"


def make_record(n=6, *, crs=INLAND, existing=0, names=(), seed=0, **info):
    rng = np.random.default_rng(seed)
    corner, size = (np.array([500e3, 5500e3]), 60e3) if crs else (np.zeros(2), 60.0)
    land = shapely.Point(0.5, 0.5).buffer(0.45) - shapely.Point(0.4, 0.6).buffer(0.05)
    land |= shapely.box(0.9, 0.9, 1, 1)
    points = shapely.points(rng.random((4 * n + 20, 2)))
    market, *sites = shapely.transform(
        [land, *points[shapely.contains(land, points)][:n]], lambda xy: corner + size * xy
    )
    cells = shapely.voronoi_polygons(shapely.MultiPoint(sites), extend_to=market, ordered=True).geoms
    shapes = [areas_of(cell & market) for cell in cells] if n > 1 else [areas_of(market)]

    demand, mean_km = rng.uniform(1e3, 9e4, n), rng.uniform(2, 9, n)
    travel = demand * mean_km
    ids = np.arange(1, n + 1)
    regions = gpd.GeoDataFrame(
        {
            "region_id": ids,
            "demand": demand,
            "share": demand / demand.sum(),
            "area_km2": shapely.area(shapes) * (60 / size) ** 2,
            "mean_km": mean_km,
            "max_km": 2.5 * mean_km,
            "travel": travel,
            "cost_fixed": 0.0,
            "cost_cap": 0.0,
            "cost_trans": travel,
            "cost_total": travel,
        },
        geometry=shapes,
        crs=crs,
    )
    lonlat = gpd.GeoSeries(sites, crs=crs).to_crs(4326) if crs else None
    facilities = gpd.GeoDataFrame(
        {
            "region_id": ids,
            "name": pd.Series([*names, *[None] * (n - len(names))], dtype=object),
            "existing": ids <= existing,
            "demand": demand,
            "mean_km": mean_km,
            "lon": lonlat.x if crs else np.nan,
            "lat": lonlat.y if crs else np.nan,
        },
        geometry=sites,
        crs=crs,
    )
    total = float(travel.sum())
    history = pd.DataFrame({"step": [0, 1, 2], "travel": total * np.array([1.2, 1.02, 1])}).eval(
        "cost = travel"
    )
    percentiles = (22 * np.linspace(0, 1, 101) ** 2).tolist()
    figures = {
        "task": "solve",
        "raster": "synthetic.tif",
        "market": "synthetic.gpkg",
        "values": "counts",
        "metric": "euclidean",
        "method": "hybrid",
        "converged": True,
        "n": n,
        "n_existing": existing,
        "demand": float(demand.sum()),
        "edge_demand_outside": 0.0,
        "share_without_raster": 0.0,
        "travel": total,
        "cost": total,
        "cost_fixed": 0.0,
        "cost_cap": 0.0,
        "cost_trans": total,
        "mean_km": total / demand.sum(),
        "median_km": percentiles[50],
        "p90_km": percentiles[90],
        "max_km": 22.0,
        "percentiles_km": percentiles,
        "options": {"seed": seed},
    }
    return PlanRecord(regions, facilities, history, PlanInfo(**figures | info))


def make_full_record(**info):
    """Every optional figure, awkward names, a region without demand and a facility without a region."""
    figures = {
        "within_km": 5.0,
        "within": 123_456.0,
        "before_within": 61_000.0,
        "before_travel": 3.5e6,
        "before_cost": 3.5e6,
        "before_mean_km": 11.25,
        "before_median_km": 8.25,
        "before_p90_km": 26.73,
        "before_max_km": 33.0,
        "before_percentiles_km": (33 * np.linspace(0, 1, 101) ** 2).tolist(),
        "edge_demand_outside": 1234.0,
        "share_without_raster": 0.125,
        "cost_fixed": 1.2e6,
        "cost": 4.4e6,
        "cost_curve": [[2, 4.9e6], [3, 4.5e6], [4, 4.4e6], [5, 4.55e6]],
        "warnings": ["<b>Mind</b> the gap."],
        "options": {"seed": 0, "fixed_cost": 3e5, "existing": "<i>clinics</i>.csv", "pooled": [[1, 2]]},
    }
    record = make_record(8, existing=4, names=AWKWARD_NAMES, **figures | info)
    regions, facilities = record.regions, record.facilities
    regions.insert(11, "within", regions.demand / 2)
    facilities.insert(7, "capacity", [np.nan, *[9e4] * 7])
    facilities.insert(8, "price", 0.25)
    regions.loc[2, ["demand", "mean_km", "max_km"]] = 0, np.nan, np.nan
    regions.loc[0, "geometry"] = areas_of(regions.geometry[0] | regions.geometry[1])
    facilities.loc[[1, 2], ["demand", "mean_km"]] = 0, np.nan
    return dataclasses.replace(record, regions=regions.drop(index=1).reset_index(drop=True))


def make_plan(*args, **options):
    return Plan(make_record(*args, **options))


def with_awkward_fields(record):
    """Attributes kept from a user's layer of three facilities."""
    kept = {
        "fid": [7, 7, 7],
        "geom": ["a", "b", None],
        "Name": ["x", "y", "z"],
        "NAME": ["X", "Y", "Z"],
        "opening_hours_weekday": [8.5, 9, np.nan],
        "opening_hours_weekend": [1, 2, 3],
        "größe_der_räume": [1, 2, 3],
        "services": [["x-ray", "é"], np.array([1, 2]), {"beds": np.int64(3)}],
        "opened": pd.to_datetime(["2020-01-31", "2021-02-03 04:05:06", None], format="ISO8601"),
        "licensed": [datetime.date(1999, 12, 31), None, None],
        "beds": pd.array([2**40, None, 3], dtype="Int64"),
        "public": [True, None, False],
        "kind": pd.Categorical(["a", "b", "a"]),
        "mixed": [1, "two", 3.5],
        "nothing": [None] * 3,
        "photo": [b"\x00\xff", None, None],
        "code": ["007", "1e3", "2020-01-01"],
        'a "b"': [1, 2, 3],
        2020: [1.5, 2.5, 3.5],
    }
    facilities = record.facilities.copy()
    for name, values in kept.items():
        facilities[name] = pd.Series(values)
    return dataclasses.replace(record, facilities=facilities)


def town(crs, bounds, shape):
    """A picture of demand: one town, in the south-west of whatever is asked for."""
    y, x = np.mgrid[1 : 0 : shape[0] * 1j, 0 : 1 : shape[1] * 1j]
    return 5 + 3000 * np.exp(-((x - 0.3) ** 2 + (y - 0.3) ** 2) / 0.004)


def assert_same_plan(read, written):
    assert read.info == written.info
    pd.testing.assert_frame_equal(read.history, written.history)
    for layer in LAYERS:
        got, want = getattr(read, layer), getattr(written, layer)
        if want is None:
            assert got is None
            continue
        if got.crs != want.crs:  # GeoJSON
            assert got.crs == "EPSG:4326"
            got = got.to_crs(want.crs)
        assert (shapely.hausdorff_distance(got.geometry.values, want.geometry.values) < 0.05).all()
        assert list(got.columns) == list(want.columns)
        assert got.geom_type.tolist() == want.geom_type.tolist()
        for name in want.columns.drop("geometry"):
            if name == "name":
                assert got[name].fillna("").tolist() == want[name].fillna("").tolist()
            else:
                pd.testing.assert_series_equal(got[name], want[name], rtol=1e-13, atol=1e-15)
