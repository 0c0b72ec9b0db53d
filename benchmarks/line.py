"""Run every line method from the same starts, and print the tables of docs/line.md."""

import time

import numpy as np

from benchmarks.measuring import print_header, print_row
from geoalloc.density.line import LineDensity
from geoalloc.options import LINE_METHODS
from geoalloc.solvers.line import solve


def densities():
    rng = np.random.default_rng(0)
    counts = np.round(rng.lognormal(1, 1.5, 1000)) * (rng.random(1000) < 0.3)
    return {
        "ramp": LineDensity.from_function(lambda x: 10 + 5 * x, 100),
        "peaks": LineDensity.from_function(
            lambda x: sum(
                h * np.exp(-(((x - c) / w) ** 2)) for c, w, h in [(20, 3, 1), (55, 7, 3), (90, 0.03, 50)]
            ),
            100,
        ),
        "bins": LineDensity.from_bins(np.linspace(0, 100, 1001), counts),
    }


def timed(density, **options):
    begun = time.process_time()
    plan = solve(density, **options)
    return plan, 1000 * (time.process_time() - begun)


def main(reference):
    cases = densities()
    print_header("Density", "n", *(f"`{method}`" for method in LINE_METHODS))
    for name, n in [
        ("ramp", 3),
        ("ramp", 8),
        ("ramp", 30),
        ("ramp", 100),
        ("peaks", 8),
        ("bins", 8),
        ("bins", 30),
    ]:
        runs = [timed(cases[name], n=n, method=m, start=np.linspace(0, 100, n + 1)) for m in LINE_METHODS]
        best, cells = min(plan.cost for plan, _ in runs), []
        for plan, ms in runs:
            excess = plan.cost / best - 1
            notes = (f", +{excess:.1%}" if excess > 5e-4 else "") + (
                "" if plan.converged else ", unconverged"
            )
            cells.append(f"{len(plan.cost_history) - 1} in {ms:.0f} ms{notes}")
        print_row(name, n, *cells)
    sizes = (10, 100, 500, 2000)
    print_header("Density", *(f"n = {n}" for n in sizes))
    for name, density in cases.items():
        print_row(name, *(f"{timed(density, n=n)[1] / 1000:.1f} s" for n in sizes))
