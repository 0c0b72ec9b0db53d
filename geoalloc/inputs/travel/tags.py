"""The tags or columns of roads, and what their cells mean."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Bools, Floats
from geoalloc.errors import warn
from geoalloc.inputs import files
from geoalloc.inputs.tables import numerals
from geoalloc.inputs.tables.headers import find_column, key
from geoalloc.inputs.travel import speeds
from geoalloc.inputs.travel.speeds import class_key

TAGS = ("oneway", "junction", "bridge", "tunnel", "layer", "speed", "maxspeed", "route", "duration", "area")
# The tags that open or close a way, the most particular first.
ACCESS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "cycle": ("bicycle", "vehicle", "access"),
    "walk": ("foot", "access"),
}
# GDAL and QuickOSM put these lines in one layer with the roads.
OTHER_LINES = ("waterway", "railway", "aerialway", "barrier", "man_made", "power", "natural", "other_tags")
LIKE_A_SPEED = re.compile(r"speed|veloc|vitesse|km_?h|kph|mph|minut|(travel|drive)_?time", re.IGNORECASE)
LIST_AS_TEXT = re.compile(r"\[\s*'?([^',\]]*)'?\s*[,\]].*")
CLOCK = re.compile(r"(?:(\d+):)?(\d+(?:\.\d+)?)(?::(\d+))?")
SPELT_DURATION = re.compile(
    r"(?:p(?:(\d+)d)?t?)?(?:(\d+(?:\.\d+)?)h[a-z]*)?(?:(\d+)(?:m[a-z]*|$))?(?:(\d+)s)?"
)
MOST_MINUTES = 1e9


def layer_tags(frame: pd.DataFrame, name: str, mode: str, known: Sequence[Collection[str]]) -> pd.DataFrame:
    """A layer's columns under the names of tags. `known` are sets of classes, the most telling first."""
    wanted: dict[str, Sequence[str]] = {tag: (key(tag),) for tag in ("minutes", *TAGS, *ACCESS[mode])}
    wanted |= {"speed": speeds.SPEED_COLUMNS, "maxspeed": speeds.LIMIT_COLUMNS}
    found = {tag: find_column(frame.columns, names) for tag, names in wanted.items()}
    found["class"] = _class_column(frame, known)
    tags = pd.DataFrame({tag: frame[own] for tag, own in found.items() if own is not None}, index=frame.index)
    for tag in ("speed", "maxspeed"):
        if (own := found[tag]) is not None and (unit := speeds.title_unit(str(own), name)) != 1:
            tags[tag] = read(tags, tag, partial(speeds.kmh, unit=unit))
    if "other_tags" in frame:  # where GDAL puts the rest of OpenStreetMap's tags
        for tag in (*TAGS, *ACCESS[mode]):
            if tag not in tags:
                pattern = f'"{re.escape(tag)}"=>"([^"]*)"'
                tags[tag] = frame["other_tags"].fillna("").astype(str).str.extract(pattern)[0]
    if key(found["class"]) == "highway":
        tags["other_line"] = ~np.all([is_in(frame, column, {""}) for column in OTHER_LINES], axis=0)
    unread = [column for column in frame.columns if LIKE_A_SPEED.search(str(column))]
    if unread and not {"speed", "maxspeed", "minutes", "class"} & set(tags):
        warn(
            f"The speeds in {name} are the default, whatever is in {files.listed(unread)}. To use a column, "
            "call it speed (km/h), speed_mph or minutes."
        )
    return tags


def _class_column(frame: pd.DataFrame, known: Sequence[Collection[str]]) -> str | None:
    """Of several, the one whose classes are known for the most lines."""
    found = [own for name in speeds.CLASS_COLUMNS if (own := find_column(frame.columns, [name])) is not None]
    if len(found) > 1:
        found.sort(key=lambda own: [-is_in(frame, own, classes).sum() for classes in known])
    return found[0] if found else None


def read(tags: pd.DataFrame, column: str, meaning: Callable[[Any], Any]) -> np.ndarray:
    """The `meaning` of each cell, worked out once for each distinct value. A missing column is blank."""
    if column not in tags:
        return np.full(len(tags), meaning(None))
    try:
        codes, values = pd.factorize(tags[column])
    except TypeError:
        codes, values = pd.factorize(tags[column].map(_first))
    meanings = [*(meaning(_first(value)) for value in values), meaning(None)]
    return np.array(meanings, dtype=object if isinstance(meanings[-1], str) else None)[codes]


def _first(cell: Any) -> Any:
    """OSMnx keeps a list where it merged ways, and saves it as text."""
    if isinstance(cell, list | np.ndarray):
        return cell[0] if len(cell) else None
    listed = LIST_AS_TEXT.fullmatch(cell) if isinstance(cell, str) else None
    return listed[1] if listed else cell


def is_in(tags: pd.DataFrame, column: str, words: Collection[str]) -> Bools:
    """Exports spell an empty cell in many ways, such as NULL and nan."""
    return read(
        tags, column, lambda cell: class_key(cell) in words or ("" in words and numerals.is_blank(cell))
    )


def numbers(tags: pd.DataFrame, column: str) -> Floats:
    return read(tags, column, lambda cell: math.nan if (value := numerals.number(cell)) is None else value)


def lowest_kmh(cell: Any) -> float:
    """Of one speed, or of several such as "40;60"."""
    each = [speeds.kmh(part) for part in str(cell).split(";")]
    return min((speed for speed in each if not math.isnan(speed)), default=math.nan)


def duration(cell: Any) -> float:
    """Minutes from 45, 1:30, 01:30:00, PT1H30M or 1 h 30 min."""
    text = class_key(cell).replace(" ", "")
    parts = CLOCK.fullmatch(text) or SPELT_DURATION.fullmatch(text)
    counts = [float(part or 0) for part in parts.groups()] if parts else [0.0]
    total = float(np.dot(counts, (86400, 3600, 60, 1)[-len(counts) :])) / 60
    return total if 0 < total < MOST_MINUTES else math.nan
