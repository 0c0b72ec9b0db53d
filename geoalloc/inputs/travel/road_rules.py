"""From the tags or columns of lines to how each is travelled."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Bools, Floats
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs import files
from geoalloc.inputs.tables import numerals
from geoalloc.inputs.travel.speeds import KMH_LIMITS, Speeds, class_key
from geoalloc.inputs.travel.tags import ACCESS, MOST_MINUTES, duration, is_in, lowest_kmh, numbers, read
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
NOT_ROADS = {
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "raceway", "platform"),
    *("busway", "bus_guideway", "corridor", "elevator", "rail", "river", "stream"),
}
FASTEST_KMH = {"drive": KMH_LIMITS[1], "cycle": 40.0, "walk": 8.0}  # more than this is a car's speed
NO = {"", "no", "false", "f", "n", "0"}
FORWARD = {"yes", "true", "1", "y", "f", "ft"}
BACKWARD = {"-1", "reverse", "t", "tf"}
BOTH = {"", "no", "false", "0", "n", "b", "reversible", "alternating"}
CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military"}
MOST_LEVELS = 9  # a higher number in a column called layer is a name, as from merging layers
MANY_LINES = 20
NO_CLASS = "those with no class"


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
        classes = read(tags, "class", class_key).astype(object)
        ferry = is_in(tags, "route", {"ferry"}) | (classes == "ferry")
        classes[ferry & is_in(tags, "class", {"", *DEFAULT_KMH})] = "ferry"
        tags = tags.assign(kind=classes)
        motorway = is_in(tags, "kind", {"motorway", "motorway_link"})
        bridge, tunnel = ~is_in(tags, "bridge", NO), ~is_in(tags, "tunnel", NO)
        layer = numbers(tags, "layer")
        layer[~(np.abs(layer) <= MOST_LEVELS)] = 0
        if meeting == Meeting.AT_ENDS:
            minutes = _given_minutes(tags, name)
            speed: Floats = np.ones(len(tags))
            usable = np.ones(len(tags), bool)
        else:
            minutes = np.where(ferry, read(tags, "duration", duration), np.nan)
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
        usual = read(tags, "kind", self._default)
        unknown = np.isnan(usual)
        usual[unknown] = 0 if meeting == Meeting.AT_NODES else DEFAULT_KMH["road"][MODES.index(self.mode)]
        usual[~named & is_in(tags, "other_line", {"true"})] = 0
        permitted = is_in(tags, ACCESS[self.mode][0], {"yes", "designated", "permissive"})
        if self.mode != "drive":
            usual[permitted & (usual == 0) & is_in(tags, "kind", set(DEFAULT_KMH))] = self._default("road")
        own, limit = read(tags, "speed", lowest_kmh), read(tags, "maxspeed", lowest_kmh)
        fastest = np.where(classes == "ferry", KMH_LIMITS[1], FASTEST_KMH[self.mode])
        stated = ((own >= KMH_LIMITS[0]) & (own <= fastest)) | (own == 0)
        limited = (limit >= 1) & (limit <= KMH_LIMITS[1])
        speed = np.where(limited, limit if self.mode == "drive" else np.minimum(limit, usual), usual)
        speed = np.where(stated, own, speed * (usual > 0))
        odd = ~((own >= 0) & (own <= KMH_LIMITS[1])) & ~read(tags, "speed", numerals.is_blank)
        if odd.any() and meeting != Meeting.AT_NODES:
            warn(f"The column speed of {name} has {_examples(tags['speed'][odd])}, which count as blank.")
        guessed = unknown & ~stated & ~limited & (usual > 0)
        if self.speeds is not None and named.any():
            self.used_table = True
            table = self.speeds.kmh
            listed = read(tags, "kind", lambda key: table.get(key, math.nan))
            self.left_out.update(classes[np.isnan(listed) & named])
            speed = np.where(named, np.nan_to_num(listed), speed)
            if (guessed := guessed & ~named).any():
                self.left_out.add(NO_CLASS)
                speed[guessed] = 0
            if (racing := named & (speed > fastest)).any():
                warn(
                    f"By {self.speeds.name}, those who {self.mode} go at up to {speed[racing].max():g} km/h "
                    f"on: {files.listed(sorted(set(classes[racing])))}. "
                    f"Give their own speeds, or leave {option('speeds')} out."
                )
            return speed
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
            closed = np.where(is_in(tags, tag, {""}), closed, is_in(tags, tag, CLOSED))
        return ~closed & ~(is_in(tags, "area", {"yes"}) & (self.mode == "drive"))

    def _directions(self, tags: pd.DataFrame, name: str, meeting: Meeting) -> tuple[Bools, Bools]:
        if self.mode != "drive" and meeting != Meeting.AT_ENDS:
            return np.ones(len(tags), bool), np.ones(len(tags), bool)
        implied = is_in(tags, "junction", {"roundabout", "circular"})
        # In a layer that says nothing of directions, one line stands for both carriageways.
        if "oneway" in tags and meeting != Meeting.AT_ENDS:
            implied |= is_in(tags, "kind", {"motorway"})
        odd = ~is_in(tags, "oneway", FORWARD | BACKWARD | BOTH)
        if odd.any() and meeting != Meeting.AT_NODES:
            words = _examples(tags["oneway"][odd])
            warn(f"The column oneway of {name} has {words}, read as two-way. Use yes, -1, no, F, T or B.")
        has_both = all(is_in(tags, "oneway", {word}).any() for word in "ft")
        if has_both and len(tags) >= MANY_LINES and is_in(tags, "oneway", {"f", "t"}).all():
            warn(
                f"Every line of {name} is one-way: in its column oneway, F is along the line and T against "
                "it. If they mean false and true, write no and yes."
            )
        only_forward = is_in(tags, "oneway", FORWARD) | (implied & is_in(tags, "oneway", {""}))
        return ~is_in(tags, "oneway", BACKWARD), ~only_forward

    def nothing_usable(self, name: str) -> InputError:
        if self.speeds is not None and self.left_out:
            return InputError(
                f"{files.sentence_start(self.speeds.name)} gives no road of {name} a speed. It lacks "
                f"the classes {files.listed(sorted(self.left_out), 40)}. Add a row for each that people use."
            )
        return InputError(
            f"No line of {name} is open to those who {self.mode}. Check {option('mode')} and the speeds."
        )


def _examples(cells: pd.Series) -> str:
    return files.listed(map(repr, cells.astype(str).unique()), 5)


def _given_minutes(tags: pd.DataFrame, name: str) -> Floats:
    column = tags["minutes"]
    plain = pd.api.types.is_numeric_dtype(column)
    minutes = column.to_numpy(float, na_value=np.nan) if plain else numbers(tags, "minutes")
    if (bad := ~((minutes >= 0) & (minutes < MOST_MINUTES))).any():
        raise InputError(
            f"The column minutes of {name} is empty, negative or no number in {bad.sum():,} of its lines, "
            f"first in feature {tags.index[bad.argmax()] + 1}. Give each line its time; or remove the "
            "column, to go by speeds."
        )
    return minutes
