"""Plans in minutes: their quality by the independent checker, and their speed as whole processes."""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geoalloc
from benchmarks import graphs
from benchmarks.measuring import excess, in_turn, print_header, print_row, process, timed

OR_LIBRARY = {1: 5819, 5: 1355, 10: 1255, 15: 1729, 40: 5128}
CLINICS = "ctar_metadata.csv"
GROWING = {"Cells of friction": graphs.write_friction, "Segments of road": graphs.write_layer}
SIZE = 200_000


def main(reference):
    quality(reference)
    or_library(reference)
    speed(reference)
    scaling(reference)


def command(reference, question, case, *more):
    """The command that asks a question of a folder's `case.json`."""
    folder = reference.folder / "data" / case
    given = json.loads((folder / "case.json").read_text())
    options = [f"--{key}={folder / given[key]}" for key in ("friction", "roads", "speeds") if key in given]
    options += [f"--weight={given['weight']}"] if "weight" in given else []
    files = folder / given["demand"], folder / given["market"]
    output = "-o", reference.plan, "--overwrite"
    return [sys.executable, "-m", "geoalloc", question, *files, *map(str, more), *options, *output]


def quality(reference):
    print_header("Case", "n", "Mean minutes", "Above the best known", "Target", "Faults", "Process")
    with (reference.folder / "data" / "best-travel.csv").open() as table:
        cases = list(csv.DictReader(table))
    for case in cases:
        folder = reference.folder / "data" / case["case"]
        existing = ["--existing", folder / case["existing"]] if case["existing"] else []
        run = process(command(reference, "solve", case["case"], "-n", case["n"], *existing))
        checker = reference.tool("check_travel", reference.plan, folder / "case.json")
        found = json.loads(subprocess.run(checker, stdout=subprocess.PIPE).stdout)
        print_row(
            case["case"],
            case["n"] + ", beside the existing" * bool(existing),
            f"{found['score']:.3f}",
            excess(found["score"], float(case["best"]), 2),
            "0.5%" if "friction" in case["case"] else "1%",
            "; ".join(found["faults"]) or "none",
            run,
        )


def or_library(reference):
    print_header("Graph", "n", "Travel", "Above the optimum", "Target", "Seconds")
    for number, optimum in OR_LIBRARY.items():
        path = reference.folder / "data" / "benchmarks-discrete" / f"pmed{number}.txt"
        (nodes, _, n), *arcs = np.loadtxt(path, dtype=int).tolist()
        minutes = {(min(a, b) - 1, max(a, b) - 1): length for a, b, length in arcs if a != b}
        xy = np.random.default_rng(0).uniform(0, 50_000, (nodes, 2)) + np.array([500_000, 5_000_000])
        lines = shapely.linestrings(xy[list(minutes)])
        roads = gpd.GeoDataFrame({"minutes": minutes.values()}, geometry=lines, crs=32633)
        demand = geoalloc.Demand.from_layer(gpd.GeoDataFrame(geometry=shapely.points(xy), crs=32633))
        metric = geoalloc.TravelTime(roads=roads, off_road_speed=0)
        plan, seconds = timed(geoalloc.solve, demand, n=n, metric=metric)
        travel = plan.info["travel"]
        print_row(path.stem, n, f"{travel:.0f}", excess(round(travel), optimum, 2), "0.1%", f"{seconds:.1f}")


def speed(reference):
    def row(work, ours, yardstick, theirs, most):
        ratio = ours.seconds / theirs.seconds
        met = ratio <= most and ours.megabytes < 1500
        print_row(work, ours, f"{yardstick}: {theirs}", f"{ratio:.2f}", most, "yes" if met else "**no**")

    case = "madagascar-friction"
    folder = reference.folder / "data" / case
    raster = reference.scratch / "access.tif"
    peer, evaluate, fifty = in_turn(
        reference.tool("peer_access", folder / "friction_mada_masked.tif", folder / CLINICS, raster),
        command(reference, "evaluate", case, folder / CLINICS),
        command(reference, "solve", case, "-n", 50),
    )
    many = process(command(reference, "solve", case, "-n", 500))
    print_header("Madagascar", "geoalloc", "Yardstick", "Ratio", "Target, under 1,500 MB", "Met")
    row("evaluate", evaluate, "one map of access", peer, 2.5)
    row("n = 50", fifty, "one map of access", peer, 8)
    row("n = 500", many, "n = 50", fifty, 4)


def scaling(reference):
    print_header("n = 50", "Size", "Process", "Ten times that", "Time (at most 15)", "Memory (at most 10)")
    for label, write in GROWING.items():
        runs = []
        for count in (SIZE, 10 * SIZE):
            with tempfile.TemporaryDirectory() as folder:
                option, path = write(Path(folder), count)
                solving = reference.solving([Path(folder, "people.tif")], "-n", 50, f"--{option}", path)
                runs.append(process(solving))
        small, large = runs
        ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
        print_row(label, f"{SIZE:,}", small, large, *(f"{ratio:.1f}" for ratio in ratios))
