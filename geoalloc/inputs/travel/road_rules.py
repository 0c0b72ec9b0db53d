"""From the tags or columns of lines to how each is travelled."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Bools, Floats
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs import files
from geoalloc.inputs.tables import numerals
from geoalloc.inputs.travel.speeds import KMH_LIMITS, Speeds, class_key, kmh
from geoalloc.space.network.roads import Meeting, Rules

MODES = ("drive", "cycle", "walk")
# km/h in each of the modes; 0 where the class is closed to it.
DEFAULT_KMH = {
    "motorway": (100, 0, 0),
    "motorway_link": (50, 0, 0),
    "trunk": (80, 15, 5),
    "trunk_link": (45, 15, 5),
    "primary": (60, 15, 5),
    "primary_link": (40, 15, 5),
    "secondary": (50, 15, 5),
    "secondary_link": (35, 15, 5),
    "tertiary": (40, 15, 5),
    "tertiary_link": (30, 15, 5),
    "unclassified": (30, 15, 5),
    "road": (30, 15, 5),
    "residential": (25, 15, 5),
    "living_street": (10, 10, 5),
    "service": (15, 12, 5),
    "track": (15, 10, 5),
    "cycleway": (0, 15, 5),
    "path": (0, 10, 5),
    "bridleway": (0, 8, 5),
    "pedestrian": (0, 5, 5),
    "footway": (0, 5, 5),
    "steps": (0, 2, 3),
    "ferry": (15, 15, 15),
}
NOT_ROADS = {"construction", "proposed", "abandoned", "disused", "razed", "raceway", "platform", "busway"}
FASTEST_KMH = {"drive": KMH_LIMITS[1], "cycle": 40.0, "walk": 8.0}  # more than this is a car's speed
# The tags that open or close a way, the most particular first.
ACCESS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "cycle": ("bicycle", "vehicle", "access"),
    "walk": ("foot", "access"),
}
TAGS = ("oneway", "junction", "bridge", "tunnel", "layer", "speed", "maxspeed", "route", "duration", "area")
NO = {"", "no", "false", "f", "n", "0"}
FORWARD = {"yes", "true", "1", "y", "f", "ft"}
BACKWARD = {"-1", "reverse", "t", "tf"}
BOTH = {"", "no", "false", "0", "n", "b", "reversible", "alternating"}
CLOCK = re.compile(r"(?:(\d+):)?(\d+(?:\.\d+)?)(?::(\d+))?")
ISO_DURATION = re.compile(r"pt(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?")
MOST_MINUTES = 1e9


@dataclass
class Reckoning:
    """The mode and the speeds, and what came of them."""

    mode: str
    speeds: Speeds | None
    left_out: set[str] = field(default_factory=set)  # classes that the table lacks
    guessed: set[str] = field(default_factory=set)  # classes with no speed of any kind
    used_table: bool = False

    def rules(self, tags: pd.DataFrame, name: str, meeting: Meeting) -> tuple[Rules, Bools]:
        """Each line's rules, and whether it can be used. `tags` may have `class`, `minutes` and TAGS."""
        classes = _read(tags, "class", class_key).astype(object)
        classes[_is(tags, "route", {"ferry"}) & (classes == "")] = "ferry"
        tags = tags.assign(kind=classes)
        ferry = classes == "ferry"
        motorway = _is(tags, "kind", {"motorway", "motorway_link"})
        bridge, tunnel = ~_is(tags, "bridge", NO), ~_is(tags, "tunnel", NO)
        layer = np.nan_to_num(_read(tags, "layer", _number))
        if meeting == Meeting.AT_ENDS:
            minutes = _given_minutes(tags, name)
            speed: Floats = np.ones(len(tags))
            usable = np.ones(len(tags), bool)
        else:
            minutes = np.where(ferry, _read(tags, "duration", _duration), np.nan)
            speed = self._speeds(tags, name, meeting)
            usable = (speed > 0) & self._is_open(tags)
        forward, backward = self._directions(tags, name, meeting)
        level = np.where(layer != 0, layer, bridge.astype(float) - tunnel)
        fenced = bridge | tunnel | motorway | ferry
        meetings = np.full(len(tags), meeting, np.int8)
        return Rules(speed, minutes, forward, backward, fenced, ferry, level, meetings), usable

    def _speeds(self, tags: pd.DataFrame, name: str, meeting: Meeting) -> Floats:
        classes = tags["kind"].to_numpy()
        named = classes != ""
        usual = _read(tags, "kind", self._default)
        unknown = np.isnan(usual)
        usual[unknown] = 0 if meeting == Meeting.AT_NODES else DEFAULT_KMH["road"][MODES.index(self.mode)]
        permitted = _is(tags, ACCESS[self.mode][0], {"yes", "designated", "permissive"})
        if self.mode != "drive":
            usual[permitted & (usual == 0) & _is(tags, "kind", set(DEFAULT_KMH))] = self._default("road")
        own, limit = _read(tags, "speed", kmh), _read(tags, "maxspeed", kmh)
        fastest = np.where(classes == "ferry", KMH_LIMITS[1], FASTEST_KMH[self.mode])
        stated = ((own >= KMH_LIMITS[0]) & (own <= fastest)) | (own == 0)
        limited = (limit >= 1) & (limit <= KMH_LIMITS[1])
        speed = np.where(limited, limit if self.mode == "drive" else np.minimum(limit, usual), usual)
        speed = np.where(stated, own, speed * (usual > 0))
        odd = ~((own >= 0) & (own <= KMH_LIMITS[1])) & ~_read(tags, "speed", numerals.is_blank)
        if odd.any() and meeting != Meeting.AT_NODES:
            warn(f"The column speed of {name} has {_examples(tags['speed'][odd])}, which count as blank.")
        guessed = unknown & ~stated & ~limited & (usual > 0)
        if self.speeds is not None and named.any():
            self.used_table = True
            table = self.speeds.kmh
            listed = _read(tags, "kind", lambda key: table.get(key, math.nan))
            self.left_out.update(classes[np.isnan(listed) & named])
            speed = np.where(named, np.nan_to_num(listed), speed)
            guessed &= ~named
        self.guessed.update(classes[guessed])
        return speed

    def _default(self, key: str | None) -> float:
        key = (key or "").partition("_grade")[0]  # as in Geofabrik's track_grade2
        if key in DEFAULT_KMH:
            return float(DEFAULT_KMH[key][MODES.index(self.mode)])
        return 0.0 if key in NOT_ROADS else math.nan

    def _is_open(self, tags: pd.DataFrame) -> Bools:
        closed = np.zeros(len(tags), bool)
        for tag in reversed(ACCESS[self.mode]):
            closed = np.where(_is(tags, tag, {""}), closed, _is(tags, tag, {"no", "private"}))
        return ~closed & ~(_is(tags, "area", {"yes"}) & (self.mode == "drive"))

    def _directions(self, tags: pd.DataFrame, name: str, meeting: Meeting) -> tuple[Bools, Bools]:
        if self.mode != "drive" and meeting != Meeting.AT_ENDS:
            return np.ones(len(tags), bool), np.ones(len(tags), bool)
        implied = _is(tags, "junction", {"roundabout", "circular"})
        # In a layer that says nothing of directions, one line stands for both carriageways.
        if "oneway" in tags and meeting != Meeting.AT_ENDS:
            implied |= _is(tags, "kind", {"motorway"})
        odd = ~_is(tags, "oneway", FORWARD | BACKWARD | BOTH)
        if odd.any() and meeting != Meeting.AT_NODES:
            words = _examples(tags["oneway"][odd])
            warn(f"The column oneway of {name} has {words}, read as two-way. Use yes, -1, no, F, T or B.")
        only_forward = _is(tags, "oneway", FORWARD) | (implied & _is(tags, "oneway", {""}))
        return ~_is(tags, "oneway", BACKWARD), ~only_forward

    def nothing_usable(self, name: str) -> InputError:
        if self.speeds is not None and self.left_out:
            return InputError(
                f"{self.speeds.name} gives no road of {name} a speed. It lacks the classes "
                f"{files.listed(sorted(self.left_out), 40)}. Add a row for each that people use."
            )
        return InputError(
            f"No line of {name} is open to those who {self.mode}. Check {option('mode')} and the speeds."
        )


def _read(tags: pd.DataFrame, column: str, meaning: Callable[[Any], Any]) -> np.ndarray:
    """The `meaning` of each cell, worked out once for each distinct value. A missing column is blank."""
    if column not in tags:
        return np.full(len(tags), meaning(None))
    try:
        codes, values = pd.factorize(tags[column])
    except TypeError:  # OSMnx keeps a list where it merged ways
        codes, values = pd.factorize(
            tags[column].map(lambda cell: cell[0] if isinstance(cell, list) else cell)
        )
    meanings = [*map(meaning, values), meaning(None)]
    return np.array(meanings, dtype=object if isinstance(meanings[-1], str) else None)[codes]


def _is(tags: pd.DataFrame, column: str, words: set[str]) -> Bools:
    return _read(tags, column, lambda cell: class_key(cell) in words)


def _examples(cells: pd.Series) -> str:
    return files.listed(map(repr, cells.astype(str).unique()), 5)


def _number(cell: Any) -> float:
    value = numerals.number(cell)
    return math.nan if value is None else value


def _duration(cell: Any) -> float:
    """Minutes from 45, 1:30, 01:30:00 or PT1H30M."""
    text = class_key(cell)
    parts = CLOCK.fullmatch(text) or ISO_DURATION.fullmatch(text)
    hours, minutes, seconds = (float(part or 0) for part in parts.groups()) if parts else (0, 0, 0)
    total = 60 * hours + minutes + seconds / 60
    return total if 0 < total < MOST_MINUTES else math.nan


def _given_minutes(tags: pd.DataFrame, name: str) -> Floats:
    column = tags["minutes"]
    plain = pd.api.types.is_numeric_dtype(column)
    minutes = column.to_numpy(float, na_value=np.nan) if plain else _read(tags, "minutes", _number)
    if (bad := ~((minutes >= 0) & (minutes < MOST_MINUTES))).any():
        raise InputError(
            f"The column minutes of {name} is empty, negative or no number in {bad.sum():,} of its lines, "
            f"first in feature {tags.index[bad.argmax()] + 1}. Give each line its time; or remove the "
            "column, to go by speeds."
        )
    return minutes
