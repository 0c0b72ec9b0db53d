"""The twelve densities of the thesis's chapter 6, each holding 8,500,000 on the 100 × 100 square."""

import csv
from pathlib import Path

import numpy as np
import shapely

import geoalloc
from benchmarks.measuring import excess, print_header, print_row, timed

SQUARE = shapely.box(0, 0, 100, 100)


def _linear(base, per_x, per_y):
    return lambda x, y: base + per_x * x + per_y * y


def _radial(profile):
    return lambda x, y: profile(np.sqrt((x - 50) ** 2 + (y - 50) ** 2))


DENSITIES = {
    "LD-1": _linear(100, 10, 5),
    "LD-2": _linear(100, 7.5, 7.5),
    "LD-3": _linear(100, 100 / 7, 5 / 7),
    "LD-4": _linear(600, 10 / 3, 5 / 3),
    "LD-5": _linear(600, 2.5, 2.5),
    "LD-6": _linear(600, 100 / 21, 5 / 21),
    "NLD-1": _radial(lambda r: 950 - 0.06 * r**2),
    "NLD-2": _radial(lambda r: 1200 - 0.21 * r**2),
    "NLD-3": _radial(lambda r: 750 + 0.06 * r**2),
    "NLD-4": _radial(lambda r: 300 + 0.33 * r**2),
    "NLD-5": _radial(lambda r: 854115 / 1372 * np.exp(0.05 * r - r**2 / 1000)),
    "NLD-6": _radial(lambda r: 2000 * np.exp(0.05 * r - 2579 * r**2 / 1188439)),
}


def best_known(reference: Path):
    """Rows of density, n and the least travel known."""
    with (reference / "thesis" / "tables.csv").open() as table:
        return [(row["density"], int(row["n"]), float(row["best_known"])) for row in csv.DictReader(table)]


def travel_on_a_grid(density, sites, cells=1500):
    """The midpoint rule, which shares nothing with geoalloc's own quadrature; good to about 1e-6."""
    axis = (np.arange(cells) + 0.5) * 100 / cells
    x, y = axis[None, :], axis[:, None]
    nearest = np.full((cells, cells), np.inf)
    for site_x, site_y in sites:
        np.minimum(nearest, (x - site_x) ** 2 + (y - site_y) ** 2, out=nearest)
    return float((density(x, y) * np.sqrt(nearest)).sum() * (100 / cells) ** 2)


def main(reference):
    """Solve the 60 cases of Tables 6.6 and 6.8 with default options."""
    geoalloc.solve(geoalloc.Demand.from_function(DENSITIES["LD-1"], SQUARE), n=2)  # compiles
    cases, seconds, gaps, errors = best_known(reference.folder), 0.0, [], []
    for name, n, best in cases:
        demand, reading = timed(geoalloc.Demand.from_function, DENSITIES[name], SQUARE)
        plan, solving = timed(geoalloc.solve, demand, n=n)
        true = travel_on_a_grid(DENSITIES[name], plan.facilities.get_coordinates().to_numpy())
        seconds += reading + solving
        gaps.append(plan.travel / best)
        errors.append(abs(plan.travel / true - 1))
    print_header("Cases", "Worst above the best known", "Worst error of reported travel", "Time for all")
    print_row(len(cases), excess(max(gaps), 1, 4), f"{max(errors):.0e}", f"{seconds:.0f} s")
