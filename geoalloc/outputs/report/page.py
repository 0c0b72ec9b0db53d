"""The report: one page for people who have no GIS, with nothing to fetch and no script."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from geoalloc.outputs.files.destination import PathLike, check_destination
from geoalloc.outputs.files.staging import publish
from geoalloc.outputs.report.svg_charts import cost_chart, distance_chart
from geoalloc.outputs.report.svg_map import svg_map
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.display import escape, facts_html, frame_html
from geoalloc.outputs.text.numbers import amount, count, exact, km, percent
from geoalloc.record import Picture, PlanInfo, PlanRecord

PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""
STRAIGHT = "Trips are straight lines."
GRID = "Trips run along the two directions of a grid of streets."
TASKS = {
    "evaluate": "The sites were given; only their regions and figures were worked out.",
    "locate": "The regions were given; each facility stands at the best site found in its own.",
}
SEARCHED = "The sites are the best that were found. They are not proven to be the best possible."


def write_report(
    record: PlanRecord, picture: Picture | None, path: PathLike, *, overwrite: bool, inputs: Sequence[Path]
) -> Path:
    path = check_destination(path, overwrite=overwrite, inputs=inputs, kind="report")
    return publish(path, {path: report(record, picture).encode(errors="replace")})[0]


def report(record: PlanRecord, picture: Picture | None) -> str:
    info = record.info
    title = f"A plan of {wording.title(info)}"
    body = [f"<h1>{escape(title)}</h1>", _paragraph(_lead(info)), _headlines(info)]
    if info.warnings:
        warnings = count(len(info.warnings), "warning", "warnings")
        body.append(f'<p class="warning">This plan comes with <a href="#warnings">{warnings}</a>.</p>')
    body.append(svg_map(record, picture))
    if (comparison := wording.comparison(info)) is not None:
        body.append(_section("Before and after", _paragraph(_before(record)), frame_html(comparison)))
    if info.percentiles_km:
        body.append(_section("Demand by distance", _paragraph(_spread(info)), distance_chart(info)))
    body.append(_regions(record))
    if info.cost_curve:
        lead = _paragraph(
            "More facilities cost more to open, and save travel. Of the numbers tried, "
            f"{info.n - info.n_existing:,} new had the lowest total cost: {amount(info.cost)}."
        )
        body.append(_section("How many facilities", lead, cost_chart(info)))
    body.append(
        _section("Inputs and totals", facts_html([*wording.input_facts(info), *wording.result_facts(record)]))
    )
    body.append(_section("Assumptions", _bullets(_assumptions(record)), _paragraph(_options(info), "note")))
    if info.warnings:
        body.append(_section("Warnings", _bullets(info.warnings), opening='<section id="warnings">'))
    body.append(f"<footer>Made with geoalloc {escape(info.geoalloc_version)}.</footer>")
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return PAGE.format(title=escape(title), style=style, body="\n".join(body))


def _lead(info: PlanInfo) -> str:
    market = f"The market, {name}," if (name := wording.market_name(info)) else "The market"
    holds = "The districts hold" if info.task == "locate" else f"{market} holds"
    lead = (
        f"{holds} a demand of {amount(info.demand)}. "
        f"On average it lies {km(info.mean_km)} from the facility that serves it"
    )
    if info.before_mean_km is None:
        return f"{lead}."
    return f"{lead}, against {km(info.before_mean_km)} with the existing facilities alone."


def _before(record: PlanRecord) -> str:
    words = "Before is with the existing facilities alone; after is with the new ones too."
    existing = record.facilities[record.facilities["existing"]]
    if "capacity" in existing and existing["capacity"].sum(skipna=False) < record.info.demand:
        words += " The existing ones have no room for all the demand, so before ignores their capacities."
    return words


def _spread(info: PlanInfo) -> str:
    return (
        f"Half of the demand lies within {km(info.median_km)} of its facility, and nine tenths within "
        f"{km(info.p90_km)}. The farthest is {km(info.max_km)} away."
    )


def _headlines(info: PlanInfo) -> str:
    figures = [(amount(info.demand), "demand served"), (km(info.mean_km), "mean distance")]
    figures.append((km(info.p90_km), "reaches 90% of demand"))
    if info.within is not None:
        figures.append((percent(info.within / info.demand), wording.within_label(info).lower()))
    if wording.has_costs(info):
        figures.append((amount(info.cost), "total cost"))
    cards = "".join(
        f"<div><strong>{escape(figure)}</strong> {escape(label)}</div>" for figure, label in figures
    )
    return f'<div class="headlines">{cards}</div>'


def _regions(record: PlanRecord) -> str:
    table = wording.region_table(record)
    facilities = record.facilities
    if facilities["lat"].notna().all():
        table["Lat, lon"] = [f"{lat:.4f}, {lon:.4f}" for lat, lon in facilities[["lat", "lon"]].to_numpy()]
    notes = [_paragraph(note, "note") for note in wording.facility_notes(record)]
    return _section(
        "Regions", f'<div class="wide">{frame_html(table)}</div>', *notes, opening='<section class="long">'
    )


def _assumptions(record: PlanRecord) -> list[str]:
    info = record.info
    if info.task == "locate":
        allocation = "All demand goes to the facility of its own region, even where another is nearer."
    elif "capacity" in record.facilities:
        allocation = "Where a facility is full, some demand goes to one that is farther away."
    elif "price" in record.facilities:
        allocation = "Large facilities serve more cheaply, so some demand goes to one that is farther away."
    else:
        allocation = "All demand goes to its nearest facility."
    distances = f"{GRID if info.metric == 'manhattan' else STRAIGHT} Roads, water and slopes play no part."
    if info.task == "corridor":
        distances = "Trips run along the line, from the point of it that is nearest to the demand."
    if info.metric == "squared":
        distances += " Travel counts their squares, so long journeys weigh more."
    assumptions = [distances, allocation, TASKS.get(info.task, SEARCHED)]
    if info.values in wording.READINGS:
        assumptions.append(
            "Demand is as the raster has it, spread smoothly between the centres of its pixels."
        )
    if info.n_existing and info.cost_fixed:
        assumptions.append("Existing facilities stay where they are, and pay no fixed cost.")
    return assumptions


def _options(info: PlanInfo) -> str:
    given = [
        f"{name.replace('_', ' ')} {value if isinstance(value, str | bool) else exact(value)}"
        for name, value in info.options.items()
        if isinstance(value, int | float | str) and name not in wording.LAYER_OPTIONS
    ]
    return f"Options: {'; '.join(given)}." if given else ""


def _section(heading: str, *parts: str, opening: str = "<section>") -> str:
    return "\n".join([opening, f"<h2>{heading}</h2>", *parts, "</section>"])


def _paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(words)}</p>' if kind else f"<p>{escape(words)}</p>"


def _bullets(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
