"""Every method in the plane, from the same starts: the tables of docs/methods.md."""

import numpy as np

import geoalloc
from benchmarks.measuring import excess, print_header, print_row, timed
from benchmarks.thesis import DENSITIES, SQUARE

ANY_N = ("hybrid", "sla", "vertex-cg", "vertex-descent")
PAIR = ("newton", "descent", "shooting")
STARTS = 5


def main(reference):
    demands = {name: geoalloc.Demand.from_function(DENSITIES[name], SQUARE) for name in ("LD-1", "NLD-6")}
    rasters = ("belgium", "jamaica") if reference.present else ("sample",)
    demands |= {name: geoalloc.Demand.from_raster(*reference.files(name)) for name in rasters}
    pairs = [
        (name, metric, 2) for name in ("LD-1", rasters[0]) for metric in ("euclidean", "squared", "manhattan")
    ]
    many = [
        ("LD-1", "euclidean", 8),
        ("NLD-6", "euclidean", 6),
        *((name, "euclidean", 20) for name in rasters),
    ]
    many += [(rasters[0], metric, 20) for metric in ("squared", "manhattan")]
    for cases, methods in ((many, ANY_N), (pairs, (*PAIR, *ANY_N[:3]))):
        print_header("Demand", "Metric", "n", *(f"`{method}`" for method in methods))
        for name, metric, n in cases:
            print_row(name, metric, n, *_compared(demands[name], metric, n, methods))


def _compared(demand, metric, n, methods):
    """For each method: median steps and time, mean travel above the best method's, and failures."""
    starts = [demand.market.sample_points(n, rng=seed).explode() for seed in range(STARTS)]
    runs = {}
    for method in methods:
        try:
            geoalloc.solve(demand, metric=metric, method=method, start=starts[0])  # loads the kernels
        except geoalloc.OptionError:
            continue
        runs[method] = [timed(geoalloc.solve, demand, metric=metric, method=method, start=s) for s in starts]
    travel = {method: np.mean([plan.travel for plan, _ in each]) for method, each in runs.items()}
    best = min(travel.values())
    for method in methods:
        if method not in runs:
            yield "–"
            continue
        steps, seconds = np.median([(len(plan.history) - 1, took) for plan, took in runs[method]], axis=0)
        notes = [excess(travel[method], best, 1)] * int(travel[method] > best * 1.0005)
        if failed := sum(not plan.converged for plan, _ in runs[method]):
            notes.append(f"{failed} unconverged")
        yield ", ".join([f"{steps:.0f} in {seconds:.2f} s", *notes])
