"""A table of speeds by class, as in an AccessMod scenario."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from geoalloc.errors import InputError
from geoalloc.inputs import files
from geoalloc.inputs.tables import headers, numerals, sheets

CLASS_COLUMNS = ("class", "highway", "fclass")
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
    "vehicle",
    "motorizedvehicle",
    "motorisedvehicle",
}
# Units are spelt as `_letters` leaves them.
KMH_BY_UNIT = {
    **dict.fromkeys(("kmh", "kph", "kmph", "kmhr", "kmhour", "kmperhour", "kmperh"), 1.0),
    **dict.fromkeys(("mph", "mih", "milesh", "mileshr", "mileshour", "milesperhour"), 1.609344),
    **dict.fromkeys(("knots", "kn", "kt", "kts"), 1.852),
    **dict.fromkeys(("ms", "mps", "msec"), 3.6),
}
SPEED_COLUMNS = ("speed", *(f"speed{unit}" for unit in KMH_BY_UNIT), "kmh", "kph", "mph")
LIMIT_COLUMNS = ("maxspeed", "maxspeedkmh", "maxspeedkph", "maxspeedmph")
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


def kmh(cell: Any, mark: str | None = None, unit: float = 1.0) -> float:
    """A speed such as 50 or "30 mph"; NaN if it is none. `unit` is the km/h of a bare 1."""
    figure, word = str(cell), ""
    if worded := re.fullmatch(r"(.*\d)\s*([^\W\d]\D*)", figure):
        figure, word = worded[1], _letters(worded[2])
    value = numerals.number(figure, mark)
    return math.nan if value is None else value * (KMH_BY_UNIT.get(word, math.nan) if word else unit)


def title_unit(title: str, name: str) -> float:
    """The km/h of a bare 1 in a column such as "Speed (mph)" or speed_mph."""
    notes = [_letters(note) for note in re.findall(r"[(\[](.*?)[)\]]", title)]
    for word in (*notes, re.sub("^(max)?speed", "", headers.key(title))):
        if word in KMH_BY_UNIT:
            return KMH_BY_UNIT[word]
    if re.search(r"\w\s*(/|\bper\b)\s*(k?m|mi|s|h)", title, re.IGNORECASE):
        raise InputError(f"The column {title} of {name} has an unknown unit. Give km/h, mph, knots or m/s.")
    return 1.0


def read_speeds(source: object, encoding: str | None) -> Speeds:
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["class", "speed"])
    titles = (*SPEED_COLUMNS, *LIMIT_COLUMNS)
    role = "table of speeds" if isinstance(source, pd.DataFrame) else "speeds"
    found = sheets.read_table(source, role=role, titles=(*CLASS_COLUMNS, *titles), encoding=encoding)
    name, cells = found.name, found.cells
    subject = files.sentence_start(name)
    classes, speeds = (headers.find_column(cells.columns, names) for names in (CLASS_COLUMNS, titles))
    if classes is None or speeds is None:
        raise InputError(
            f"{subject} needs the columns class and speed, but has: {files.listed(cells.columns)}."
        )
    _check_only_one(cells.columns, speeds, subject)
    modes = headers.find_column(cells.columns, ("mode", "travelmode", "transportmode"))
    mark, unit = numerals.decimal_mark(cells[speeds]), title_unit(speeds, name)
    table = Speeds(name, {}, set())
    for row, each in zip(cells.index, cells.to_dict("records"), strict=True):
        key, speed = class_key(each[classes]), kmh(each[speeds], mark, unit)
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
        if speed and mode not in ON_FOOT | ON_WHEELS:
            raise InputError(f"{where} has the mode {each[modes]!r}. Use walking, bicycling or motorized.")
        if key in table.kmh and (table.kmh[key], key in table.on_foot) != (speed, mode in ON_FOOT):
            raise InputError(f"{where} gives the class {key} a second speed or mode. Keep only one.")
        table.kmh[key] = speed
        if mode in ON_FOOT:
            table.on_foot.add(key)
    if not any(table.kmh.values()):
        raise InputError(f"{subject} gives no class a speed above 0.")
    return table


def _check_only_one(columns: Iterable[str], chosen: str, subject: str) -> None:
    """Such as "Speed (dry)" and "Speed (wet)". The same speeds in a second unit are no rival."""
    rivals = [
        column
        for column in columns
        if headers.key(column.removesuffix("_1")) == headers.key(chosen)
        and title_unit(column, subject) == title_unit(chosen, subject)
    ]
    if len(rivals) > 1:
        raise InputError(
            f"{subject} has {len(rivals)} columns of speeds: {files.listed(rivals)}. Keep only one."
        )


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
