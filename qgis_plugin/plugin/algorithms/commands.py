"""The algorithms, each a command of the engine. Options that are not named here are advanced parameters."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterFileDestination

from ..engine.process import Failure
from .base import PLAN_FORMATS, PlanAlgorithm

_INPUTS = (
    "People are a raster, or points or polygons with a field that counts them. Trips are straight lines, in "
    "km; with roads or friction they are minutes, and the advanced parameters add speeds, land cover, slopes "
    "and barriers. The layers may be in any CRS, and the plan is in that of the area."
)
_PLAN = (
    "The plan has styled layers of the service regions and the facilities, with the demand, trips and costs "
    "of each. For plan.shp they are plan_regions.shp and plan_facilities.shp."
)
_PEOPLE = ("DEMAND", "WEIGHT", "VALUES")
_TRAVEL = ("ROADS", "MODE", "FRICTION")


class Solve(PlanAlgorithm):
    command = "solve"
    title = "Place facilities"
    help = (
        "Finds where facilities should stand and which region each should serve, for the least cost.",
        "Give the number of new facilities, or leave it unset and give a fixed cost: the cheapest number is "
        "then chosen. Existing facilities stay where they are. The advanced parameters limit where to build "
        "and how much a facility can serve.",
        _INPUTS,
        _PLAN,
    )
    basic = (*_PEOPLE, "MARKET", *_TRAVEL, "N", "FIXED_COST", "TRANSPORT_COST", "EXISTING")


class Cover(PlanAlgorithm):
    command = "cover"
    title = "Place facilities for a service standard"
    help = (
        "Finds sites that bring people within reach of a facility.",
        "A standard has three numbers: how many new facilities, how near, and for what share of the people. "
        "Give two, and get the best third. Existing facilities stay where they are.",
        _INPUTS,
        _PLAN,
    )
    basic = (*_PEOPLE, "MARKET", *_TRAVEL, "N", "WITHIN", "SHARE", "EXISTING")


class Evaluate(PlanAlgorithm):
    command = "evaluate"
    title = "Evaluate facilities"
    help = (
        "Draws the service regions of given facilities, and works out their demand and trips.",
        "Demand goes to its nearest facility. With capacities, regions shift until none is overloaded.",
        _INPUTS,
        _PLAN,
    )
    basic = (*_PEOPLE, "MARKET", *_TRAVEL, "FACILITIES", "WITHIN")


class Locate(PlanAlgorithm):
    command = "locate"
    title = "Locate a facility in each district"
    help = (
        "Finds the best site in each of the given districts, which are kept as the service regions.",
        "Districts may not overlap. One without demand gets a site in its middle.",
        _INPUTS,
        _PLAN,
    )
    basic = (*_PEOPLE, "DISTRICTS", *_TRAVEL)


class Sweep(PlanAlgorithm):
    command = "sweep"
    title = "Compare numbers of facilities"
    help = (
        "Makes a plan for each number of facilities in a range, and tabulates cost and trips.",
        "The table shows what each further facility gains. The best plan is the cheapest; without a fixed "
        "cost that is the one with most facilities. A time limit is for the whole range.",
        _INPUTS,
    )
    span = ("N_FROM", "N_TO", "N_STEP")
    basic = (*_PEOPLE, "MARKET", *_TRAVEL, *span, "FIXED_COST", "TRANSPORT_COST", "EXISTING")
    plan_output = "PLAN"

    def add_destinations(self) -> None:
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Table", "CSV files (*.csv)"))
        self.add_optional_file("PLAN", "Best plan", PLAN_FORMATS)
        self.add_optional_file("REPORT", "Report", "HTML files (*.html)")

    def own_options(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        first, last, step = (self.parameterAsInt(parameters, name, context) for name in self.span)
        if first > last:
            raise Failure(f"The range of facilities runs from {first} down to {last}. Put the smaller first.")
        best = ["--plan", "best", str(self.files["PLAN"])] if "PLAN" in self.files else []
        return ["-n", f"{first}:{last}:{step}", *super().own_options(parameters, context), *best]


ALGORITHMS = (Solve, Cover, Evaluate, Locate, Sweep)
