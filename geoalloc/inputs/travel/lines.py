"""Roads and barriers, from any number of files and layers."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoalloc._support.arrays import Ints, Shapes
from geoalloc.inputs import files
from geoalloc.inputs.layers.features import Kind, Layer, kinds_of, open_layer, read_layer, single_parts
from geoalloc.inputs.tables.headers import find_column, key
from geoalloc.inputs.travel.road_rules import ACCESS, TAGS, Reckoning
from geoalloc.inputs.travel.speeds import CLASS_COLUMNS, SPEED_COLUMNS
from geoalloc.inputs.travel.surroundings import Surroundings
from geoalloc.space.network.frame import check_size
from geoalloc.space.network.roads import FEWER_ROADS, MAX_SEGMENTS, Meeting, Roads

OSM_ENDINGS = (".pbf", ".osm", ".osm.gz", ".osm.bz2")


def read_roads(sources: Sequence[Any], reckoning: Reckoning, around: Surroundings) -> Roads:
    several, names = [], []
    for source in sources:
        if files.is_path(source) and os.fsdecode(source).lower().endswith(OSM_ENDINGS):
            from geoalloc.inputs.travel.osm import osm_roads

            path = files.existing_path(os.fsdecode(source), "roads")
            several.append(osm_roads(path, reckoning, around))
            names.append(files.file_name(path))
        else:
            layer = _layer(source, "roads", "line", around)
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
        layer = open_layer(
            source,
            role="barriers",
            kinds=("line", "polygon"),
            default_crs=around.crs,
            encoding=around.encoding,
        )
        layer = _layer(
            layer, "barriers", "polygon" if "polygon" in kinds_of(layer.shapes) else "line", around
        )
        parts = single_parts(_near(layer, single_parts(layer.shapes)[0], around))[0]
        broken = (shapely.get_dimensions(parts) == 2) & ~shapely.is_valid(parts)
        parts[broken] = shapely.make_valid(parts[broken], method="structure")
        parts = single_parts(parts)[0]
        found.append(parts[shapely.get_dimensions(parts) > 0])
    return np.concatenate(found)


def _layer(source: Any, role: str, kind: Kind, around: Surroundings) -> Layer:
    planar = around.crs is None
    return read_layer(
        source,
        role=role,
        kind=kind,
        crs_option=None,
        default_crs=around.crs,
        planar=planar,
        encoding=around.encoding,
    )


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
    tags = _tags(layer.frame, reckoning.mode).iloc[feature[near]]
    meeting = Meeting.AT_ENDS if "minutes" in tags else Meeting.ANYWHERE
    rules, usable = reckoning.rules(tags, layer.name, meeting)
    rules = rules._replace(minutes=rules.minutes * shares[near])
    xy = shapely.get_coordinates(lines[near])
    return Roads(xy, np.zeros(len(xy), np.int64), shapely.get_num_coordinates(lines[near]), rules).where(
        usable
    )


def _tags(frame: pd.DataFrame, mode: str) -> pd.DataFrame:
    wanted: dict[str, Sequence[str]] = {tag: (key(tag),) for tag in ("minutes", *TAGS, *ACCESS[mode])}
    wanted |= {"class": CLASS_COLUMNS, "speed": SPEED_COLUMNS}
    found = {tag: find_column(frame.columns, names) for tag, names in wanted.items()}
    tags = pd.DataFrame({tag: frame[own] for tag, own in found.items() if own is not None}, index=frame.index)
    if "other_tags" in frame:  # where GDAL puts the rest of OpenStreetMap's tags
        for tag in (*TAGS, *ACCESS[mode]):
            if tag not in tags:
                pattern = f'"{re.escape(tag)}"=>"([^"]*)"'
                tags[tag] = frame["other_tags"].fillna("").astype(str).str.extract(pattern)[0]
    return tags


def _any_on_land(roads: Roads, land: shapely.Geometry) -> bool:
    shapely.prepare(land)
    if shapely.intersects_xy(land, *roads.xy[:: len(roads.xy) // 1000 + 1].T).any():
        return True
    return bool(
        shapely.intersects(land, shapely.linestrings(roads.xy, indices=roads.line_of_vertices())).any()
    )
