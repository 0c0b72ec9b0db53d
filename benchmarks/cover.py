"""Service standards: their figures beside the best known, and their time beside a plain solve's."""

import csv
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geoalloc
from benchmarks.measuring import excess, in_turn, print_header, print_row, process, timed

# The least radius of n equal discs that cover a unit square.
SQUARE = {
    2: 0.559017,
    3: 0.503891,
    4: 0.353553,
    5: 0.326161,
    6: 0.298727,
    7: 0.274292,
    8: 0.260300,
    9: 0.230637,
    10: 0.218234,
}
SJC = {
    "SJC324": {1: 5461, 2: 8790, 3: 11604, 4: 12106, 5: 12152},
    "SJC818": {2: 13306, 4: 21428, 6: 25908, 8: 27813},
}


def main(reference):
    _rasters(reference)
    _squares()
    _city_blocks(reference.folder / "data" / "benchmarks-discrete")
    _clinics(reference.folder / "data" / "madagascar-friction")


def _rasters(reference):
    print_header(
        "Case", "Covered", "Above the best known", "Reported", "Most", "Fewest", "Least reach", "All"
    )
    with (reference.folder / "data" / "best-cover.csv").open() as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        case, n, km, best = row["case"], row["n"], row["km"], float(row["best"])
        forms = [
            ("--within", km, "--share", best - 0.003),
            ("-n", n, "--share", best),
            ("-n", n, "--share", 1),
            ("-n", n, "--within", km, "--json"),  # last, so that its plan is the one checked
        ]
        commands = [
            ["cover" if word == "solve" else word for word in reference.solving(case, *f)] for f in forms
        ]
        if row is rows[0]:
            for command in commands:  # compiles the kernels
                process(command)
        plain, *others, most = in_turn(reference.solving(case, "-n", n), *commands, rounds=1)
        checked = float(
            process(reference.tool("check_cover", reference.plan, *reference.files(case), km)).stdout
        )
        figures = json.loads(most.stdout)
        print_row(
            f"{case}, {n} within {km} km",
            f"{checked:.2%}",
            f"{100 * (checked - best):+.2f} points".replace("-", "−"),
            excess(figures["within"] / figures["demand"], checked, 2),
            *(f"{run.seconds / plain.seconds:.1f} ×" for run in (most, *others)),
        )


def _squares():
    square = geoalloc.Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 1, 1))
    print_header("Discs on a square", *SQUARE)
    found = [geoalloc.cover(square, n=n, share=1).info["within_km"] for n in SQUARE]
    print_row(
        "Above the best known", *(excess(*pair, 2) for pair in zip(found, SQUARE.values(), strict=True))
    )


def _city_blocks(folder):
    print_header("Points", "Proven optima reached", "30-centre at the points", "With free sites")
    for name, optima in SJC.items():
        table = pd.read_csv(folder / f"{name}.csv")
        xy = table[["x", "y"]].to_numpy(float)
        points = shapely.points(xy - np.round(xy.mean(axis=0)) + (500_000, 7_435_000))
        blocks = gpd.GeoDataFrame(table[["demand"]], geometry=points, crs="EPSG:32723")
        demand = geoalloc.Demand.from_layer(blocks, weight="demand")
        found = {n: geoalloc.cover(demand, n=n, within=0.8, candidates=blocks.geometry) for n in optima}
        reached = sum(found[n].info["within"] == optima[n] for n in optima)
        centres = [
            timed(geoalloc.cover, demand, n=30, share=1, candidates=each) for each in (blocks.geometry, None)
        ]
        print_row(
            name,
            f"{reached} of {len(optima)}",
            *(f"{1000 * plan.info['within_km']:.1f} m, {seconds:.1f} s" for plan, seconds in centres),
        )


def _clinics(folder):
    demand = geoalloc.Demand.from_raster(folder / "wp_2015_1x1.tif", folder / "MDG.geojson")
    sites = {"existing": folder / "ctar_metadata.csv", "candidates": folder / "csb2.csv"}

    def ask(question, **standard):
        time = geoalloc.TravelTime(friction=folder / "friction_mada_masked.tif")
        return timed(question, demand, metric=time, **sites, **standard)

    ask(geoalloc.solve, n=2, effort=0.01)  # compiles the kernels
    _, plain = ask(geoalloc.solve, n=20)
    print_header("Madagascar, beside 31 clinics", "New", "Minutes", "Covered", "× plain solve")
    for given in ({"n": 20, "within": 60}, {"within": 60, "share": 0.437}, {"n": 20, "share": 0.437}):
        plan, seconds = ask(geoalloc.cover, **given)
        info = plan.info
        figures = (
            f"{info['within_min']:.1f}",
            f"{info['within'] / demand.total:.2%}",
            f"{seconds / plain:.1f}",
        )
        print_row(info["method"], info["n"] - info["n_existing"], *figures)
