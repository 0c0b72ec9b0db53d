"""Carry shapes between coordinate systems, keeping shared edges identical and minding the antimeridian."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Transformer

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.errors import OptionError
from geoalloc.geometry.shapes import areas_of, densify

# An edge this long bends by a few centimetres from one projection to another.
STEP_KM = 1.0
KM_PER_DEGREE = 111.32
# The longitudes of natural origin, false origin, projection centre and origin, by EPSG code.
CENTRAL_MERIDIAN_CODES = {"8802", "8822", "8812", "8833"}
SEAM_GAP = 1e-9
# A step that comes out this long has jumped from one edge of the map to the other.
TORN_KM = 100 * STEP_KM
SLIVER_KM = STEP_KM / 1000


@lru_cache(maxsize=32)
def point_mover(source: CRS, target: CRS) -> Callable[[Floats], Floats]:
    """Return a function from an (n, 2) array in `source` to one in `target`; x is east in both."""
    if source == target:
        return np.array
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return lambda xy: np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def km_per_unit(crs: CRS) -> float:
    """The nominal length of one unit of `crs`."""
    factor = crs.axis_info[0].unit_conversion_factor
    return float(np.degrees(factor) * KM_PER_DEGREE if crs.is_geographic else factor / 1000)


def mean_longitude(lon: Floats) -> float:
    radians = np.radians(lon)
    return float(np.degrees(np.arctan2(np.sin(radians).mean(), np.cos(radians).mean())))


def unwrap(lonlat: Floats, centre: float) -> Floats:
    """Shift longitudes by whole turns to within 180° of `centre`."""
    turns = np.round((lonlat[:, 0] - centre) / 360)
    return np.column_stack([lonlat[:, 0] - 360 * turns, lonlat[:, 1]])


def reproject(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    """Move points, or polygons, to `target`. What it cannot show gets infinite coordinates.

    Polygons come back valid, and shared edges identical. They are cut where they cross the edge of the
    target's map, and joined where the source's had cut them.
    """
    shapes = np.asarray(shapes, dtype=object)
    if source == target and not _past_the_seam(shapes, target):
        return shapes
    move = point_mover(source, target)
    if shapely.is_empty(shapes).all() or (shapely.get_dimensions(shapes) <= 0).all():
        moved = shapely.transform(shapes, move)
        return shapely.transform(moved, lambda xy: unwrap(xy, 0)) if _past_the_seam(moved, target) else moved
    shapes = densify(shapes, STEP_KM / km_per_unit(source))
    if _in_degrees(source) and target.is_projected:
        # Both sides of a cut at 180° must land on the very same points.
        moved = shapely.transform(shapes, lambda xy: move(np.where(xy == -180, 180, xy)))
    else:
        moved = shapely.transform(shapes, move)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        return moved
    if _longest_edge(moved) * km_per_unit(target) > TORN_KM or _past_the_seam(moved, target):
        moved = _move_across_seam(shapes, source, target)
    # Projecting can turn a sliver inside out.
    if shapely.is_valid(moved).all() and (len(moved) == 1 or shapely.coverage_is_valid(moved)):
        return moved
    return _gather(*_faces(moved, SLIVER_KM / km_per_unit(target)), len(moved))


def _in_degrees(crs: CRS) -> bool:
    return crs.is_geographic and abs(km_per_unit(crs) - KM_PER_DEGREE) < 1e-6


def _past_the_seam(shapes: Shapes, crs: CRS) -> bool:
    """Whether longitudes run beyond 180°, as they do on a map from 0° to 360°."""
    if not _in_degrees(crs):
        return False
    longitudes = np.abs(shapely.bounds(shapes)[:, [0, 2]])
    return bool((longitudes[np.isfinite(longitudes)] > 180).any())


def _longest_edge(shapes: Shapes) -> float:
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    return float(np.hypot(*np.diff(points, axis=0).T)[np.diff(ring) == 0].max(initial=0))


def _move_across_seam(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    # The seam is a meridian of the target's own datum, whose unit may be the grad.
    globe = target.geodetic_crs or CRS(4326)
    degrees = 1.0 if _in_degrees(globe) else km_per_unit(globe) / KM_PER_DEGREE
    lonlat = point_mover(source, globe)(shapely.get_coordinates(shapes)) * degrees
    meridian = _central_meridian(target)
    lonlat = unwrap(lonlat, meridian + (_middle_longitude(lonlat[:, 0]) - meridian + 180) % 360 - 180)
    whole = shapely.set_coordinates(shapes.copy(), lonlat)
    if _longest_edge(whole) > 180:
        raise OptionError(f"An area that goes round a pole cannot be put in {target.name}. Use a polar CRS.")

    seams = [shapely.LineString([(meridian + side, -91), (meridian + side, 91)]) for side in (-180, 180)]
    faces, owners = _faces(whole, SLIVER_KM / KM_PER_DEGREE, seams)
    xy, face = shapely.get_coordinates(faces, return_index=True)
    turns = np.round((shapely.bounds(faces)[:, [0, 2]].mean(axis=1) - meridian) / 360)
    # On the seam itself a projection may pick either side of the map; plain degrees keep their sign.
    reach = 180 if _in_degrees(target) else 180 - SEAM_GAP
    xy[:, 0] = np.clip(xy[:, 0] - 360 * turns[face], meridian - reach, meridian + reach)
    cut = _gather(shapely.set_coordinates(faces, xy), owners, len(shapes))
    return shapely.transform(cut, lambda xy: point_mover(globe, target)(xy / degrees))


def _middle_longitude(lon: Floats) -> float:
    """The longitude opposite the widest gap."""
    ordered = np.sort(lon % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float(ordered[gaps.argmax()] + gaps.max() / 2 + 180)


def _central_meridian(crs: CRS) -> float:
    while crs.is_bound or crs.is_compound:
        crs = crs.source_crs or crs.sub_crs_list[0]
    operation = crs.coordinate_operation
    for parameter in operation.params if operation and crs.is_projected else []:
        if parameter.code in CENTRAL_MERIDIAN_CODES:
            return float(np.degrees(float(parameter.value) * parameter.unit_conversion_factor))
    return 0.0


def _faces(shapes: Shapes, sliver: float, cuts: Sequence[shapely.LineString] = ()) -> tuple[Shapes, Ints]:
    """Split `shapes` along each other's outlines and `cuts`; return the pieces, and whose each is.

    All lines are noded together, so neighbours get the same points.
    """
    lines = shapely.union_all([*shapely.boundary(shapes), *cuts])
    faces = shapely.get_parts(shapely.polygonize([lines]))
    inside = shapely.STRtree(shapely.point_on_surface(faces))
    owner, face = inside.query(shapely.make_valid(shapes, method="structure"), predicate="intersects")
    # A sliver that two shapes claim goes to the first; a true overlap stays.
    keep = (2 * shapely.area(faces) > sliver * shapely.length(faces))[face]
    keep[np.unique(face, return_index=True)[1]] = True
    return faces[face[keep]], owner[keep]


def _gather(faces: Shapes, owners: Ints, count: int) -> Shapes:
    faces = shapely.make_valid(faces, method="structure", keep_collapsed=False)
    return np.array([areas_of(shapely.union_all(faces[owners == one])) for one in range(count)], dtype=object)
