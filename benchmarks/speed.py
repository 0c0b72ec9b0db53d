"""Whole processes with default options, each beside its yardstick."""

import sys

import geopandas as gpd
import shapely

import geoalloc
from benchmarks.measuring import in_turn, print_header, print_row, process, timed
from benchmarks.peers import k_means
from benchmarks.pixels import Pixels

DECODE = "import geopandas, numba, rasterio, sys; rasterio.open(sys.argv[1]).read(1)"


def main(reference):
    def row(work, ours, yardstick, theirs, most, megabytes=float("inf")):
        ratio = ours.seconds / theirs.seconds
        target = f"{most:g}" + (f", under {megabytes:,} MB" if megabytes < float("inf") else "")
        met = ratio <= most and ours.megabytes < megabytes
        print_row(work, ours, f"{yardstick}: {theirs}", f"{ratio:.2f}", target, "yes" if met else "**no**")

    process(reference.solving("ahr", "-n", 5))  # compiles
    print_header("Work", "geoalloc", "Yardstick", "Ratio", "Target", "Met")
    for case, n, most in (("belgium", 20, 1), ("jamaica", 100, 0.5), ("tunisia", 100, 0.25)):
        peer = reference.tool("peer_kmeans", *reference.files(case), n, 10, reference.scratch / "sites.npy")
        ours, theirs = in_turn(reference.solving(case, "-n", n), peer, rounds=5)
        row(f"{case}, n = {n}", ours, "k-means", theirs, most, 1000)
    many, few = in_turn(*(reference.solving("tunisia", "-n", n) for n in (1000, 100)))
    row("tunisia, n = 1,000", many, "n = 100", few, 6)

    decode = [sys.executable, "-c", DECODE, reference.files(100)[0]]
    floor, large, huge = in_turn(decode, *(reference.solving(size, "-n", 100) for size in (100, 1000)))
    row("100 dense megapixels, n = 100", large, "import and decode", floor, 4, 1500)
    row("1,000 dense megapixels", huge, "100 megapixels", large, 11, 2000)

    print_header("Work", "Measured", "Target")
    town = reference.scratch / "town.gpkg"
    gpd.GeoSeries([shapely.box(490e3, 5_290e3, 510e3, 5_310e3)], crs=32633).to_file(town)
    (small,) = in_turn(reference.solving((reference.files(1000)[0], town), "-n", 5))
    print_row("400 km² of the 1,000 megapixels, n = 5", small, "reads only its window")
    print_row("Another `solve` on tunisia, n = 20", _another_solve(reference), "0.1")
    (helping,) = in_turn([sys.executable, "-m", "geoalloc", "--help"], rounds=5)
    print_row("`geoalloc --help`", f"{helping.seconds:.2f} s", "0.3 s")


def _another_solve(reference):
    demand, pixels = (
        read(*reference.files("tunisia")) for read in (geoalloc.Demand.from_raster, Pixels.read)
    )
    geoalloc.solve(demand, n=10)
    ours = sorted(timed(geoalloc.solve, demand, n=20, seed=seed)[1] for seed in range(5))[2]
    theirs = sorted(timed(k_means, pixels, 20)[1] for _ in range(3))[1]
    return f"{ours:.2f} s, which is {ours / theirs:.3f} of the k-means fit's {theirs:.1f} s"
