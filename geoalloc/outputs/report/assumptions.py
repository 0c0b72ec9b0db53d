"""What a plan takes for granted, in a planner's words."""

from geoalloc.outputs.text import wording
from geoalloc.record import PlanRecord

NO_TERRAIN = "Roads, water and slopes play no part."
TRIPS = {
    "euclidean": f"Trips are straight lines. {NO_TERRAIN}",
    "squared": f"Trips are straight lines. {NO_TERRAIN}",
    "manhattan": f"Trips run along the two directions of a grid of streets. {NO_TERRAIN}",
    "time": "Trips take the quickest way from home to the facility, at steady speeds and with no waiting.",
}
ALONG_THE_LINE = "Trips run along the line, from the point of it that is nearest to the demand."
WEIGHING = {"squared": " Travel counts their squares, so long journeys weigh more."}
NEAREST = {"km": "nearest", "min": "quickest"}
PIXELS = {
    "km": "Demand is as the raster has it, spread smoothly between the centres of its pixels.",
    "min": "Demand is as the raster has it, even within each pixel.",
}
TASKS = {
    "evaluate": "The sites were given; only their regions and figures were worked out.",
    "locate": "The regions were given; each facility stands at the best site found in its own.",
}
SEARCHED = "The sites are the best that were found. They are not proven to be the best possible."


def assumptions(record: PlanRecord) -> list[str]:
    info = record.info
    trips = ALONG_THE_LINE if info.task == "corridor" else TRIPS[info.metric]
    sites = SEARCHED if info.bound is None else f"It is proven that {wording.proof(info)}."
    listed = [trips + WEIGHING.get(info.metric, ""), _allocation(record), TASKS.get(info.task, sites)]
    if info.values in wording.READINGS and "demand_form" not in info.options:
        listed.append(PIXELS[info.unit])
    if info.unreached:
        listed.append("Those who can reach no facility are in no region, and in none of the times.")
    if info.n_existing and info.cost_fixed:
        listed.append("Existing facilities stay where they are, and pay no fixed cost.")
    return listed


def _allocation(record: PlanRecord) -> str:
    if record.info.task == "locate":
        return "All demand goes to the facility of its own region, even where another is nearer."
    if "capacity" in record.facilities:
        return "Where a facility is full, some demand goes to one that is farther away."
    if "price" in record.facilities:
        return "Large facilities serve more cheaply, so some demand goes to one that is farther away."
    return f"All demand goes to its {NEAREST[record.info.unit]} facility."
