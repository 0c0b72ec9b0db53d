"""Every input of the algorithms and the dialog: the engine's declared options, and its layers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..options import MAX_FACILITIES, Option, Running, Travelling, declared
from .labels import SETTLED, SHOWN

LARGEST = 1e15
LARGEST_WHOLE = 2**31 - 1  # as Processing holds one
SHAPES = ("point", "line", "polygon")


@dataclass(frozen=True, eq=False)
class Field:
    name: str  # of the Processing parameter
    label: str
    help: str
    flag: str = ""  # the engine's option; none for its positional arguments
    commands: tuple[str, ...] = ()  # those of the engine that take it
    default: Any = None  # None: it may be left unset


class Band(Field):
    pass


class Text(Field):
    pass


class Switch(Field):
    pass


@dataclass(frozen=True, eq=False)
class Layer(Field):
    takes: tuple[str, ...] = SHAPES  # or "raster", or "table"
    optional: bool = True


@dataclass(frozen=True, eq=False)
class Column(Field):
    layer: str = "DEMAND"


class Capacities(Column):
    """It has no option: the column is renamed in the engine's copy of the layer."""


@dataclass(frozen=True, eq=False)
class Choice(Field):
    choices: Mapping[str, str] = field(default_factory=dict)  # the engine's word and the label; default first


@dataclass(frozen=True, eq=False)
class Number(Field):
    least: float = 0
    most: float = LARGEST
    whole: bool = False
    unit: str = ""


class Share(Number):
    pass


KINDS: dict[str, type[Field]] = {
    "whole": Number,
    "number": Number,
    "amount": Number,
    "share": Share,
    "choice": Choice,
    "switch": Switch,
    "band": Band,
    "column": Column,
    "file": Layer,
    "files": Layer,
    "raster": Layer,
}


def from_option(name: str, option: Option) -> Field:
    kind = KINDS.get(option.kind, Text)
    more: dict[str, Any] = {}
    if issubclass(kind, Number):
        whole = option.kind == "whole"
        largest = LARGEST_WHOLE if whole else LARGEST
        least = next(limit for limit in (option.least, option.above, -largest) if limit is not None)
        more = {"whole": whole, "least": least, "most": option.most or largest}
    elif kind is Choice:
        more = {"choices": option.choices}
    elif option.kind == "raster":
        more = {"takes": ("raster",)}
    flag = option.flags[-1] if option.flags else f"--{name.replace('_', '-')}"
    label = name.replace("_", " ").capitalize()
    made = kind(name.upper(), label, option.help, flag, option.commands, option.default, **more)
    return replace(made, **SHOWN.get(name, {}))


def _count(name: str, label: str, help: str, default: int, least: int = 1) -> Number:
    return Number(name, label, help, "", ("sweep",), default, least, MAX_FACILITIES, whole=True)


def _capacities(name: str, label: str, sites: Field) -> Capacities:
    help = (
        "The field with the most people that each site can serve. Where it is empty or not chosen, the site "
        "takes the general capacity."
    )
    commands = tuple(command for command in sites.commands if command in _OPTIONS["CAPACITY"].commands)
    return Capacities(name, label, help, commands=commands, layer=sites.name)


_OPTIONS = {
    name.upper(): from_option(name, option)
    for name, option in declared().items()
    if name not in (*SETTLED, *declared(Running)) and option.kind != "range"
}
_EVERY = _OPTIONS["VALUES"].commands
# The engine's positional arguments, in its order.
_ARGUMENTS = (
    Layer(
        "DEMAND",
        "People",
        "A raster, points or polygons of people, customers or trips, in any unit and any CRS.",
        commands=_EVERY,
        takes=("raster", "point", "polygon"),
        optional=False,
    ),
    Layer(
        "MARKET",
        "Area to serve",
        "Polygons outside which people do not count. Without them, the area is wherever the people are.",
        commands=tuple(command for command in _EVERY if command != "locate"),
        takes=("polygon",),
    ),
    Layer(
        "DISTRICTS",
        "Districts",
        "Polygons that each get one facility, and keep their attributes.",
        commands=("locate",),
        takes=("polygon",),
        optional=False,
    ),
    Layer(
        "FACILITIES",
        "Facilities",
        "The points to draw regions for, in the area or outside it. A field called name labels them.",
        commands=("evaluate",),
        takes=("point",),
        optional=False,
    ),
)
_OWN = (
    _count("N_FROM", "Fewest new facilities", "The first number to try; 0 needs existing ones.", 2, least=0),
    _count("N_TO", "Most new facilities", "The last number of facilities to try.", 12),
    _count("N_STEP", "Step", "The number of facilities added from one plan to the next.", 1),
    Column(
        "SITE_COST_FIELD",
        "Cost field (candidates)",
        "The field with what it costs to build at each candidate site.",
        _OPTIONS["SITE_COST"].flag,
        _OPTIONS["SITE_COST"].commands,
        layer="CANDIDATES",
    ),
    replace(
        _OPTIONS["BARRIERS"],
        name="MORE_BARRIERS",
        label="More barriers",
        help="A second layer of barriers, such as lakes beside rivers.",
    ),
    _capacities("EXISTING_CAPACITY", "Capacity field (existing)", _OPTIONS["EXISTING"]),
    _capacities("CANDIDATE_CAPACITY", "Capacity field (candidates)", _OPTIONS["CANDIDATES"]),
    _capacities("FACILITY_CAPACITY", "Capacity field", _ARGUMENTS[-1]),
)
FIELDS: dict[str, Field] = {each.name: each for each in (*_ARGUMENTS, *_OPTIONS.values(), *_OWN)}
# Any of these makes the metric time.
TRAVELLING = tuple(
    each.name
    for name in declared(Travelling)
    for each in FIELDS.values()
    if each.flag == _OPTIONS[name.upper()].flag
)


def fields_of(command: str) -> list[Field]:
    return [each for each in FIELDS.values() if command in each.commands]
