"""What a form shows of an option beyond its declaration. One that is not here goes by its name and help."""

from __future__ import annotations

from typing import Any

_SITES = "in the area or outside it. A field called name labels them."


def _shown(label: str, help: str = "", **more: Any) -> dict[str, Any]:
    return {"label": label, **({"help": help} if help else {}), **more}


# Each holds attributes of the option's field. In a unit, {trip} stands for km or minutes.
SHOWN = {
    "values": _shown(
        "Values",
        "Counts: a pixel or polygon holds its own demand, as in WorldPop and GHS-POP. "
        "Density: it holds demand per km².",
        choices={"counts": "Counts", "density": "Density per km²"},
    ),
    "band": _shown("Band", "The band that holds the demand, where the raster has several."),
    "weight": _shown(
        "Field of people",
        "The field that holds each feature's people, or other demand. Without it, points count one each.",
    ),
    "nodata": _shown(
        "Extra no-data value",
        "A pixel value that marks missing data, beside those set in the layer. Enter nan if there is none, "
        "and a value that looks like such a mark is real.",
    ),
    "edge_pixels": _shown(
        "Edge pixels",
        "How much counts of a pixel that the area's edge cuts. Whole suits a coast, where all of a pixel's "
        "people live on its land.",
    ),
    "spread": _shown("Smooth points over", unit="km"),
    "spread_by": _shown(
        "Spread polygons by", "A raster, such as of buildings, that shapes each one's demand."
    ),
    "fixed_cost": _shown(
        "Fixed cost",
        "Money per new facility, for the same period as the other costs. Above 0, it can choose the number.",
        unit="per facility",
    ),
    "transport_cost": _shown("Transport cost", unit="per person and {trip}"),
    "capacity_cost": _shown("Capacity cost", unit="per person served"),
    "roads": _shown(
        "Roads",
        "A layer of lines, or an OpenStreetMap file (.osm.pbf). People walk to the nearest road.",
        takes=("line",),
    ),
    "mode": _shown("On roads they"),
    "speeds": _shown("Table of speeds", takes=("table",)),
    "friction": _shown(
        "Friction", "A raster of the time to cross the ground, such as the Malaria Atlas Project's."
    ),
    "land_cover": _shown(
        "Land cover", "A raster of classes of ground, each with a row in the table of speeds."
    ),
    "barriers": _shown("Barriers", takes=("line", "polygon")),
    "off_road_speed": _shown("Speed off the roads", unit="km/h"),
    "moves": _shown("Directions of a step", "16, or 8 to match AccessMod's figures.", least=8, most=16),
    "cell": _shown("Cell of the ground", unit="m"),
    "unreached_minutes": _shown("Trip of the unreached", unit="min"),
    "n": _shown("New facilities", "The number of facilities to place, not counting existing ones."),
    "metric": _shown(
        "Metric",
        "How a trip is measured: in a straight line (km), as its square (km², which weighs long trips more), "
        "along a street grid (km), or in minutes. Roads, friction or land cover imply minutes.",
    ),
    "grid_angle": _shown("Grid angle", least=-180, most=180, unit="degrees"),
    "within": _shown(
        "Within reach means", "The longest trip at which people count as within reach.", unit="{trip}"
    ),
    "objective": _shown("Each plan aims for", "The least cost and travel, or the most people within reach."),
    "share": _shown("Share within reach", "The share of all people to bring within reach."),
    "existing": _shown("Existing facilities", f"Points that stay where they are, {_SITES}", takes=("point",)),
    "allowed": _shown("Only inside", takes=("polygon",)),
    "forbidden": _shown(
        "Never inside",
        "Polygons in which no new facility may stand. Their demand still counts.",
        takes=("polygon",),
    ),
    "candidates": _shown("Candidate sites", "The only points open to new facilities.", takes=("point",)),
    "capacity": _shown(
        "General capacity",
        "The most people that a facility can serve, unless it has a capacity of its own.",
        unit="people",
    ),
    "close": _shown(
        "Facilities to close",
        "So many existing ones close, those that are least missed. One whose field keep is true stays.",
    ),
    "site_cost": _shown(
        "Cost of land", "A raster of what it costs to build at each place, beside the fixed cost."
    ),
    "zones": _shown("Figures by zone", takes=("polygon",)),
    "start": _shown("Start from", takes=("point", "polygon")),
    "method": _shown("Method", "What refines the plan that the search finds. Hybrid suits every case."),
    "seed": _shown("Seed", "Any whole number. The same inputs and seed give the same plan."),
    "effort": _shown("Search effort", "A factor on the length of the search: 2 searches twice as long."),
    "time_limit": _shown("Time limit", "Seconds after which the best plan so far is taken.", unit="s"),
    "bound": _shown("Prove the quality"),
}
# A layer in QGIS has these settled: its CRS, its encoding, its filter and its tiles.
SETTLED = ("raster_crs", "market_crs", "demand_crs", "sites_crs", "layer", "where", "encoding", "combine")
