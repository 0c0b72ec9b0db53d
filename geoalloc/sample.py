"""A made-up region for the demo and the docs. It is drawn in km, then placed in the open South Pacific."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely
from numpy.random import Generator, default_rng
from rasterio.features import rasterize
from rasterio.transform import Affine

from geoalloc._support.arrays import Bools, Floats
from geoalloc.errors import OutputError

CRS = "EPSG:32709"  # UTM zone 9S
ORIGIN = (470_000.0, 4_990_000.0)  # near 45°S 129°W
NODATA = -9999.0
NOTICE = "Synthetic data made by geoalloc. No such place or people exist."
PIXEL_KM = 0.2
ROWS, COLUMNS = 230, 310
GRID = Affine(PIXEL_KM, 0, 0, 0, -PIXEL_KM, ROWS * PIXEL_KM)

Point = tuple[float, float]

# fmt: off
MAINLAND = [
    (4, 22), (7, 18), (5, 13), (9, 10), (13, 6), (18, 7), (22, 3), (27, 4), (25.5, 8), (23, 11), (24, 15),
    (27, 17.5), (30.5, 18), (33, 15), (36, 13.5), (37, 10), (40, 12), (44, 15), (49, 15), (53, 18), (58, 20),
    (56, 25), (57, 30), (60, 35), (55, 37), (52, 42), (46, 41), (42, 38), (38, 41), (32, 43), (26, 41),
    (21, 43), (16, 39), (14, 35), (9, 34), (8, 30), (2.5, 27), (4, 22),
]
ISLAND = [(44, 5), (47, 2.5), (51, 3.5), (55, 4), (57, 8), (54, 10.5), (50, 9), (46.5, 9), (44, 5)]
LAKE = [(33, 29), (35.5, 27.5), (38, 29), (41, 29.5), (41.5, 31.5), (38.5, 32), (35, 31.5), (33, 29)]
BORDERS: list[list[Point]] = [
    [(26, 14), (21, 18), (19, 24), (22, 29)],
    [(22, 29), (16, 30), (10, 38)],
    [(22, 29), (28, 31), (36, 30)],
    [(39, 30.5), (44, 35), (43, 43)],
    [(39, 30), (40, 24), (43, 19), (42, 11)],
]
DISTRICTS = {
    "West Mockshire": (12, 20), "Specimen Bay": (30, 22), "Nowhere Fells": (28, 37),
    "East Mockshire": (50, 26), "Isle of Ipsum": (51, 6),
}
TOWNS = {  # place and people
    "Port Sample": ((29.5, 19.6), 88_000), "Fauxford": ((51, 21.5), 31_000), "Mockton": ((11, 14.5), 19_000),
    "Dummy Cross": ((18.5, 18.5), 7_500), "Testbury": ((40, 18), 11_000), "Loremouth": ((53, 35), 9_000),
    "Figment": ((19.5, 38), 5_500), "Ipsum": ((49.5, 7.3), 4_200), "Pretendale": ((35, 26), 3_200),
    "Stubwick": ((7, 26), 2_600), "Sham Point": ((21, 7), 2_100), "Fablebeck": ((36, 39.5), 1_400),
}
MAIN_ROAD = ["Mockton", "Dummy Cross", "Port Sample", "Testbury", "Fauxford", "Loremouth"]
LANES = [
    ["Sham Point", "Mockton", "Stubwick"], ["Dummy Cross", "Figment", "Fablebeck"],
    ["Port Sample", "Pretendale", "Fauxford"],
]
UPLANDS = [((27, 33), 6.5), ((14, 26), 4.5), ((46, 32), 5.0), ((54.5, 6), 2.0)]  # centre and radius
FACILITIES = {  # place and capacity
    "Port Sample General": ((29.0, 20.0), 110_000), "Port Sample East": ((32.6, 18.6), 50_000),
    "Pretendale Clinic": ((35.2, 25.8), 35_000), "Dummy Cross Clinic": ((18.6, 18.8), 55_000),
}
# fmt: on


@dataclass(frozen=True)
class Sample:
    """The files of the synthetic region."""

    population: Path
    market: Path
    facilities: Path
    road: Path


def write_sample(folder: Path) -> Sample:
    """Write the synthetic region into `folder`, replacing an earlier copy. It is the same every time."""
    folder = Path(folder)
    sample = Sample(*(folder / n for n in ("population.tif", "market.gpkg", "facilities.gpkg", "road.gpkg")))
    rng = default_rng(7)
    mainland, island, lake = (_rough_polygon(ring, rng) for ring in (MAINLAND, ISLAND, LAKE))
    land = (mainland | island) - lake
    districts = _districts(land, rng)
    roads = [_road(towns, rng) for towns in (MAIN_ROAD, *LANES)]
    people = _population(land, roads, rng)
    places, capacities = zip(*FACILITIES.values(), strict=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _write_raster(sample.population, people)
        _write_layer(sample.market, districts, name=list(DISTRICTS))
        _write_layer(sample.facilities, shapely.points(places), name=list(FACILITIES), capacity=capacities)
        _write_layer(sample.road, roads[:1], name=["Makebelieve Way"])
    except OSError as error:
        raise OutputError(
            f"Cannot write the sample into {folder}: {error}. Choose another folder."
        ) from error
    return sample


def _roughen(points: Sequence[Point], rng: Generator, roughness: float, halvings: int) -> Floats:
    """Make a line fractal by pushing each segment's middle sideways, again and again."""
    line = np.array(points, dtype=float)
    for _ in range(halvings):
        sideways = np.diff(line, axis=0)[:, ::-1] * (1, -1)
        middles = (line[:-1] + line[1:]) / 2 + sideways * rng.uniform(
            -roughness, roughness, (len(sideways), 1)
        )
        line = np.insert(line, np.arange(1, len(line)), middles, axis=0)
    return line


def _rough_polygon(ring: Sequence[Point], rng: Generator) -> shapely.Polygon:
    parts = shapely.get_parts(shapely.Polygon(_roughen(ring, rng, 0.33, 5)).buffer(0))
    return shapely.Polygon(max(parts, key=shapely.area).exterior)


def _districts(land: shapely.Geometry, rng: Generator) -> list[shapely.MultiPolygon]:
    borders = [shapely.LineString(_roughen(border, rng, 0.17, 4)) for border in BORDERS]
    # Faces of one noded network share their edges exactly.
    network = shapely.union_all([land.boundary, *borders], grid_size=0.001)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return [shapely.MultiPolygon(list(faces[shapely.contains_xy(faces, *xy)])) for xy in DISTRICTS.values()]


def _road(towns: Sequence[str], rng: Generator) -> shapely.LineString:
    legs = [_roughen([TOWNS[a][0], TOWNS[b][0]], rng, 0.12, 4) for a, b in pairwise(towns)]
    return shapely.remove_repeated_points(shapely.LineString(np.concatenate(legs)))


def _filtered(field: Floats, km: float, power: float) -> Floats:
    """Damp the detail that is finer than `km`, the more sharply the higher the power."""
    frequency = np.hypot(np.fft.fftfreq(ROWS, PIXEL_KM)[:, None], np.fft.rfftfreq(COLUMNS, PIXEL_KM))
    return np.fft.irfft2(np.fft.rfft2(field) / (1 + (frequency * km) ** 2) ** power, field.shape)


def _noise(rng: Generator, km: float, power: float = 1.0) -> Floats:
    field = _filtered(rng.random((ROWS, COLUMNS)) - 0.5, km, power)
    return (field - field.mean()) / field.std()


def _burn(shapes: Sequence[shapely.Geometry]) -> Bools:
    return rasterize(shapes, (ROWS, COLUMNS), transform=GRID, dtype="uint8").astype(bool)


def _population(land: shapely.Geometry, roads: Sequence[shapely.LineString], rng: Generator) -> Floats:
    x, y = np.meshgrid((np.arange(COLUMNS) + 0.5) * PIXEL_KM, (ROWS - np.arange(ROWS) - 0.5) * PIXEL_KM)
    on_land = _burn([land])
    height = sum(np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / radius**2) for (cx, cy), radius in UPLANDS)
    lowland = on_land * np.clip(1 - 1.9 * height + 0.2 * _noise(rng, 10), 0, 1)
    roadside = np.clip(_filtered(_burn(roads).astype(float), 2.0, 2), 0, None)
    roadside /= roadside.max()
    # Towns are round in warped coordinates, reach farther along roads, and are patchy within.
    warped_x, warped_y = x + 0.45 * _noise(rng, 5, 1.3), y + 0.45 * _noise(rng, 5, 1.3)
    reach = (1 + 1.3 * roadside) * np.exp(0.16 * _noise(rng, 3))
    texture = on_land * np.exp(0.4 * _noise(rng, 1.2))
    people = np.zeros((ROWS, COLUMNS))

    def settle(cx: float, cy: float, count: float) -> None:
        radius = 0.1 + 0.0036 * count**0.5
        near = np.ix_(abs(y[:, 0] - cy) < 8 * radius + 1, abs(x[0] - cx) < 8 * radius + 1)
        distance = np.hypot(warped_x[near] - cx, warped_y[near] - cy) / (radius * reach[near])
        built = texture[near] * np.exp(-distance) / (1 + (distance / 2.6) ** 8)
        people[near] += count * built / built.sum()

    for (cx, cy), count in TOWNS.values():
        settle(cx, cy, count)
    appeal = np.cumsum(lowland**2 * (1 + 5 * roadside))
    for pixel in np.searchsorted(appeal, rng.random(150) * appeal[-1]):
        settle(warped_x.flat[pixel], warped_y.flat[pixel], 50 * 18 ** (rng.random() ** 2))
    ribbons = 14 * roadside**2 * np.clip(_noise(rng, 5) + 0.5, 0, None) * lowland
    farms = 3.0 * (rng.random((ROWS, COLUMNS)) < 0.13 * lowland**2 * np.exp(0.7 * _noise(rng, 8)))
    return np.where(on_land, np.round(people + (ribbons + farms) * texture), NODATA)


def _write_raster(path: Path, people: Floats) -> None:
    metres = 1000 * PIXEL_KM
    transform = Affine(metres, 0, ORIGIN[0], 0, -metres, ORIGIN[1] + ROWS * metres)
    layout = {"width": COLUMNS, "height": ROWS, "count": 1, "dtype": "float32", "compress": "deflate"}
    with rasterio.open(
        path, "w", driver="GTiff", crs=CRS, transform=transform, nodata=NODATA, **layout
    ) as tif:
        tif.write(people.astype("float32"), 1)
        tif.update_tags(TIFFTAG_IMAGEDESCRIPTION=NOTICE, SYNTHETIC="yes")
        tif.set_band_description(1, "Synthetic population count")
        tif.set_band_unit(1, "people per pixel")


def _write_layer(path: Path, shapes_km: Any, **fields: Any) -> None:
    shapes = shapely.transform(shapes_km, lambda xy: np.round(xy * 1000) + ORIGIN)
    path.unlink(missing_ok=True)
    geopandas.GeoDataFrame(fields, geometry=shapes, crs=CRS).to_file(
        path, layer=path.stem, dataset_options={"VERSION": "1.2"}, layer_options={"DESCRIPTION": NOTICE}
    )
