import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod

from geoalloc.errors import OptionError
from geoalloc.geometry.shapes import areas_of
from geoalloc.space.crs.reproject import point_mover, reproject

DEGREES = CRS(4326)


def local(lon, lat):
    return CRS(f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84")


def tiles(seed, size=80e3):
    """Voronoi cells of a market with a hole and an island, in metres about the origin."""
    rng = np.random.default_rng(seed)
    market = shapely.Point(0, 0).buffer(size, 4) - shapely.Point(rng.uniform(-0.3, 0.3, 2) * size).buffer(
        size / 5
    )
    market |= shapely.box(-size / 9, 1.1 * size, size / 7, 1.2 * size)
    sites = shapely.MultiPoint(rng.uniform(-0.7, 0.7, (9, 2)) * size)
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=market))
    faces = shapely.get_parts(
        shapely.polygonize([shapely.union_all([*shapely.boundary(cells), market.boundary])])
    )
    spots = shapely.point_on_surface(faces)
    return np.array(
        [areas_of(shapely.union_all(faces[market.contains(spots) & cell.contains(spots)])) for cell in cells]
    )


def true_areas(shapes, crs):
    lonlat = shapely.transform(shapely.orient_polygons(shapes), point_mover(crs, DEGREES))
    earth = Geod(ellps="WGS84")
    return [earth.geometry_area_perimeter(shape)[0] for shape in lonlat]


def assert_tiling(shapes):
    assert shapely.is_valid(shapes).all()
    assert shapely.coverage_is_valid(shapes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("lon", "lat", "target"),
    [
        (9, 50, "EPSG:4326"),
        (9, 50, "EPSG:3035"),
        (-74, 41, "EPSG:2263"),  # feet
        (180, -17, "EPSG:4326"),
        (-179.8, 66, "EPSG:4326"),
        (180, -17, "EPSG:3857"),
        (180, -17, "ESRI:54009"),
        (180, -17, "EPSG:3460"),  # Fiji's own grid, which has no seam there
        (180, -17, "+proj=longlat +ellps=intl +towgs84=265,385,-194"),  # a seam 400 m from that of WGS 84
        (-30, 10, "EPSG:3832"),  # a Pacific map, whose seam is in the Atlantic
        (-30, 10, "+proj=merc +lon_0=150 +ellps=intl +towgs84=265,385,-194"),
        (-177.7, 40, "EPSG:4807"),  # grads from Paris
    ],
)
def test_tiles_stay_a_tiling_of_the_same_areas_and_nothing_streaks(lon, lat, target, seed):
    source, target, shapes = local(lon, lat), CRS(target), tiles(seed)
    moved = reproject(shapes, source, target)
    assert_tiling(moved)
    assert true_areas(moved, target) == pytest.approx(shapely.area(shapes), rel=2e-4)
    west, _, east, _ = shapely.bounds(shapely.get_parts(moved)).T
    assert (east - west).max() < (5 if target.is_geographic else 1e6)


@pytest.mark.parametrize("seed", range(3))
def test_parts_cut_at_180_join_again(seed):
    source, shapes = local(180, -17), tiles(seed)
    cut = reproject(shapes, source, DEGREES)
    assert shapely.total_bounds(cut)[[0, 2]].tolist() == [-180, 180]
    back = reproject(cut, DEGREES, source)
    assert_tiling(back)
    assert shapely.get_num_geometries(back).tolist() == shapely.get_num_geometries(shapes).tolist()
    assert shapely.area(back) == pytest.approx(shapely.area(shapes), rel=1e-5)


def test_longitudes_from_0_to_360_are_brought_within_180():
    (area,) = reproject([shapely.box(179, 0, 182, 1)], DEGREES, DEGREES)
    assert area.equals(shapely.box(179, 0, 180, 1) | shapely.box(-180, 0, -178, 1))
    assert reproject([shapely.Point(190, 5)], DEGREES, DEGREES)[0] == shapely.Point(-170, 5)


def test_a_sliver_that_projecting_turns_inside_out_leaves_a_tiling():
    # The parallel bows by centimetres between its ends, and so passes the point a millimetre from it.
    for side in (-1, 1):
        west, east, tip = (10, 60), (10.008, 60), (10.004, 60 + side * 1e-8)
        rings = (
            [west, east, tip],
            [west, tip, east, (10.004, 60 + side * 0.004)],
            [west, east, (10.004, 60 - side * 0.004)],
        )
        assert_tiling(reproject([shapely.Polygon(ring) for ring in rings], DEGREES, local(10, 60)))


def test_shapes_that_truly_overlap_still_do():
    shapes = np.array([shapely.box(0, 0, 2e3, 2e3), shapely.box(1e3, 1e3, 3e3, 3e3)])
    assert true_areas(reproject(shapes, local(9, 50), DEGREES), DEGREES) == pytest.approx(
        [4e6, 4e6], rel=1e-5
    )


def test_empty_shapes_keep_their_place():
    moved = reproject([shapely.MultiPolygon(), shapely.box(-1e3, 0, 1e3, 1e3)], local(180, 0), DEGREES)
    assert shapely.get_num_geometries(moved).tolist() == [0, 2]


def test_an_area_round_a_pole_goes_only_to_a_polar_map():
    cap = [shapely.Point(0, 0).buffer(3e5)]
    assert reproject(cap, local(0, -90), CRS(3031))[0].contains(shapely.Point(0, 0))
    with pytest.raises(OptionError, match="round a pole"):
        reproject(cap, local(0, -90), DEGREES)
