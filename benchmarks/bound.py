"""The bound's gaps, and its time beside the plain solve's."""

import numpy as np

import geoalloc
from benchmarks.measuring import excess, print_header, print_row, timed
from benchmarks.reference import CASES
from benchmarks.thesis import DENSITIES, SQUARE, best_known

NUMBERS = (5, 20, 100)


def main(reference):
    demands = {case: geoalloc.Demand.from_raster(*reference.files(case)) for case in CASES}
    geoalloc.solve(demands["ahr"], n=2, bound=True)  # compiles
    print_header("Case", "n", "Gap", "Plain solve", "With the bound", "Ratio", "Gap from a poor plan")
    for case, demand in demands.items():
        for n in NUMBERS:
            best, *cells = _measured(demand, n=n)
            print_row(case, n, *cells, excess(best.cost, _from_a_poor_plan(demand, n), 2))

    print_header("Question", "Gap", "Plain solve", "With the bound", "Ratio")
    for name, (demand, options) in _questions(reference.folder / "data", demands).items():
        geoalloc.solve(demand, bound=True, effort=0.01, **options)  # compiles, and builds any graph
        print_row(name, *_measured(demand, **options)[1:])

    gaps = [
        best / _from_a_poor_plan(geoalloc.Demand.from_function(DENSITIES[name], SQUARE), n)
        for name, n, best in best_known(reference.folder)
        if n in (3, 15)
    ]
    print_header("The thesis's cases", "Least gap to the best known", "Greatest")
    print_row(len(gaps), excess(min(gaps), 1, 2), excess(max(gaps), 1, 2))


def _measured(demand, **options):
    plain = timed(geoalloc.solve, demand, **options)[1]
    plan, seconds = timed(geoalloc.solve, demand, bound=True, **options)
    return plan, f"{plan.gap:.2%}", f"{plain:.1f} s", f"{seconds:.1f} s", f"{seconds / plain:.1f}"


def _from_a_poor_plan(demand, n):
    start = demand.market.sample_points(n, rng=np.random.default_rng(0)).explode()
    return geoalloc.solve(demand, start=start, bound=True).bound


def _questions(data, demands):
    belgium, streets = demands["belgium"], data / "porto-alegre-streets"
    points = geoalloc.Demand.from_layer(
        streets / "poa_hexgrid.csv", streets / "area_derived.geojson", weight="population"
    )
    tracts = geoalloc.Demand.from_layer(data / "new-york-tracts" / "NY8_utm18.gpkg", weight="POP8")
    by_road = {
        "metric": geoalloc.TravelTime(roads=streets / "poa_osm.pbf", speeds=streets / "speeds.csv"),
        "candidates": points.market.sample_points(300, rng=1).explode(),
    }
    physicians = data / "ahr-worldpop" / "physicians.gpkg"
    return {
        "ahr, 5 beside its physicians": (demands["ahr"], {"n": 5, "existing": physicians}),
        "ahr, 3 of them moved": (demands["ahr"], {"n": 3, "close": 3, "existing": physicians}),
        "belgium, 20, squared": (belgium, {"n": 20, "metric": "squared"}),
        "belgium, 20, manhattan": (belgium, {"n": 20, "metric": "manhattan"}),
        "belgium, fixed cost 6,000,000": (belgium, {"costs": geoalloc.Costs(fixed=6e6)}),
        "belgium, 10 of capacity 1,250,000": (belgium, {"n": 10, "capacity": 1.25e6}),
        "New York's tracts, 20": (tracts, {"n": 20}),
        **{f"Porto Alegre's points, {n}": (points, {"n": n}) for n in NUMBERS},
        "The same by road, 20 of 300 candidates": (points, {"n": 20, **by_road}),
    }
