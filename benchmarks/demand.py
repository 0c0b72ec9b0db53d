"""Demand from layers: the time and memory of many points and polygons, and the quality of plans on points."""

import sys
import warnings

import geopandas as gpd
import numpy as np
import shapely

import geoalloc
from benchmarks.measuring import excess, in_turn, print_header, print_row

SIDE_M = 300_000
CORNER = np.array([350_000, 5_000_000])
UTM = 32632
READ = """
import geopandas, sys, time
begun = time.perf_counter()
geopandas.read_file(sys.argv[1])
print(time.perf_counter() - begun)
"""


def towns(count, seed=0):
    """Made-up places: two in three lie in one of 300 towns."""
    rng = np.random.default_rng(seed)
    sizes = rng.pareto(1.1, 300) + 1
    town = rng.choice(300, count, p=sizes / sizes.sum())
    xy = rng.uniform(0, SIDE_M, (300, 2))[town] + rng.normal(0, 1500, (count, 2)) * sizes[town, None] ** 0.4
    xy[::3] = rng.uniform(0, SIDE_M, xy[::3].shape)
    return CORNER + xy % SIDE_M, rng.lognormal(3, 1, count)


def made_up(kind, count):
    xy, people = towns(count)
    shapes = shapely.points(xy)
    if kind == "polygons":
        frame = shapely.box(*CORNER, *(CORNER + SIDE_M))
        shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame))
        edge = ~shapely.contains(frame, shapes)
        shapes[edge] = shapely.intersection(shapes[edge], frame)
    return gpd.GeoDataFrame({"people": people}, geometry=shapes, crs=UTM).to_crs(4326)


def speed(reference):
    print_header("Demand, n = 20", "geoalloc", "geopandas + belgium", "Ratio (at most 3)", "To a tenth (12)")
    for kind, count in (("points", 1_000_000), ("polygons", 100_000)):
        whole, tenth = (reference.scratch / f"{kind}-{size}.gpkg" for size in (count, count // 10))
        made_up(kind, count).to_file(whole)
        made_up(kind, count // 10).to_file(tenth)
        ours, small, reading, belgium = in_turn(
            reference.solving([whole], "--weight", "people", "-n", 20),
            reference.solving([tenth], "--weight", "people", "-n", 20),
            [sys.executable, "-c", READ, whole],
            reference.solving("belgium", "-n", 20),
        )
        yardstick = float(reading.stdout) + belgium.seconds
        ratios = (f"{ours.seconds / other:.1f}" for other in (yardstick, small.seconds))
        print_row(f"{count:,} {kind}", ours, f"{yardstick:.2f} s", *ratios)


def quality(reference):
    print_header("Points", "n", "The worst of three seeds, above 100 times the effort (at most 0.01%)")
    table = reference.folder / "data" / "porto-alegre-streets" / "poa_hexgrid.csv"
    cases = [
        ("Porto Alegre", geoalloc.Demand.from_layer(table, weight="population"), (100, 50, 20)),
        ("300 made up", geoalloc.Demand.from_layer(made_up("points", 300), weight="people"), (100, 20)),
    ]
    for name, demand, numbers in cases:
        for n in numbers:
            worst = max(geoalloc.solve(demand, n=n, seed=seed).travel for seed in range(3))
            best = geoalloc.solve(demand, n=n, effort=100, seed=3)
            print_row(name, n, excess(worst, best.travel, 4))


def main(reference):
    if reference.present:
        speed(reference)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", geoalloc.GeoallocWarning)
            quality(reference)
