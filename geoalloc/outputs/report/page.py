"""The report: one page for people who have no GIS, with nothing to fetch and no script."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from geoalloc.outputs.files.destination import PathLike, check_destination
from geoalloc.outputs.files.staging import publish
from geoalloc.outputs.report.assumptions import assumptions
from geoalloc.outputs.report.svg_charts import cost_chart, cover_chart, distance_chart
from geoalloc.outputs.report.svg_map import svg_map
from geoalloc.outputs.text import changes, wording
from geoalloc.outputs.text.display import escape, facts_html, frame_html
from geoalloc.outputs.text.numbers import amount, count, exact
from geoalloc.record import Answer, Picture, PlanInfo, PlanRecord, TimeMap

MOST_ROWS = 12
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


def write_report(answer: Answer, path: PathLike, *, overwrite: bool) -> Path:
    path = check_destination(path, overwrite=overwrite, inputs=answer.sources, kind="report")
    page = report(answer.record, answer.picture, answer.times)
    return publish(path, {path: page.encode(errors="replace")})[0]


def report(record: PlanRecord, picture: Picture | None, times: TimeMap | None = None) -> str:
    info = record.info
    title = f"A plan of {wording.title(info)}"
    body = [f"<h1>{escape(title)}</h1>", _paragraph(_lead(info)), _headlines(info)]
    if info.warnings:
        warnings = count(len(info.warnings), "warning", "warnings")
        body.append(f'<p class="warning">This plan comes with <a href="#warnings">{warnings}</a>.</p>')
    body.append(svg_map(record, picture, times))
    if (comparison := wording.comparison(info)) is not None:
        body.append(_section("Before and after", _paragraph(_before(record)), frame_html(comparison)))
    if info.trip("percentiles"):
        heading = f"Demand by {wording.measure(info)}"
        body.append(_section(heading, _paragraph(_spread(info)), distance_chart(info)))
    if times and picture:
        body.append(_section("Where the demand is", svg_map(record, picture)))
    if len(info.cover_curve) > 1:
        body.append(_section("Coverage by number of facilities", cover_chart(info)))
    body += _changes(record)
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
    body.append(_section("Assumptions", _bullets(assumptions(record)), _paragraph(_options(info), "note")))
    if info.warnings:
        body.append(_section("Warnings", _bullets(info.warnings), opening='<section id="warnings">'))
    body.append(f"<footer>Made with geoalloc {escape(info.geoalloc_version)}.</footer>")
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return PAGE.format(title=escape(title), style=style, body="\n".join(body))


def _lead(info: PlanInfo) -> str:
    market = f"The market, {name}," if (name := wording.market_name(info)) else "The market"
    holds = "The districts hold" if info.task == "locate" else f"{market} holds"
    lead = (
        f"{holds} a demand of {amount(info.all_demand)}. "
        f"On average it lies {wording.trip(info, 'mean')} from the facility that serves it"
    )
    if info.trip("before_mean") is not None:
        lead += f", against {wording.trip(info, 'before_mean')} with the existing facilities alone"
    if info.unreached:
        lead += f". That leaves out {amount(info.unreached)}, who can reach no facility"
    if info.task == "cover":
        share = wording.share_of_all(info, info.within or 0)
        beyond = amount(max(info.all_demand - (info.within or 0), 0), like=info.demand)
        lead += f". Of all demand, {share} is {wording.within_label(info).lower()}, and {beyond} is beyond"
    return f"{lead}."


def _before(record: PlanRecord) -> str:
    words = "Before is with the existing facilities alone; after is with the new ones too."
    existing = record.facilities[record.facilities["existing"]]
    if record.closed is not None:
        words = "Before is with all of today's facilities; after is without the closed, and with any new."
        existing = pd.concat([frame.filter(["capacity"]) for frame in (existing, record.closed)])
    if "capacity" in record.facilities and existing["capacity"].sum(skipna=False) < record.info.demand:
        words += " The existing ones have no room for all the demand, so before ignores their capacities."
    return words


def _spread(info: PlanInfo) -> str:
    median, p90, farthest = (wording.trip(info, figure) for figure in ("median", "p90", "max"))
    return (
        f"Half of the demand{' that is served' if info.unreached else ''} lies within {median} of its "
        f"facility, and nine tenths within {p90}. The farthest is {farthest} away."
    )


def _headlines(info: PlanInfo) -> str:
    figures = [
        (amount(info.demand), "demand served"),
        (wording.trip(info, "mean"), f"mean {wording.measure(info)}"),
        (wording.trip(info, "p90"), "reaches 90% of demand"),
    ]
    if info.unreached:
        figures.append((wording.share_of_all(info, info.unreached), "unreached"))
    if info.within is not None:
        figures.append((wording.share_of_all(info, info.within), wording.within_label(info).lower()))
    if wording.has_costs(info):
        figures.append((amount(info.cost), "total cost"))
    cards = "".join(
        f"<div><strong>{escape(figure)}</strong> {escape(label)}</div>" for figure, label in figures
    )
    return f'<div class="headlines">{cards}</div>'


def _changes(record: PlanRecord) -> list[str]:
    sections = []
    if record.closed is not None:
        names = changes.closed_names(record, len(record.closed))
        sections.append(_section("Closed", _paragraph(f"These are least missed: {names}.")))
    for title, zones in changes.zone_tables(record, MOST_ROWS).items():
        sections.append(_section(f"Zones: {title.lower()}", frame_html(zones)))
    if (steps := changes.build_table(record)) is not None:
        lead = "Each is the one that helps most, given those before it. Capacities are left aside here."
        rest = f" The first {MOST_ROWS} are shown." * (len(steps) > MOST_ROWS)
        sections.append(
            _section("What to build first", _paragraph(lead + rest), frame_html(steps[:MOST_ROWS]))
        )
    return sections


def _regions(record: PlanRecord) -> str:
    table = wording.region_table(record)
    facilities = record.facilities
    if facilities["lat"].notna().all():
        table["Lat, lon"] = [f"{lat:.4f}, {lon:.4f}" for lat, lon in facilities[["lat", "lon"]].to_numpy()]
    notes = [_paragraph(note, "note") for note in wording.facility_notes(record)]
    return _section(
        "Regions", f'<div class="wide">{frame_html(table)}</div>', *notes, opening='<section class="long">'
    )


def _options(info: PlanInfo) -> str:
    told = {*wording.LAYER_OPTIONS, *wording.TRAVEL_INPUTS, "demand_form", "demand_outside", "weight"}
    given = [
        f"{name.replace('_', ' ')} {value if isinstance(value, str | bool) else exact(value)}"
        for name, value in (info.options | info.travel_inputs).items()
        if isinstance(value, int | float | str) and name not in told
    ]
    return f"Options: {'; '.join(given)}." if given else ""


def _section(heading: str, *parts: str, opening: str = "<section>") -> str:
    return "\n".join([opening, f"<h2>{heading}</h2>", *parts, "</section>"])


def _paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(words)}</p>' if kind else f"<p>{escape(words)}</p>"


def _bullets(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
