"""The four algorithms, each a command of the engine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterFileDestination

from ..engine.process import Failure
from . import fields as f
from .base import PLAN_FORMATS, PlanAlgorithm

_INPUTS = (
    "Say whether the demand's pixels are counts or a density per km². The layers may be in any CRS; "
    "distances are km, and the plan is in the CRS of the polygons."
)
_PLAN = (
    "The plan has two styled layers, the service regions and the facilities, with the demand, distances and "
    "costs of each. For plan.shp they are plan_regions.shp and plan_facilities.shp."
)
_LIMITS = (*f.WHERE_TO_BUILD, *f.CAPACITIES, *f.TRIPS, *f.SEARCH, f.WITHIN, *f.READING)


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
    basic = (*f.RASTER, f.MARKET, f.N, f.FIXED_COST, f.TRANSPORT_COST, f.EXISTING)
    advanced = (f.CAPACITY_COST, f.SCALE_EXPONENT, *_LIMITS, f.START)


class Evaluate(PlanAlgorithm):
    command = "evaluate"
    title = "Evaluate facilities"
    help = (
        "Draws the service regions of given facilities, and works out their demand and distances.",
        "Demand goes to its nearest facility. With capacities, regions shift until none is overloaded.",
        _INPUTS,
        _PLAN,
    )
    basic = (*f.RASTER, f.MARKET, f.FACILITIES, f.WITHIN)
    advanced = (f.CAPACITY, f.FACILITY_CAPACITY, *f.COSTS[1:], *f.TRIPS, *f.READING)


class Locate(PlanAlgorithm):
    command = "locate"
    title = "Locate a facility in each district"
    help = (
        "Finds the best site in each of the given districts, which are kept as the service regions.",
        "Districts may not overlap. One without demand gets a site in its middle.",
        _INPUTS,
        _PLAN,
    )
    basic = (*f.RASTER, f.DISTRICTS)
    advanced = (*f.WHERE_TO_BUILD, *f.COSTS, *f.TRIPS, f.WITHIN, *f.READING)


class Sweep(PlanAlgorithm):
    command = "sweep"
    title = "Compare numbers of facilities"
    help = (
        "Makes a plan for each number of facilities in a range, and tabulates cost and distances.",
        "The table shows what each further facility gains. The best plan is the cheapest; without a fixed "
        "cost that is the one with most facilities. A time limit is for the whole range.",
        _INPUTS,
    )
    basic = (*f.RASTER, f.MARKET, f.N_FROM, f.N_TO, f.N_STEP, f.FIXED_COST, f.TRANSPORT_COST, f.EXISTING)
    advanced = (f.CAPACITY_COST, f.SCALE_EXPONENT, *_LIMITS)
    plan_output = "PLAN"

    def add_destinations(self) -> None:
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Table", "CSV files (*.csv)"))
        self.addParameter(
            QgsProcessingParameterFileDestination(
                "PLAN", "Best plan", PLAN_FORMATS, optional=True, createByDefault=False
            )
        )

    def own_options(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        first, last, step = (
            self.parameterAsInt(parameters, field.name, context) for field in (f.N_FROM, f.N_TO, f.N_STEP)
        )
        if first > last:
            raise Failure(f"The range of facilities runs from {first} down to {last}. Put the smaller first.")
        best = ["--plan", "best", str(self.files["PLAN"])] if "PLAN" in self.files else []
        return ["-n", f"{first}:{last}:{step}", f"--output={self.files['OUTPUT']}", *best]
