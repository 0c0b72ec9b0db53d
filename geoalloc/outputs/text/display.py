"""HTML tables, for notebooks and the report. Every cell is escaped here."""

from __future__ import annotations

import html
from collections.abc import Iterable
from numbers import Integral, Real

import pandas as pd

from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import amount
from geoalloc.record import PlanRecord

MOST_ROWS = 12
LEFT, RIGHT = ' style="text-align:left"', ' style="text-align:right"'


def escape(text: object) -> str:
    # References also keep braces from folium's templates, and backticks and backslashes from its scripts.
    return html.escape(str(text)).translate({ord(mark): f"&#{ord(mark)};" for mark in "{}`\\$"})


def html_table(title: str, rows: pd.DataFrame | Iterable[tuple[str, object]]) -> str:
    """A titled table for a notebook, from (label, value) pairs or a frame, whose index is not shown."""
    table = frame_html(rows) if isinstance(rows, pd.DataFrame) else facts_html(rows)
    return _inert(f"<p><strong>{escape(title)}</strong></p>{table}")


def plan_html(record: PlanRecord) -> str:
    info = record.info
    facts = [
        *wording.input_facts(info),
        *wording.result_facts(record),
        *(("Warning", w) for w in info.warnings),
    ]
    table, cut = wording.shortened_table(record, MOST_ROWS)
    comparison = wording.comparison(info)
    tables = "".join(frame_html(frame) for frame in (comparison, table) if frame is not None)
    notes = "".join(f"<p>{escape(note)}</p>" for note in [cut, *wording.facility_notes(record)] if note)
    return html_table(f"Plan: {wording.title(info)}", facts) + _inert(tables + notes)


def facts_html(facts: Iterable[tuple[str, object]]) -> str:
    rows = "".join(
        f'<tr><th scope="row"{LEFT}>{escape(label)}</th><td{LEFT}>{_cell(value)}</td></tr>'
        for label, value in facts
    )
    return f'<table class="facts"><tbody>{rows}</tbody></table>'


def frame_html(frame: pd.DataFrame) -> str:
    sides = [LEFT if name in wording.WORD_COLUMNS else RIGHT for name in frame.columns]
    head = "".join(
        f'<th scope="col"{side}>{escape(name)}</th>' for name, side in zip(frame, sides, strict=True)
    )
    rows = (
        "".join(f"<td{side}>{_cell(value)}</td>" for value, side in zip(row, sides, strict=True))
        for row in frame.itertuples(index=False)
    )
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        return escape(value)
    return f"{int(value):,}" if isinstance(value, Integral) else amount(float(value))


def _inert(content: str) -> str:
    """Keep Jupyter from typesetting what stands between dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
