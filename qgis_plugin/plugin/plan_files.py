"""The files that a plan is written to."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

# Each layer that a plan may have, and its name in the project, from the bottom of the map up.
LAYERS = {
    "zones": "Zones",
    "regions": "Service regions",
    "unreached": "Unreached",
    "closed": "Closed facilities",
    "facilities": "Facilities",
}


def layer_sources(plan: Path) -> dict[str, str]:
    """Where QGIS finds each layer that a written plan has."""
    if plan.suffix.lower() != ".gpkg":
        return {layer: str(file) for layer in LAYERS if (file := _layer_file(plan, layer)).exists()}
    with closing(sqlite3.connect(plan)) as database:
        stored = {table for (table,) in database.execute("SELECT table_name FROM gpkg_contents")}
    tables = {layer: "service_regions" if layer == "regions" else layer for layer in LAYERS}
    return {layer: f"{plan}|layername={table}" for layer, table in tables.items() if table in stored}


def plan_files(plan: Path) -> list[Path]:
    """The files of layers that writing `plan` may replace."""
    if plan.suffix.lower() in (".shp", ".geojson"):
        return [plan, *(_layer_file(plan, layer) for layer in LAYERS)]
    return [plan]


def report_file(plan: Path) -> Path:
    return plan.with_suffix(".html")


def table_file(plan: Path) -> Path:
    return plan.with_name(f"{plan.stem}_sweep.csv")


def time_file(plan: Path) -> Path:
    return plan.with_name(f"{plan.stem}_minutes.tif")


def free_name(plan: Path) -> Path:
    """`plan`; or plan_2, plan_3 and so on, if it or a file that goes with it exists."""
    for number in count(1):
        path = plan if number == 1 else plan.with_name(f"{plan.stem}_{number}{plan.suffix}")
        beside = (report_file(path), table_file(path), time_file(path))
        if not any(file.exists() for file in (*plan_files(path), *beside)):
            break
    return path


def _layer_file(plan: Path, layer: str) -> Path:
    return plan.with_name(f"{plan.stem}_{layer}{plan.suffix.lower()}")
