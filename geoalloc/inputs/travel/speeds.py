"""A table of speeds by class, as in an AccessMod scenario."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.tables import headers, numerals, sheets

CLASS_COLUMNS = ("class", "highway", "fclass")
SPEED_COLUMNS = ("speed", "kmh", "speedkmh", "kph", "speedkph")
ON_FOOT = {"walking", "walk", "foot", "onfoot"}
ON_WHEELS = {
    "bicycling",
    "bicycle",
    "bike",
    "cycling",
    "cycle",
    "motorized",
    "motorised",
    "drive",
    "driving",
    "car",
    "boat",
}
KMH_BY_UNIT = {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
KMH_LIMITS = (0.001, 1000.0)


class Speeds(NamedTuple):
    name: str
    kmh: dict[str, float]  # by `class_key`
    on_foot: set[str]


def class_key(cell: Any) -> str:
    """A class as text, the same for 7, 7.0 and "7", or for "Primary" and "primary"."""
    if pd.isna(cell):
        return ""
    text = numerals.tidy(str(cell)).casefold()
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", text)
    return str(int(whole[1])) if whole else text


def kmh(cell: Any, mark: str | None = None) -> float:
    """A speed such as 50 or "30 mph"; NaN if it is none."""
    text = str(cell).strip().casefold()
    unit = next((unit for unit in KMH_BY_UNIT if text.endswith(unit)), "")
    value = numerals.number(text.removesuffix(unit), mark)
    return math.nan if value is None else value * KMH_BY_UNIT.get(unit, 1.0)


def read_speeds(source: object, encoding: str | None) -> Speeds:
    if isinstance(source, Mapping):
        source = pd.DataFrame(list(source.items()), columns=["class", "speed"])
    found = sheets.read_table(
        source, role="speeds", titles=(*CLASS_COLUMNS, *SPEED_COLUMNS), encoding=encoding
    )
    name, cells = found.name, found.cells
    classes, speeds = (headers.find_column(cells.columns, names) for names in (CLASS_COLUMNS, SPEED_COLUMNS))
    if classes is None or speeds is None:
        raise InputError(f"{name} needs the columns class and speed, but has: {files.listed(cells.columns)}.")
    modes = headers.find_column(cells.columns, ("mode",))
    mark = numerals.decimal_mark(cells[speeds])
    factor = KMH_BY_UNIT["mph"] if "mph" in speeds.casefold() else 1.0
    table = Speeds(name, {}, set())
    for row, each in zip(cells.index, cells.to_dict("records"), strict=True):
        key, speed = class_key(each[classes]), kmh(each[speeds], mark) * factor
        mode = headers.key(class_key(each.get(modes))) or "walking"
        if not key and numerals.is_blank(each[speeds]):
            continue
        where = f"Row {row} of {name}"
        if not key:
            raise InputError(f"{where} has a speed but no class. Name it, or remove the row.")
        if not (speed == 0 or KMH_LIMITS[0] <= speed <= KMH_LIMITS[1]):
            written = "no speed" if pd.isna(each[speeds]) else f"a speed of {each[speeds]!r}"
            raise InputError(
                f"{where} gives the class {key} {written}. Give km/h, up to "
                f"{KMH_LIMITS[1]:,.0f}, or 0 if it cannot be crossed."
            )
        if mode not in ON_FOOT | ON_WHEELS:
            raise InputError(f"{where} has the mode {each[modes]!r}. Use walking, bicycling or motorized.")
        if key in table.kmh and (table.kmh[key], key in table.on_foot) != (speed, mode in ON_FOOT):
            raise InputError(f"{where} gives the class {key} a second speed or mode. Keep only one.")
        table.kmh[key] = speed
        if mode in ON_FOOT:
            table.on_foot.add(key)
    if not any(table.kmh.values()):
        raise InputError(f"{name} gives no class a speed above 0.")
    return table
