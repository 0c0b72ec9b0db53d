"""The engine's figures and messages, in the plugin's terms."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from .fields import FIELDS

MOST_NAMES = 8
# The engine spells an option as "--values (values= in Python)" or "(-n; n= in Python)"; click quotes it.
_OPTION = re.compile(r"(?<![\w-])('?)(--[a-z-]+)\1(?: \([^()]*in Python[^()]*\))?")
_ASIDE = re.compile(r" \(-[-a-z]+; \S+ in Python\)")
_OPTIONS = {
    **{each.flag: f"“{each.label}”" for each in reversed(FIELDS.values())},
    "--time-raster": "“Raster of travel time”",
    "--raster-crs": "the raster's Layer CRS menu",
    "--market-crs": "the area's Layer CRS menu",
    "--demand-crs": "its Layer CRS menu",
    "--sites-crs": "its Layer CRS menu",
}
_PHRASES = {
    "set --capacity (capacity= in Python) to none": (
        "clear “Capacity field” and “General capacity” (in the dialog, under More options > Sites)"
    ),
    "Raise n.": f"Raise “{FIELDS['N'].label}”.",
}


def without_options(message: str) -> str:
    """Name the plugin's field where the engine names an option of its command line."""
    for engines, ours in _PHRASES.items():
        message = message.replace(engines, ours)
    return _OPTION.sub(lambda found: _OPTIONS.get(found[2], found[0]), _ASIDE.sub("", message))


def in_users_terms(message: str, handed: Mapping[str, str]) -> str:
    """Also name the user's layer where the engine names the file that it was `handed` for it."""
    layers: dict[str, set[str]] = {}
    for source, layer in handed.items():
        path = source.partition("|")[0]
        for spelling in (source, path, PurePath(path).name):
            layers.setdefault(spelling, set()).add(layer)
    known = sorted((spelling for spelling in layers if len(layers[spelling]) == 1), key=len, reverse=True)
    message = without_options(message)
    if not known:
        return message
    # Not the end of another name, or of another path such as the output's.
    files = rf"(?<![\w./\\-])(?:{'|'.join(map(re.escape, known))})(?!\w)"
    return re.sub(files, lambda found: f"“{min(layers[found[0]])}”", message)


def amount(value: float) -> str:
    """Three figures, or all the whole ones."""
    if not value or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    """A few people are not nobody, and all but a few are not everyone."""
    if 1e-9 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 1e-9 < 1 - share < 0.0005 else f"{share:.1%}"


def title(figures: dict[str, Any]) -> str:
    total, existing = figures["n"], figures["n_existing"]
    if 0 < existing < total:
        return f"{total - existing:,} new and {existing:,} existing facilities"
    return f"{total:,} {'existing ' if existing else ''}{'facility' if total == 1 else 'facilities'}"


def unit(figures: dict[str, Any]) -> str:
    """That of trips, as the names of figures end in it."""
    return "km" if figures["mean_min"] is None else "min"


def key_figures(figures: dict[str, Any]) -> list[tuple[str, str]]:
    trips = unit(figures)
    everyone = figures["demand"] + (figures["unreached"] or 0)

    def trip(name: str) -> str:
        before = figures[f"before_{name}_{trips}"]
        earlier = "" if before is None else f" (before: {amount(before)} {trips})"
        return f"{amount(figures[f'{name}_{trips}'])} {trips}{earlier}"

    def share(name: str) -> str:
        before = figures[f"before_{name}"]
        earlier = "" if before is None else f" (before: {percent(before / everyone)})"
        return f"{percent(figures[name] / everyone)} of demand{earlier}"

    rows = [
        ("Demand served", amount(figures["demand"])),
        ("Mean trip", trip("mean")),
        ("90% within", trip("p90")),
        ("Longest trip", trip("max")),
    ]
    if figures["within"] is not None:
        rows.insert(1, (f"Within {round(figures[f'within_{trips}'], 3):g} {trips}", share("within")))
    if figures["unreached"]:
        rows.append(("Unreached", f"{amount(figures['unreached'])}, or {share('unreached')}"))
    if has_costs(figures):
        rows.append(("Cost", _itemised_cost(figures)))
    else:
        measure = "km²" if figures["metric"] == "squared" else trips
        rows.append(("Travel", f"{amount(figures['travel'])} (demand × {measure})"))
    if tried := len(figures.get("table") or figures["cost_curve"]):
        best = "cheapest" if has_costs(figures) else "least travel"
        rows.append(("Number", f"the {best} of {tried:,} tried"))
    if figures["gap"] is not None:
        gap = math.ceil(max(figures["gap"], 0) * 1e4) / 1e4  # upwards, since it is a promise
        rows.insert(0, ("Proven", f"no plan can be more than {gap:.2%} better"))
    elif figures["bound"] is not None:
        rows.insert(0, ("Proven", f"no plan can cost less than {amount(figures['bound'])}"))
    if closed := figures.get("closed"):
        more = f" and {len(closed) - MOST_NAMES:,} more" if len(closed) > MOST_NAMES else ""
        rows.insert(0, ("Closed", ", ".join(closed[:MOST_NAMES]) + more))
    return rows


def has_costs(figures: dict[str, Any]) -> bool:
    """Whether cost says more than travel does."""
    return bool(figures["cost_fixed"] or figures["cost_cap"]) or not math.isclose(
        figures["cost_trans"], figures["travel"]
    )


def _itemised_cost(figures: dict[str, Any]) -> str:
    fixed = "fixed and land" if "site_cost" in figures["options"] else "fixed"
    keys = {fixed: "cost_fixed", "capacity": "cost_cap", "transport": "cost_trans"}
    parts = {word: figures[key] for word, key in keys.items()}
    if figures["unreached"]:
        parts["for the unreached"] = figures["cost"] - sum(parts.values())
    itemised = " + ".join(f"{amount(cost)} {word}" for word, cost in parts.items() if cost)
    return f"{amount(figures['cost'])} = {itemised}"
