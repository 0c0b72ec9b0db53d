"""Read markets, districts and other areas as valid polygons, and a corridor as one line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Ints, Shapes
from geoalloc.errors import InputError, warn
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs import files
from geoalloc.inputs.files import sentence_start
from geoalloc.inputs.layers.dissolve import dissolve, union
from geoalloc.inputs.layers.features import Layer, read_layer, single_parts
from geoalloc.space.crs.reproject import km_per_unit, mean_longitude, unwrap

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, LayerLike

POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
# An edge that spans more degrees of longitude than this goes the short way, across 180°.
JUMP_DEGREES = 270
# Closing slivers is reported when it adds more than this share of the area.
NOTABLE_SHARE = 1e-4
# The ends of a line's parts are joined across this share of its length.
JOIN_SHARE = 1e-6
RETRACED_SHARE = 0.01  # of a line; less is taken for a slip in digitising


@dataclass(frozen=True, eq=False)
class Market:
    name: str
    crs: CRS | None  # None for a function's plane, in km
    shape: shapely.MultiPolygon
    is_implied: bool = False  # by where there is demand


def read_market(
    source: LayerLike,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: CrsLike = None,
    default_crs: CrsLike = None,
    planar: bool = False,
    encoding: str | None = None,
) -> Market:
    """Read polygons and dissolve them into one valid shape, in their own CRS."""
    found = read_layer(
        source,
        role="market",
        kind="polygon",
        layer=layer,
        where=where,
        crs=crs,
        crs_option="market_crs",
        default_crs=default_crs,
        encoding=encoding,
        planar=planar,
    )
    areas = _as_multipolygons(repaired(found))
    shape, added = dissolve(areas.shapes, 1.0 if areas.crs is None else km_per_unit(areas.crs))
    if added > NOTABLE_SHARE:
        warn(f"Slivers between the polygons of {found.name} were closed, which adds {added:.2%} to its area.")
    return Market(found.name, found.crs, shape)


def read_areas(
    source: LayerLike,
    *,
    role: str,
    default_crs: CrsLike = None,
    planar: bool = False,
    layer: str | None = None,
    where: str | None = None,
    crs: CrsLike = None,
    encoding: str | None = None,
) -> Layer:
    """Read features as valid MultiPolygons, with their attributes."""
    found = read_layer(
        source,
        role=role,
        kind="polygon",
        layer=layer,
        where=where,
        crs=crs,
        # Districts are the market of `locate`; no option gives the CRS of other areas.
        crs_option="--market-crs" if role == "districts" else None,
        default_crs=default_crs,
        encoding=encoding,
        planar=planar,
    )
    return _as_multipolygons(repaired(found))


def read_line(
    source: LayerLike,
    *,
    crs: CrsLike = None,
    default_crs: CrsLike = None,
    layer: str | None = None,
    where: str | None = None,
    encoding: str | None = None,
) -> Layer:
    """Read lines that join end to end, as one LineString in the direction of the first."""
    found = read_layer(
        source,
        role="line",
        kind="line",
        layer=layer,
        where=where,
        crs=crs,
        crs_option="market_crs",
        default_crs=default_crs,
        encoding=encoding,
    )
    parts = single_parts(found.shapes)[0]
    parts = parts[(shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)]
    if not len(parts):
        raise InputError(f"The line in {found.name} has no length.")
    if found.crs is not None and found.crs.is_geographic and np.ptp(shapely.bounds(parts)[:, ::2]) > 180:
        # A line that crosses 180°, in one piece or cut there, runs on beyond it.
        middle = mean_longitude(shapely.get_coordinates(parts)[:, 0])
        parts = shapely.transform(parts, lambda xy: unwrap(xy, middle))
    line = shapely.LineString(parts[0].coords) if len(parts) == 1 else _joined(parts, found.name)
    if (twice := 1 - shapely.node(line).length / line.length) > RETRACED_SHARE:
        raise InputError(
            f"The line in {found.name} runs back over itself for {twice:.0%} of its length, so demand there "
            "has two nearest points. Cut off the way back."
        )
    if shapely.Point(line.coords[0]).distance(shapely.Point(line.coords[-1])) <= JOIN_SHARE * line.length:
        x, y = line.coords[0]
        warn(
            f"{sentence_start(found.name)} is a ring. It is cut where it begins, at ({x:.8g}, {y:.8g}), and "
            "no trip crosses the cut. Let it begin where there is least demand."
        )
    frame = found.frame.iloc[:1][["geometry"]].set_geometry([line], crs=found.crs)
    return Layer(found.name, frame)


def _joined(parts: Shapes, name: str) -> shapely.LineString:
    parts = parts[np.sort(np.unique(shapely.to_wkb(shapely.normalize(parts)), return_index=True)[1])]
    points, counts = shapely.get_coordinates(parts), shapely.get_num_coordinates(parts)
    ends = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1]).ravel()
    tips = shapely.points(points[ends])
    tip, near = shapely.STRtree(tips).query(tips, "dwithin", JOIN_SHARE * shapely.length(parts).sum())
    first = np.arange(len(tips))
    np.minimum.at(first, tip, near)
    points[ends] = points[ends[first]]
    line = shapely.line_merge(shapely.multilinestrings(shapely.set_coordinates(parts.copy(), points)))
    if not isinstance(line, shapely.LineString):
        meeting = np.bincount(first)
        fault, at = ("branch", meeting.argmax()) if meeting.max() > 2 else ("leave a gap", None)
        place = "" if at is None else " at ({:.8g}, {:.8g})".format(*points[ends[at]])
        raise InputError(
            f"The parts of {name} do not join in one line: they {fault}{place}, and make "
            f"{len(line.geoms)} pieces. Keep only the one route, and snap its ends together."
        )
    first_part = shapely.linestrings(points[: counts[0]])
    same_way, _ = shapely.shared_paths(line, first_part).geoms
    return line.reverse() if same_way.is_empty else line


def repaired(layer: Layer) -> Layer:
    """The features that have an area, as valid Polygons and MultiPolygons."""
    shapes = layer.shapes
    west, _, east, _ = shapely.bounds(shapes).T
    sound = np.isin(shapely.get_type_id(shapes), POLYGON_TYPES) & (shapely.area(shapes) > 0)
    sound &= shapely.is_valid(shapes)
    if layer.crs is not None and layer.crs.is_geographic:
        sound &= east - west <= JUMP_DEGREES
    if sound.all():
        return layer
    mended, areas = _mended(layer, np.flatnonzero(~sound))
    shapes[mended] = areas
    sound[mended] = True
    if not sound.any():
        raise InputError(f"The polygons of {layer.name} have no area.")
    # GDAL hands over a geometry that it cannot read as a null one, so these are reported too.
    if not sound.all():
        warn(f"Left out {_features(layer, np.flatnonzero(~sound))} of {layer.name}, for having no area.")
    return Layer(layer.name, layer.frame[sound].set_geometry(shapes[sound], crs=layer.crs))


def _as_multipolygons(layer: Layer) -> Layer:
    parts, owner = single_parts(layer.shapes)
    return Layer(
        layer.name, layer.frame.set_geometry(shapely.multipolygons(parts, indices=owner), crs=layer.crs)
    )


def _mended(layer: Layer, positions: Ints) -> tuple[Ints, Shapes]:
    """Those of `positions` whose shapes have any area, and those areas."""
    parts, owner = single_parts(layer.shapes[positions])
    is_area = shapely.get_dimensions(parts) == 2
    parts, owner = parts[is_area], positions[owner[is_area]]
    if layer.crs is not None and layer.crs.is_geographic:
        west, _, east, _ = shapely.bounds(parts).T
        for i in np.flatnonzero(east - west > JUMP_DEGREES):
            parts[i] = _split_at_antimeridian(parts[i], layer.name)
    invalid = np.flatnonzero(~shapely.is_valid(parts))
    mended = shapely.make_valid(parts[invalid], method="structure", keep_collapsed=False)
    changed = invalid[~np.isclose(shapely.area(mended), shapely.area(parts[invalid]), rtol=1e-9, atol=0)]
    if len(changed):
        warn(
            f"Repaired invalid polygons in {layer.name} ({_features(layer, owner[changed])}; the first "
            f"fault is {shapely.is_valid_reason(parts[changed[0]])}). Check that the result is what you mean."
        )
    parts[invalid] = mended
    parts, index = single_parts(parts)
    is_area = shapely.area(parts) > 0
    if not is_area.any():
        return owner[:0], parts[:0]
    kept, owner = np.unique(owner[index][is_area], return_inverse=True)
    areas = shapely.multipolygons(parts[is_area], indices=owner)
    several = np.flatnonzero(shapely.get_num_geometries(areas) > 1)
    for i in several[~shapely.is_valid(areas[several])]:  # parts that overlap or share an edge
        areas[i] = union(shapely.get_parts(areas[i]))
    return kept, areas


def _features(layer: Layer, positions: Ints) -> str:
    numbers = layer.frame.index[np.unique(positions)] + 1
    return f"feature{'s' * (len(numbers) > 1)} {files.listed(numbers, 8)}"


def _split_at_antimeridian(polygon: shapely.Polygon, name: str) -> shapely.Geometry:
    """Cut in two a polygon whose ring jumps from 179° to -179°, or from 359° to 1°."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    seam = 180 if rings[0][:, 0].min() < 0 else 360
    for number, ring in enumerate(rings):
        steps = np.diff(ring[:, 0])
        turns = np.cumsum(np.where(np.abs(steps) > JUMP_DEGREES, -np.sign(steps), 0))
        if number == 0 and turns[-1] != 0 and np.abs(steps).max() < 360 - 1e-6:
            raise InputError(
                f"{sentence_start(name)} has a ring that circles a pole, which longitude and latitude cannot "
                "describe. Give it in a polar projection."
            )
        if turns[-1] != 0 or (number == 0 and not turns.any()):
            return polygon
        ring[1:, 0] += 360 * turns
        ring[:, 0] += 360 * np.round((seam - ring[:, 0].mean()) / 360)
    whole = areas_of(shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="structure"))
    if whole.is_empty:  # a band around the whole earth
        return polygon
    west = shapely.intersection(whole, shapely.box(seam - 360, -91, seam, 91))
    east = shapely.intersection(whole, shapely.box(seam, -91, seam + 360, 91))
    east = shapely.transform(east, lambda xy: xy - (360, 0))
    return areas_of(shapely.GeometryCollection([west, east]))
