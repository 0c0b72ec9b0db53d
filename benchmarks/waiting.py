"""What users wait longest for, as whole processes, each beside its yardstick."""

import json
import os
import sys
import tempfile

import geoalloc
from benchmarks.measuring import in_turn, print_header, print_row, process, timed

IMPORTS = [sys.executable, "-c", "import geopandas, rasterio, numba"]
ROOM = 1.2  # of the mean load, as a capacity
LIMIT = 10


def main(reference):
    print_header("Work", "geoalloc", "Yardstick", "Ratio", "Target", "Met")
    _demos(reference)
    _capacities(reference)
    _russia(reference)
    _cluster(reference)


def _row(work, ours, yardstick, theirs, most=None):
    met = "" if most is None else "yes" if ours / theirs <= most else "**no**"
    print_row(work, f"{ours:.1f} s", f"{yardstick}: {theirs:.1f} s", f"{ours / theirs:.2f}", most or "", met)


def _demos(reference):
    demo = [sys.executable, "-m", "geoalloc", "demo", "-o", reference.plan, "--overwrite"]
    with tempfile.TemporaryDirectory() as empty:
        first = process(demo, os.environ | {"NUMBA_CACHE_DIR": empty})
    process(demo)
    imports, second = in_turn(IMPORTS, demo, rounds=5)
    _row(
        "The first `demo` ever", first.seconds, "importing geopandas, rasterio and numba", imports.seconds, 18
    )
    _row("The second", second.seconds, "the same", imports.seconds, 2.5)


def _capacities(reference):
    demand = geoalloc.Demand.from_raster(*reference.files("tunisia"))
    geoalloc.solve(demand, n=70, capacity=ROOM * demand.total / 70, effort=0.05)  # compiles
    plain = process(reference.solving("tunisia", "-n", 300))
    limited = reference.solving("tunisia", "-n", 300, "--capacity", ROOM * demand.total / 300, "--json")
    runs = [process([*limited, "--seed", str(seed)]) for seed in range(3)]
    _row(
        "tunisia, n = 300, with capacities",
        sorted(run.seconds for run in runs)[1],
        "without",
        plain.seconds,
        3,
    )
    travels = [json.loads(run.stdout)["travel"] for run in runs]
    spread = max(travels) / min(travels) - 1
    print_row(
        "Its travel, over three seeds",
        f"within {spread:.2%}",
        "",
        "",
        "0.1%",
        "yes" if spread <= 1e-3 else "**no**",
    )
    _, seconds = timed(geoalloc.solve, demand, n=1000, capacity=ROOM * demand.total / 1000, time_limit=LIMIT)
    _row("n = 1,000 with capacities, reading and writing aside", seconds, "its time limit", LIMIT, 1.2)


def _russia(reference):
    folder = reference.folder / "data" / "fiji-gpw-global"
    files = next(folder.glob("*.tif")), folder / "RUS.geojson"
    locating = ["locate" if word == "solve" else word for word in reference.solving(files)]
    located, solved = in_turn(locating, reference.solving(files, "-n", 5))
    _row("`locate` on Russia", located.seconds, "`solve`, n = 5", solved.seconds, 3)


def _cluster(reference):
    from distributed import Client

    demand = geoalloc.Demand.from_raster(*reference.files("belgium"))
    asked = {"n": 100, "effort": 10}
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        geoalloc.solve(demand, n=5, executor=client)  # The workers load their kernels.
        shared = timed(geoalloc.solve, demand, executor=client, **asked)[1]
    alone = timed(geoalloc.solve, demand, **asked)[1]
    _row("belgium, n = 100, effort 10, on a local Dask cluster of two workers", shared, "one process", alone)
