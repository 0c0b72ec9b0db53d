"""Roads and barriers, from any number of files and layers."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoalloc._support.arrays import Ints, Shapes
from geoalloc.errors import InputError
from geoalloc.inputs import files, labels
from geoalloc.inputs.layers.features import Kind, Layer, kinds_of, open_layer, read_layer, single_parts
from geoalloc.inputs.tables import columns, headers, sheets
from geoalloc.inputs.travel.road_rules import DEFAULT_KMH, Reckoning
from geoalloc.inputs.travel.surroundings import Surroundings
from geoalloc.inputs.travel.tags import layer_tags
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.crs.reproject import km_per_unit
from geoalloc.space.network.frame import check_size
from geoalloc.space.network.roads import FEWER_ROADS, MAX_SEGMENTS, Meeting, Roads

OSM_FORMS = ("pbf", "osm", "osm.gz", "osm.bz2")
OFF_THE_MAP_KM = 100_000


def read_roads(sources: Sequence[Any], reckoning: Reckoning, around: Surroundings) -> Roads:
    several, names = [], []
    for source in sources:
        if extract := _extract(source):
            from geoalloc.inputs.travel.osm import osm_roads

            several.append(osm_roads(*extract, reckoning, around))
            names.append(files.file_name(extract[0]))
        else:
            layer = _checked(_opened(source, "roads", ("line",), around), "roads", "line", around)
            several.append(_layer_roads(layer, reckoning, around))
            names.append(layer.name)
    roads = Roads.together(several)
    if len(roads.sizes):
        starts = roads.ends()[:, 0]
        bounds = np.hstack([np.minimum.reduceat(roads.xy, starts), np.maximum.reduceat(roads.xy, starts)])
        roads = roads.where(around.reaches(bounds))
    if not len(roads.sizes):
        raise reckoning.nothing_usable(files.listed(names))
    check_size(len(roads.xy) - len(roads.sizes), MAX_SEGMENTS, "segments of road", FEWER_ROADS)
    if not _any_on_land(roads, around.land):
        raise around.missed_by(f"the usable roads of {files.listed(names)}")
    return roads


def read_barriers(sources: Sequence[Any], around: Surroundings) -> Shapes:
    """Single lines and polygons on the plane."""
    found = [np.empty(0, object)]
    for source in sources:
        layer = _opened(source, "barriers", ("line", "polygon"), around)
        layer = _checked(
            layer, "barriers", "polygon" if "polygon" in kinds_of(layer.shapes) else "line", around
        )
        parts = single_parts(layer.shapes)[0]
        cut = single_parts(around.trimmed(parts, layer.crs))[0]
        parts = single_parts(_near(layer, cut if len(cut) else parts, around))[0]
        broken = (shapely.get_dimensions(parts) == 2) & ~shapely.is_valid(parts)
        parts[broken] = shapely.make_valid(parts[broken], method="structure")
        parts = single_parts(parts)[0]
        found.append(parts[shapely.get_dimensions(parts) > 0])
    return np.concatenate(found)


def _extract(source: Any) -> tuple[str, str] | None:
    """The path and format of OpenStreetMap's own data, which a browser may have saved under any name."""
    if not files.is_path(source):
        return None
    path, layer, subset = files.split_source(os.fsdecode(source))
    if subset or layer not in (None, "lines"):
        return None
    path = files.existing_path(path, "roads")
    form = next((form for form in OSM_FORMS if path.lower().endswith(f".{form}")), None)
    with suppress(OSError), Path(path).open("rb") as file:
        start = file.read(500)
        if b"OSMHeader" in start[:20]:
            form = "pbf"
        elif b"<osm " in start and b"<" in start[:4]:
            form = "osm"
    return (path, form) if form else None


def _opened(source: Any, role: str, kinds: tuple[Kind, ...], around: Surroundings) -> Layer:
    """Only the features near the market, so that a country's file is no more than a town's."""
    role = role if files.is_path(source) else f"layer of {role}"
    if sheets.is_table(source):
        layer = _table_layer(source, role, around)
    else:
        layer = open_layer(source, role=role, kinds=kinds, default_crs=around.crs, encoding=around.encoding)
    if around.crs is None or (crs := labels.usable_crs(layer.crs)) is None:
        return layer
    far = around.lie_beyond(layer.shapes, crs)
    return layer if (far | shapely.is_missing(layer.shapes)).all() else Layer(layer.name, layer.frame[~far])


def _table_layer(source: Any, role: str, around: Surroundings) -> Layer:
    table = sheets.read_table(source, role=role, titles=headers.GEOMETRIES, encoding=around.encoding)
    if (column := headers.find_column(table.cells.columns, headers.GEOMETRIES)) is None:
        raise InputError(
            f"{files.sentence_start(table.name)} has no geometry. Give a layer of lines, or a table with a "
            "column wkt, such as LINESTRING (7.1 50.5, 7.2 50.6)."
        )
    shapes, crs = columns.geometries(table, column)
    cells = table.cells.drop(columns=[column, "geometry"], errors="ignore").reset_index(drop=True)
    return Layer(table.name, gpd.GeoDataFrame(cells, geometry=shapes, crs=crs or DEGREES))


def _checked(layer: Any, role: str, kind: Kind, around: Surroundings) -> Layer:
    found = read_layer(layer, role=role, kind=kind, crs_option=None, planar=around.crs is None)
    largest = np.abs(shapely.bounds(found.shapes)).max(axis=1)
    if found.crs and (stray := largest * km_per_unit(found.crs) > OFF_THE_MAP_KM).any():
        raise InputError(
            f"Feature {found.frame.index[stray.argmax()] + 1} of {found.name} has a coordinate of "
            f"{largest[stray][0]:.3g}, which is not on the earth. Correct it, or remove the feature."
        )
    return found


def _near(layer: Layer, shapes: Shapes, around: Surroundings) -> Shapes:
    moved = around.on_plane(shapes, layer.crs)
    if shapely.is_missing(moved).all():
        raise around.missed_by(layer.name, shapely.total_bounds(shapes), layer.crs)
    return moved


def _layer_roads(layer: Layer, reckoning: Reckoning, around: Surroundings) -> Roads:
    lines = layer.shapes
    feature: Ints = np.arange(len(lines))
    if (shapely.get_type_id(lines) != shapely.GeometryType.LINESTRING).any():
        lines, feature = single_parts(lines)
    is_line = (shapely.get_dimensions(lines) == 1) & ~shapely.is_empty(lines)
    lines, feature = lines[is_line], feature[is_line]
    # The parts of a feature share its minutes by their lengths.
    lengths = shapely.length(lines) + 1e-300
    shares = lengths / np.bincount(feature, lengths)[feature]
    lines = _near(layer, lines, around)
    near = ~shapely.is_missing(lines)
    known = (reckoning.speeds.kmh if reckoning.speeds else {}, DEFAULT_KMH)
    tags = layer_tags(layer.frame, layer.name, reckoning.mode, known).iloc[feature[near]]
    meeting = Meeting.AT_ENDS if "minutes" in tags else Meeting.ANYWHERE
    rules, usable = reckoning.rules(tags, layer.name, meeting)
    rules = rules._replace(minutes=rules.minutes * shares[near])
    xy = shapely.get_coordinates(lines[near])
    return Roads(xy, np.zeros(len(xy), np.int64), shapely.get_num_coordinates(lines[near]), rules).where(
        usable
    )


def _any_on_land(roads: Roads, land: shapely.Geometry) -> bool:
    shapely.prepare(land)
    if shapely.intersects_xy(land, *roads.xy[:: len(roads.xy) // 1000 + 1].T).any():
        return True
    return bool(
        shapely.intersects(land, shapely.linestrings(roads.xy, indices=roads.line_of_vertices())).any()
    )
