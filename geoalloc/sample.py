"""A made-up region for the demo and the docs. It is drawn in km, then placed in the open South Pacific."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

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
# The bridge makes the island a short drive from Fauxford; the bay leaves Sham Point a long one from the port.
BRIDGE = [(48.6, 16.2), (48.9, 8.4)]
LINKS: list[list[Point]] = [
    [TOWNS["Fauxford"][0], BRIDGE[0]], [BRIDGE[1], TOWNS["Ipsum"][0], (54.5, 7.5)],
    [TOWNS["Fablebeck"][0], (41, 35.5), (47, 37.5), TOWNS["Loremouth"][0]],
    [TOWNS["Stubwick"][0], (11, 31), (16, 34), TOWNS["Figment"][0]],
]
ROAD_KMH = {"track": 15, "tertiary": 40, "secondary": 50, "primary": 60}  # slowest first
# fmt: on


@dataclass(frozen=True)
class Sample:
    """The files of the synthetic region."""

    population: Path
    market: Path
    facilities: Path
    road: Path


@dataclass(frozen=True)
class TravelSample:
    """How people move in the synthetic region, and its people as points."""

    roads: Path
    friction: Path
    villages: Path


class _Region(NamedTuple):
    land: shapely.Geometry
    districts: list[shapely.MultiPolygon]
    roads: list[shapely.LineString]
    people: Floats


def write_sample(folder: Path) -> Sample:
    """Write the synthetic region into `folder`, replacing an earlier copy. It is the same every time."""
    folder = Path(folder)
    sample = Sample(*(folder / n for n in ("population.tif", "market.gpkg", "facilities.gpkg", "road.gpkg")))
    region = _region()
    places, capacities = zip(*FACILITIES.values(), strict=True)
    with _writing(folder):
        _write_raster(sample.population, region.people, "Synthetic population count", "people per pixel")
        _write_layer(sample.market, region.districts, name=list(DISTRICTS))
        _write_layer(sample.facilities, shapely.points(places), name=list(FACILITIES), capacity=capacities)
        _write_layer(sample.road, region.roads[:1], name=["Makebelieve Way"])
    return sample


def write_travel_sample(folder: Path) -> TravelSample:
    """Write the region's roads, friction and villages, as `write_sample` does the rest."""
    folder = Path(folder)
    sample = TravelSample(*(folder / name for name in ("roads.gpkg", "friction.tif", "villages.csv")))
    rng = default_rng(11)
    region = _region()
    villages = _villages(region)
    roads = _road_network(region, villages, rng)
    lonlat = villages.geometry.affine_transform([1000, 0, 0, 1000, *ORIGIN]).set_crs(CRS).to_crs(4326)
    table = villages.drop(columns="geometry").assign(lon=lonlat.x.round(5), lat=lonlat.y.round(5))
    with _writing(folder):
        _write_layer(sample.roads, roads.geometry.to_numpy(), highway=roads.highway, bridge=roads.bridge)
        _write_raster(sample.friction, _friction(region, roads, rng), "Synthetic friction", "minutes a metre")
        table.to_csv(sample.villages, index=False, lineterminator="\n")
    return sample


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot write the sample into {folder}: {error}. Choose another folder."
        ) from error


def _region() -> _Region:
    rng = default_rng(7)
    mainland, island, lake = (_rough_polygon(ring, rng) for ring in (MAINLAND, ISLAND, LAKE))
    land = (mainland | island) - lake
    districts = _districts(land, rng)
    roads = [_road([TOWNS[town][0] for town in towns], rng) for towns in (MAIN_ROAD, *LANES)]
    return _Region(land, districts, roads, _population(land, roads, rng))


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


def _road(stops: Sequence[Point], rng: Generator) -> shapely.LineString:
    legs = [_roughen(leg, rng, 0.12, 4) for leg in pairwise(stops)]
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


def _centres() -> Sequence[Floats]:
    return np.meshgrid((np.arange(COLUMNS) + 0.5) * PIXEL_KM, (ROWS - np.arange(ROWS) - 0.5) * PIXEL_KM)


def _height() -> Floats:
    x, y = _centres()
    return np.sum([np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / radius**2) for (cx, cy), radius in UPLANDS], 0)


def _population(land: shapely.Geometry, roads: Sequence[shapely.LineString], rng: Generator) -> Floats:
    x, y = _centres()
    on_land = _burn([land])
    lowland = on_land * np.clip(1 - 1.9 * _height() + 0.2 * _noise(rng, 10), 0, 1)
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


def _villages(region: _Region) -> geopandas.GeoDataFrame:
    """A point at each peak of the population, with all the people who are nearest to it. Largest first."""
    from scipy.ndimage import gaussian_filter, maximum_filter
    from scipy.spatial import KDTree

    people, xy = region.people.clip(0), np.stack(_centres(), axis=-1)
    smooth = gaussian_filter(people, 1.0) * _burn([region.land.buffer(-0.15)])
    peaks = xy[(smooth == maximum_filter(smooth, 5)) & (smooth > 2)]
    counts = np.bincount(KDTree(peaks).query(xy[people > 0])[1], people[people > 0]).astype(int)
    order = np.argsort(-counts, kind="stable")
    names = [f"Village {number}" for number in range(1, len(order) + 1)]
    return geopandas.GeoDataFrame(
        {"name": names, "people": counts[order]}, geometry=shapely.points(peaks[order])
    )


def _road_network(
    region: _Region, villages: geopandas.GeoDataFrame, rng: Generator
) -> geopandas.GeoDataFrame:
    main, *lanes = region.roads
    rows = [(main, "primary", "no"), (shapely.LineString(BRIDGE), "secondary", "yes")]
    rows += [(lane, "secondary", "no") for lane in lanes]
    rows += [(_road(stops, rng), "tertiary", "no") for stops in LINKS]
    for village in villages.geometry[villages.people >= 150]:
        network = shapely.multilinestrings([line for line, _, bridge in rows if bridge == "no"])
        track = _road(list(shapely.shortest_line(village, network).coords), rng)
        if track.length > 0.5 and region.land.contains(track):
            rows.append((track, "track", "no"))
    return geopandas.GeoDataFrame(rows, columns=["geometry", "highway", "bridge"])


def _friction(region: _Region, roads: geopandas.GeoDataFrame, rng: Generator) -> Floats:
    kmh = np.round(4 * np.exp(0.12 * _noise(rng, 6) - 0.9 * _height()), 1)
    kmh[~_burn([region.land])] = np.nan
    for highway, speed in ROAD_KMH.items():
        kmh[_burn(list(roads.geometry[roads.highway == highway]))] = speed
    return np.nan_to_num(0.06 / kmh, nan=NODATA)


def _write_raster(path: Path, values: Floats, description: str, unit: str) -> None:
    metres = 1000 * PIXEL_KM
    transform = Affine(metres, 0, ORIGIN[0], 0, -metres, ORIGIN[1] + ROWS * metres)
    layout = {"width": COLUMNS, "height": ROWS, "count": 1, "dtype": "float32", "compress": "deflate"}
    with rasterio.open(
        path, "w", driver="GTiff", crs=CRS, transform=transform, nodata=NODATA, **layout
    ) as tif:
        tif.write(values.astype("float32"), 1)
        tif.update_tags(TIFFTAG_IMAGEDESCRIPTION=NOTICE, SYNTHETIC="yes")
        tif.set_band_description(1, description)
        tif.set_band_unit(1, unit)


def _write_layer(path: Path, shapes_km: Any, **fields: Any) -> None:
    shapes = shapely.transform(shapes_km, lambda xy: np.round(xy * 1000) + ORIGIN)
    path.unlink(missing_ok=True)
    geopandas.GeoDataFrame(fields, geometry=shapes, crs=CRS).to_file(
        path, layer=path.stem, dataset_options={"VERSION": "1.2"}, layer_options={"DESCRIPTION": NOTICE}
    )
