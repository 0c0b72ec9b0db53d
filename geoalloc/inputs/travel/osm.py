"""The ways of an OpenStreetMap extract."""

import mmap
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.travel.road_rules import Reckoning
from geoalloc.inputs.travel.surroundings import Surroundings
from geoalloc.inputs.travel.tags import ACCESS, TAGS
from geoalloc.space.crs.plane import DEGREES
from geoalloc.space.network.frame import check_size
from geoalloc.space.network.roads import FEWER_ROADS, MAX_SEGMENTS, Meeting, Roads

UNITS_A_DEGREE = 1e7
MISSING = 2**31 - 1  # osmium's coordinate of a node that it has not met
DELETED_WAY = re.compile(rb"""<way id=["'](-?\d+)["'][^>]* action=["']delete""")


def osm_roads(path: str, form: str, reckoning: Reckoning, around: Surroundings) -> Roads:
    """`form` is osmium's name for the format."""
    name = files.file_name(path)
    if around.crs is None:
        raise InputError(f"{name} lies on the globe, but a function's market has no CRS. Give lines in km.")
    try:
        tags, sizes, nodes = _ways(path, form, ("highway", *TAGS, *ACCESS[reckoning.mode]), around)
        _locate_missing(path, form, nodes)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{name} cannot be read as OpenStreetMap data ({files.reason(error, path)}). If it is a download "
            "that was cut off, fetch it again."
        ) from error

    # A way that leaves the extract and comes back falls into stretches.
    way, found = np.repeat(np.arange(len(sizes)), sizes), nodes[:, 1] != MISSING
    stretch = np.cumsum((np.diff(way, prepend=-1) != 0) | ~np.roll(found, 1))[found]
    _, firsts, lengths = np.unique(stretch, return_index=True, return_counts=True)
    if not (lengths > 1).any():
        raise around.missed_by(f"the roads of {name}")
    way = way[found][firsts]
    rules, usable = reckoning.rules(tags.rename(columns={"highway": "class"}), name, Meeting.AT_NODES)
    rules = rules.where(way)
    rules.minutes[lengths < sizes[way]] = np.nan  # a duration is that of the whole crossing
    xy = around.points(nodes[found, 1:] / UNITS_A_DEGREE, DEGREES)
    return Roads(xy, nodes[found, 0], lengths, rules).where(usable[way] & (lengths > 1))


def _ways(
    path: str, form: str, keys: tuple[str, ...], around: Surroundings
) -> tuple[pd.DataFrame, Ints, Ints]:
    """The tags and sizes of the ways near the market, and their nodes as rows of id, x and y."""
    box = around.degrees() * UNITS_A_DEGREE
    rows, sizes, nodes = [], [], array("q")
    for way in _highways_and_ferries(path, form):
        own = [value for node in way.nodes for value in (node.ref, *_place(node.location))]
        if own and _is_near(own[1::3], own[2::3], box):
            tags = way.tags
            rows.append([tags.get(key) for key in keys])
            sizes.append(len(own) // 3)
            nodes.extend(own)
            if len(nodes) // 3 - len(sizes) > MAX_SEGMENTS:
                what = f"segments of road in {files.file_name(path)}, or more"
                check_size(len(nodes) // 3 - len(sizes), MAX_SEGMENTS, what, FEWER_ROADS)
    table = pd.DataFrame(rows, columns=list(keys), dtype=object)
    return table, np.array(sizes, np.int64), np.array(nodes, np.int64).reshape(-1, 3)


def _highways_and_ferries(path: str, form: str) -> Iterator[Any]:
    deleted = _deleted_ways(path) if form == "osm" else set()
    reader = osmium.FileProcessor(
        osmium.io.File(path, form), osmium.osm.NODE | osmium.osm.WAY
    ).with_locations()
    reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    way: Any
    for way in reader.with_filter(osmium.filter.KeyFilter("highway", "route")):
        if way.visible and way.id not in deleted and ("highway" in way.tags or way.tags["route"] == "ferry"):
            yield way


def _deleted_ways(path: str) -> set[int]:
    """JOSM keeps what its user has deleted, with a mark that osmium does not read."""
    with Path(path).open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        return set(map(int, DELETED_WAY.findall(text)))


def _place(location: Any) -> tuple[int, int]:
    return location.x, location.y


def _is_near(x: list[int], y: list[int], box: Floats) -> bool:
    west, south, east, north = box.tolist()
    if min(y) == MISSING:
        return True
    if min(y) > north or max(y) < south:
        return False
    turn = 360 * UNITS_A_DEGREE
    return any(min(x) + shift <= east and max(x) + shift >= west for shift in (0, turn, -turn))


def _locate_missing(path: str, form: str, nodes: Ints) -> None:
    """Find the nodes that come after their ways, as from Overpass, or have an editor's negative ids."""
    missing = np.flatnonzero(nodes[:, 1] == MISSING)
    if not len(missing):
        return
    wanted = nodes[missing, 0].tolist()
    if form == "pbf" and min(wanted) > 0 and len(missing) < len(nodes):
        return  # its nodes come first, so these were cut away
    places = dict.fromkeys(wanted, (MISSING, MISSING))
    node: Any
    for node in osmium.FileProcessor(osmium.io.File(path, form), osmium.osm.NODE):
        if node.id in places:
            places[node.id] = _place(node.location)
    nodes[missing, 1:] = [places[each] for each in wanted]
