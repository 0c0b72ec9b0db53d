"""What there is to say of a plan, worded once for the terminal, the notebook, the maps and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal, localcontext
from typing import Any

import numpy as np
import pandas as pd

from geoalloc.outputs.text.numbers import MISSING, amount, count, exact, one_line, percent
from geoalloc.record import PlanInfo, PlanRecord

Facts = list[tuple[str, str]]

NEW_FACILITY, EXISTING_FACILITY, REGION = "New facility", "Existing facility", "Service region"
DENSITY = "Demand per km²"
CLOSED = "Closed"
MINUTES = "Minutes to the facility"
UNREACHED_LAND = "Unreached"
MEASURES = {"km": "distance", "min": "time"}
TRAVEL_UNITS = {"squared": "square km", "time": "minutes"}
STOCK_NAMES = ("Facility", "New", "Existing")
WORD_COLUMNS = ("", "Name", "Status")
READINGS = {"counts": "read as counts per pixel", "density": "read as a density per square km"}
LAYER_OPTIONS = {
    "existing": "Existing",
    "candidates": "Candidates",
    "allowed": "Allowed",
    "forbidden": "Forbidden",
    "start": "Start",
    "districts": "Districts",
    "zones": "Zones",
    "site_cost": "Site costs",
}
TRAVEL_INPUTS = {
    "friction": "Friction",
    "land_cover": "Land cover",
    "elevation": "Elevation",
    "barriers": "Barriers",
    "roads": "Roads from",
    "speeds": "Speeds",
}
# What layers are called that did not come from a file. A row for one would say nothing.
UNNAMED_LAYERS = (
    "the existing facilities",
    "the candidates",
    "the allowed areas",
    "the forbidden areas",
    "the start",
    "the districts",
    "the zones",
)


def title(info: PlanInfo) -> str:
    new = info.n - info.n_existing
    if new and info.n_existing:
        return f"{new:,} new and {info.n_existing:,} existing facilities"
    kind = "existing " if info.n_existing else ""
    return count(info.n, f"{kind}facility", f"{kind}facilities")


def market_name(info: PlanInfo) -> str:
    """Nothing for a market that was not read from a file, and so has no name."""
    return "" if info.market == "the market" else one_line(info.market)


def input_facts(info: PlanInfo) -> Facts:
    """What was read, as what, and how much of it the plan serves."""
    if form := info.options.get("demand_form"):
        facts = [(form.capitalize(), f"{one_line(info.raster)}, {layer_reading(info.values, info.options)}")]
    elif info.values in READINGS:
        reading = READINGS[info.values].replace(
            "square km", str(info.options.get("density_per", "square km"))
        )
        facts = [("Raster", f"{one_line(info.raster)}, {reading}")]
    else:
        facts = [("Density", "a function of x and y, in km")]
    if name := market_name(info):
        facts.append(("Market", name))
    facts += [
        (label, one_line(given))
        for name, label in LAYER_OPTIONS.items()
        if isinstance(given := info.options.get(name), str) and given not in UNNAMED_LAYERS
    ]
    given = info.travel_inputs
    facts += [(label, one_line(given[name])) for name, label in TRAVEL_INPUTS.items() if name in given]
    facts += [(one_line(label), one_line(text)) for label, text in info.travel_facts.items()]
    facts.append(("Demand", f"{amount(info.all_demand)} in the market"))
    if info.edge_demand_outside > 1e-9 * info.demand:
        facts.append(edge_fact(info.values, info.edge_demand_outside, info.all_demand))
    if outside := info.options.get("demand_outside"):
        more = f"{amount(outside)} more ({percent(outside / info.all_demand)})"
        facts.append(("Outside", f"{more} lies outside the market, and is left out"))
    if info.share_without_raster > 1e-9:
        facts.append(("No raster", f"{percent(info.share_without_raster)} of the market's area"))
    return facts


def layer_reading(values: str, options: dict[str, Any]) -> str:
    """How the points or polygons of a layer became demand."""
    weight = one_line(options.get("weight", "one"))
    if options["demand_form"] == "points":
        spread = options.get("spread")
        return f"{weight} at each" + (f", smoothed over {exact(float(spread))} km" if spread else "")
    shape = f"shaped by {one_line(options['spread_by'])}" if "spread_by" in options else "spread evenly"
    per = f"per {options.get('density_per', 'square km')} " * (values == "density")
    return f"{weight} {per}in each, {shape}"


def edge_fact(values: str, outside: float, demand: float) -> tuple[str, str]:
    """What became of the parts of edge pixels that lie outside the market."""
    if values == "density":  # a coastal pixel's density is often that of its land: nobody is left out at sea
        return "Edge", f"pixels count by their area in the market; whole, they would add {amount(outside)}"
    more = f"{amount(outside)} more ({percent(outside / demand) if demand else MISSING})"
    return "Left out", f"{more}, in the parts of edge pixels outside the market"


def result_facts(record: PlanRecord) -> Facts:
    info = record.info
    facts = [
        (
            measure(info).capitalize(),
            f"mean {trip(info, 'mean')}, median {trip(info, 'median')}, "
            f"90% within {trip(info, 'p90')}, farthest {trip(info, 'max')}",
        )
    ]
    if info.unreached:
        share = share_of_all(info, info.unreached)
        facts.append(("Unreached", f"{share} of demand ({amount(info.unreached)}) can reach no facility"))
    if info.within is not None:
        facts.append(
            (within_label(info), f"{share_of_all(info, info.within)} of demand ({amount(info.within)})")
        )
    if has_costs(info):
        parts = {"fixed": info.cost_fixed, "capacity": info.cost_cap, "transport": info.cost_trans}
        if info.unreached:
            parts["for the unreached"] = info.cost - sum(parts.values())
        itemised = " + ".join(f"{amount(cost)} {name}" for name, cost in parts.items() if cost)
        facts.append(("Cost", f"{amount(info.cost)} = {itemised}"))
    else:
        facts.append(("Travel", f"{amount(info.travel)} ({travel_unit(info)})"))
    if info.cost_curve:
        tried = count(len(info.cost_curve), "number", "numbers")
        facts.append(("Number", f"{info.n - info.n_existing:,} new, the cheapest of {tried} tried"))
    if info.bound is not None:
        facts.append(("Bound", proof(info)))
    ending = "converged" if info.converged else "stopped before it converged"
    facts.append(("Method", f"{info.method}, {info.metric} metric, {ending}"))
    return facts


def proof(info: PlanInfo) -> str:
    assert info.bound is not None  # nosec B101
    least = f"no plan can cost less than {amount(info.bound)}"
    if info.gap is None:
        return least
    # Rounded up, since it is a promise.
    return f"no plan can be more than {math.ceil(max(info.gap, 0) * 1e4) / 1e4:.2%} better"


def facility_notes(record: PlanRecord) -> list[str]:
    """Why some facilities have no region."""
    pools = [[int(region) for region in pool] for pool in record.info.options.get("pooled") or []]
    notes = [
        f"Facilities {listed(pool)} stand at one spot and pool their capacity; {pool[0]} holds the region."
        for pool in pools
    ]
    explained = {*record.regions["region_id"], *(region for pool in pools for region in pool)}
    idle = [region for region in record.facilities["region_id"] if region not in explained]
    if len(idle) == 1:
        notes.append(f"Facility {idle[0]} serves no part of the market, and has no region.")
    elif idle:
        notes.append(f"Facilities {listed(idle)} serve no part of the market, and have no region.")
    return notes


def trip(info: PlanInfo, figure: str) -> str:
    """A figure such as "mean" or "before_p90", with the plan's unit."""
    return f"{amount(info.trip(figure))} {info.unit}"


def measure(info: PlanInfo) -> str:
    return MEASURES[info.unit]


def share_of_all(info: PlanInfo, demand: float) -> str:
    return percent(demand / info.all_demand)


def has_costs(info: PlanInfo) -> bool:
    """Whether cost says more than travel does."""
    return bool(info.cost_fixed or info.cost_cap) or not np.isclose(info.cost_trans, info.travel, 1e-9, 0)


def travel_unit(info: PlanInfo) -> str:
    return f"demand times {TRAVEL_UNITS.get(info.metric, 'km')}"


def standard(info: PlanInfo) -> str:
    """As the user gave it; one that was found is rounded up, so that it still holds."""
    reach = info.trip("within") or 0
    with localcontext(Context(prec=4 if len(exact(reach)) > 8 else 15, rounding=ROUND_CEILING)):
        return exact(float(+Decimal(repr(reach))))


def within_label(info: PlanInfo) -> str:
    return f"Within {standard(info)} {info.unit}"


def comparison(info: PlanInfo) -> pd.DataFrame | None:
    """The existing facilities alone beside the whole plan, where new ones were added."""
    if info.before_cost is None:
        return None
    labels = {"mean": f"Mean {measure(info)}", "median": f"Median {measure(info)}"}
    rows = [
        (label, trip(info, f"before_{figure}"), trip(info, figure), _change(before, info.trip(figure)))
        for figure, label in (labels | {"p90": "90% within", "max": "Farthest"}).items()
        if (before := info.trip(f"before_{figure}")) is not None
    ]
    if has_costs(info):
        rows.append(
            ("Cost", amount(info.before_cost), amount(info.cost), _change(info.before_cost, info.cost))
        )
    amounts = {
        "Unreached": (info.before_unreached, info.unreached),
        within_label(info): (info.before_within, info.within),
    }
    for label, (before, after) in amounts.items():
        if before is not None and after is not None and (before or after):
            points = 100 * (after - before) / info.all_demand
            rows.append(
                (label, share_of_all(info, before), share_of_all(info, after), f"{points:+.1f} points")
            )
    return pd.DataFrame(rows, columns=["", "Before", "After", "Change"])


def given_names(facilities: pd.DataFrame) -> list[str]:
    """Each facility's name, or nothing where it only repeats the number, as "Facility 3" does."""
    return [
        "" if (line := one_line(name)) in [f"{word} {region}" for word in STOCK_NAMES] else line
        for name, region in zip(facilities["name"], facilities["region_id"], strict=True)
    ]


def region_table(record: PlanRecord) -> pd.DataFrame:
    """A row of text for each facility, indexed by ``region_id``. Empty columns are left out."""
    info = record.info
    sites = record.facilities.set_index("region_id")
    regions = record.regions.set_index("region_id").reindex(sites.index)

    def amounts(column: pd.Series) -> list[str]:
        typical = column.abs().median() or column.abs().max()
        return [amount(value, like=typical) for value in column.astype(float)]

    table = {"Region": [str(region) for region in sites.index]}
    if any(names := given_names(record.facilities)):
        table["Name"] = names
    if 0 < info.n_existing < info.n:
        table["Status"] = ["existing" if existing else "new" for existing in sites["existing"]]
    table["Demand"] = amounts(regions["demand"])
    table["Share"] = [percent(share) for share in regions["share"]]
    if "capacity" in sites:
        table["Capacity"] = amounts(sites["capacity"])
    table["Area km²"] = amounts(regions["area_km2"])
    table[f"Mean {info.unit}"] = amounts(regions[f"mean_{info.unit}"])
    table[f"Max {info.unit}"] = amounts(regions[f"max_{info.unit}"])
    if info.within is not None and "within" in regions:
        served = regions["demand"].where(regions["demand"] > 0)
        table[within_label(info)] = [percent(share) for share in regions["within"] / served]
    if has_costs(info):
        table["Cost"] = amounts(regions["cost_total"])
    return pd.DataFrame(table, index=sites.index)


def shortened_table(record: PlanRecord, most: int) -> tuple[pd.DataFrame, str]:
    """At most `most` rows of `region_table`, and a note on the others. New facilities come first."""
    table = region_table(record)
    if len(table) <= most:
        return table, ""
    sites = record.facilities
    kept = sites.sort_values(["existing", "demand"], ascending=[True, False])[: most * 2 // 3]
    which = "new ones first, then those" if 0 < record.info.n_existing < record.info.n else "those"
    return table.loc[
        kept["region_id"]
    ], f"{len(kept)} of {len(table):,} facilities are shown: {which} with most demand."


def _change(before: float, after: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(after / before - 1, 3) + 0:+.1%}" if before else MISSING


def listed(numbers: Sequence[object], most: int = 12) -> str:
    *first, last = (
        [*map(str, numbers[:most]), f"{len(numbers) - most:,} more"]
        if len(numbers) > most + 1
        else map(str, numbers)
    )
    return f"{', '.join(first)} and {last}" if first else last
