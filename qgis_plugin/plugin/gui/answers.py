"""The answers that the dialog offers to its questions, and the fields that each brings into view."""

from __future__ import annotations

from dataclasses import dataclass

from ..algorithms import fields
from ..algorithms.base import PlanAlgorithm
from ..algorithms.commands import Cover, Evaluate, Locate, Solve, Sweep


@dataclass(frozen=True)
class Travel:
    label: str
    metric: str
    needs: tuple[str, ...] = ()  # fields that must be filled in
    offers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Question:
    label: str
    algorithm: type[PlanAlgorithm]
    needs: tuple[str, ...] = ()
    offers: tuple[str, ...] = ("EXISTING",)
    without: tuple[str, ...] = ()  # fields of its algorithm that would change the question


TRAVELS = {
    "straight": Travel("In a straight line", "euclidean"),
    "roads": Travel("By road", "time", ("ROADS",), ("MODE",)),
    "friction": Travel("Over a friction surface", "time", ("FRICTION",), ("FRICTION_UNIT",)),
    "both": Travel(
        "By road and over a friction surface", "time", ("ROADS", "FRICTION"), ("MODE", "FRICTION_UNIT")
    ),
    "cover": Travel("Over land cover", "time", ("LAND_COVER", "SPEEDS"), ("ELEVATION", "ROADS", "MODE")),
    "foot": Travel("On foot, over the area's land", "time"),
    "grid": Travel("Along a street grid", "manhattan", offers=("GRID_ANGLE",)),
    "squared": Travel("Straight, with long trips weighing more", "squared"),
}
QUESTIONS = {
    "number": Question("Where to put new facilities", Solve, ("N",)),
    "existing": Question("How well the existing ones serve", Evaluate, ("EXISTING",), ("WITHIN",)),
    "reach": Question("How to bring most people within reach", Cover, ("N", "WITHIN"), without=("SHARE",)),
    "fewest": Question("How many it takes to meet a standard", Cover, ("WITHIN", "SHARE"), without=("N",)),
    "nearest": Question("How to keep the longest trips short", Cover, ("N", "SHARE"), without=("WITHIN",)),
    "close": Question("Which ones to close or move", Solve, ("EXISTING", "CLOSE", "N"), (), ("START",)),
    "range": Question(
        "What each further one gains", Sweep, ("N_FROM", "N_TO"), ("OBJECTIVE", "WITHIN", "EXISTING")
    ),
    "cost": Question(
        "How many are worth their cost",
        Solve,
        ("FIXED_COST",),
        ("TRANSPORT_COST", "EXISTING"),
        ("N", "START"),
    ),
    "districts": Question("The best site in each polygon of the area", Locate, ("MARKET",), ()),
}
TRAVEL = fields.Choice(
    "TRAVEL",
    "How do they travel?",
    "Roads, friction, land cover and walking give trips in minutes. The others give km.",
    choices={word: answer.label for word, answer in TRAVELS.items()},
)
QUESTION = fields.Choice(
    "QUESTION",
    "What do you want to know?",
    "Every answer is a plan: facilities on the map, each with the region that it serves.",
    choices={word: answer.label for word, answer in QUESTIONS.items()},
)

# The fields of the first question, and for which kinds of layer each has a meaning.
PEOPLE = ("WEIGHT", "BAND", "VALUES", "MARKET")
ONLY_FOR = {
    "BAND": ("raster",),
    "NODATA": ("raster",),
    "EDGE_PIXELS": ("raster",),
    "VALUES": ("raster", "polygon"),
    "WEIGHT": ("point", "polygon"),
    "SPREAD": ("point",),
    "SPREAD_BY": ("polygon",),
}
# These define a way of travelling, so they count only where the answer shows them.
WAYS = ("ROADS", "MODE", "FRICTION", "FRICTION_UNIT", "LAND_COVER", "GRID_ANGLE")
# Where an algorithm has its own name for one of the dialog's fields.
RENAMED: dict[type[PlanAlgorithm], dict[str, str]] = {
    Locate: {"MARKET": "DISTRICTS"},
    Evaluate: {"EXISTING": "FACILITIES", "EXISTING_CAPACITY": "FACILITY_CAPACITY"},
}
# Under More options. A field that no answer asks for, and no tab names, goes on the last.
TABS = {
    "People": tuple(ONLY_FOR),
    "Travel": fields.TRAVELLING,
    "Sites": ("ALLOWED", "FORBIDDEN", "CANDIDATES", "CAPACITY", "EXISTING_CAPACITY", "CANDIDATE_CAPACITY"),
    "Costs": (
        "FIXED_COST",
        "TRANSPORT_COST",
        "CAPACITY_COST",
        "SCALE_EXPONENT",
        "SITE_COST",
        "SITE_COST_FIELD",
    ),
    "Figures": ("WITHIN", "ZONES", "BOUND"),
    "Search": (),
}
