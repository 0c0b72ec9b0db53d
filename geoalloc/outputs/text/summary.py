"""The short text that the command line prints for a person."""

import pandas as pd

from geoalloc.outputs.text import changes, wording
from geoalloc.outputs.text.numbers import one_line
from geoalloc.record import PlanRecord

MOST_ROWS = 30
MOST_ZONES = 5
NAME_LENGTH = 32


def summary(record: PlanRecord) -> str:
    """What was read, the main figures and a row a region. Only the user's own names go beyond ASCII."""
    info = record.info
    facts = [*wording.input_facts(info), ("Plan", wording.title(info)), *wording.result_facts(record)]
    if record.closed is not None:
        facts.append(("Closed", changes.closed_names(record)))
    blocks = [facts_text(facts)]
    if (comparison := wording.comparison(info)) is not None:
        blocks.append(text_table(comparison))
    table, cut = wording.shortened_table(record, MOST_ROWS)
    if "Name" in table:
        # Last, because no padding lines up every script.
        table["Name"] = [one_line(name, NAME_LENGTH) for name in table.pop("Name")]
    blocks += [text_table(table), "\n".join(filter(None, [cut, *wording.facility_notes(record)]))]
    for title, zones in changes.zone_tables(record, MOST_ZONES).items():
        zones["Name"] = zones.pop("Name")
        blocks.append(f"Zones: {title.lower()}\n{text_table(zones)}")
    return "\n\n".join(filter(None, blocks))


def facts_text(facts: wording.Facts) -> str:
    width = max(len(label) for label, _ in facts)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in facts)


def text_table(table: pd.DataFrame) -> str:
    """Line up a table of text: words to the left, figures to the right."""
    columns = []
    for name, column in table.items():
        cells = [str(name).replace("²", "2"), *column]
        align = str.ljust if name in wording.WORD_COLUMNS else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
