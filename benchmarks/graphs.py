"""How building the graph of travel time grows with the cells and the roads. The inputs are generated."""

import sys
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import osmium
import rasterio
import shapely
from affine import Affine

from benchmarks.measuring import print_header, print_row, process

STREET_DEGREES = 0.001
BLOCKS_A_LINE = 10


def write_raster(path, values, degrees):
    layout = {"height": len(values), "width": len(values), "count": 1, "dtype": "float32", "crs": 4326}
    pixel = degrees / len(values)
    with rasterio.open(path, "w", transform=Affine(pixel, 0, 0, 0, -pixel, degrees), **layout) as tif:
        tif.write(values.astype("float32"), 1)


def write_friction(folder, cells):
    side = round(cells**0.5)
    rng = np.random.default_rng(0)
    write_raster(folder / "people.tif", rng.random((side, side)), side / 120)
    write_raster(folder / "friction.tif", rng.uniform(0.002, 0.05, (side, side)), side / 120)
    return "friction", folder / "friction.tif"


def street_grid(folder, segments):
    """The corners of crooked streets, and the corners along each line."""
    side = round((segments / 2) ** 0.5 / BLOCKS_A_LINE) * BLOCKS_A_LINE + 1
    rng = np.random.default_rng(0)
    xy = (np.indices((side, side)).reshape(2, -1).T + rng.uniform(0.2, 0.8, (side**2, 2))) * STREET_DEGREES
    corners = np.arange(side**2).reshape(side, side)
    stretches = np.arange(0, side - 1, BLOCKS_A_LINE)[:, None] + np.arange(BLOCKS_A_LINE + 1)
    write_raster(folder / "people.tif", rng.random((side, side)), side * STREET_DEGREES)
    return xy, np.vstack([corners, corners.T])[:, stretches].reshape(-1, BLOCKS_A_LINE + 1)


def write_layer(folder, segments):
    xy, lines = street_grid(folder, segments)
    streets = geopandas.GeoDataFrame(geometry=shapely.linestrings(xy[lines]), crs=4326)
    streets.assign(highway="residential").to_file(folder / "streets.gpkg")
    return "roads", folder / "streets.gpkg"


def write_extract(folder, segments):
    xy, lines = street_grid(folder, segments)
    with osmium.SimpleWriter(folder / "streets.osm.pbf") as writer:
        for number, place in enumerate(xy.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=place))
        for number, nodes in enumerate((lines + 1).tolist(), 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags={"highway": "residential"}))
    return "roads", folder / "streets.osm.pbf"


def build(option, path):
    """Print the CPU seconds of one graph, and its size."""
    from geoalloc import Demand, TravelTime
    from geoalloc.api.demand import held_by
    from geoalloc.api.travel import model_of

    people = Path(path).with_name("people.tif")
    with rasterio.open(people) as tif:
        demand = held_by(Demand.from_raster(people, shapely.box(*tif.bounds)))
    begun = time.process_time()
    terrain = model_of(TravelTime(**{option: path})).over(demand)
    print(f"{time.process_time() - begun:.2f}", dict(terrain.facts)["Graph"])


CASES = {
    "Cells of friction": (write_friction, 700_000),
    "Segments of a line layer": (write_layer, 200_000),
    "Segments of OpenStreetMap": (write_extract, 200_000),
}


def main(reference=None):
    print_header("Input", "Size", "Graph", "CPU time to build", "Peak memory", "Growth of time and memory")
    for label, (write, size) in CASES.items():
        runs = []
        for count in (size, 10 * size):
            with tempfile.TemporaryDirectory() as folder:
                run = process([sys.executable, "-m", __spec__.name, *map(str, write(Path(folder), count))])
            seconds, graph = run.stdout.strip().split(" ", 1)
            runs.append((float(seconds), run.megabytes))
            growth = "{:.1f} and {:.1f} times".format(*np.divide(runs[-1], runs[0])) if count > size else ""
            print_row(label, f"{count:,}", graph, f"{seconds} s", f"{run.megabytes:,.0f} MB", growth)


if __name__ == "__main__":
    build(*sys.argv[1:]) if sys.argv[1:] else main()
