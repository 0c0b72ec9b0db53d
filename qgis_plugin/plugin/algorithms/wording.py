"""The engine's figures and messages, in the plugin's terms."""

from __future__ import annotations

import math
import re
from typing import Any

from . import fields

# The engine spells an option as "--values (values= in Python)" or "(-n; n= in Python)"; click quotes it.
_OPTION = re.compile(r"(--[a-z-]+) \([^()]*in Python[^()]*\)|'(--[a-z-]+)'")
_ASIDE = re.compile(r" \(-[-a-z]+; \S+ in Python\)")
_OPTIONS = {
    **{each.flag: f"“{each.label}”" for each in vars(fields).values() if isinstance(each, fields.Field)},
    "--raster-crs": "the demand's Layer CRS menu",
    "--market-crs": "the market's Layer CRS menu",
    "--sites-crs": "its Layer CRS menu",
}


def without_options(message: str) -> str:
    """Name the plugin's field where the engine names an option of its command line."""
    message = message.replace("set --capacity (capacity= in Python) to none", "leave the capacities unset")
    return _OPTION.sub(lambda found: _OPTIONS.get(found[1] or found[2], found[0]), _ASIDE.sub("", message))


def amount(value: float) -> str:
    """Three figures, or all the whole ones."""
    if not value or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def title(figures: dict[str, Any]) -> str:
    total, existing = figures["n"], figures["n_existing"]
    if 0 < existing < total:
        return f"{total - existing:,} new and {existing:,} existing facilities"
    return f"{total:,} {'existing ' if existing else ''}{'facility' if total == 1 else 'facilities'}"


def key_figures(figures: dict[str, Any]) -> list[tuple[str, str]]:
    def distance(name: str) -> str:
        before = figures[f"before_{name}"]
        return f"{amount(figures[name])} km" + ("" if before is None else f" (before: {amount(before)} km)")

    rows = [
        ("Demand served", amount(figures["demand"])),
        ("Mean distance", distance("mean_km")),
        ("90% within", distance("p90_km")),
        ("Farthest", distance("max_km")),
    ]
    if figures["within"] is not None:
        share, before = figures["within"] / figures["demand"], figures["before_within"]
        earlier = "" if before is None else f" (before: {before / figures['demand']:.1%})"
        rows.append((f"Within {figures['within_km']:g} km", f"{share:.1%} of demand{earlier}"))
    if has_costs(figures):
        parts = {"fixed": "cost_fixed", "capacity": "cost_cap", "transport": "cost_trans"}
        itemised = " + ".join(f"{amount(figures[key])} {word}" for word, key in parts.items() if figures[key])
        rows.append(("Cost", f"{amount(figures['cost'])} = {itemised}"))
    else:
        unit = "km²" if figures["metric"] == "squared" else "km"
        rows.append(("Travel", f"{amount(figures['travel'])} (demand × {unit})"))
    if tried := len(figures.get("table") or figures["cost_curve"]):
        rows.append(
            ("Number", f"the {'cheapest' if has_costs(figures) else 'least travel'} of {tried:,} tried")
        )
    return rows


def has_costs(figures: dict[str, Any]) -> bool:
    """Whether cost says more than travel does."""
    return not math.isclose(figures["cost"], figures["travel"])
