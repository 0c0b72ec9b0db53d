"""The files that a plan is written to."""

from __future__ import annotations

from itertools import count
from pathlib import Path


def layer_sources(plan: Path) -> tuple[str, str]:
    """Where QGIS finds a plan's regions and its facilities."""
    suffix = plan.suffix.lower()
    if suffix == ".gpkg":
        return f"{plan}|layername=service_regions", f"{plan}|layername=facilities"
    regions, facilities = (
        plan.with_name(f"{plan.stem}_{part}{suffix}") for part in ("regions", "facilities")
    )
    return str(regions), str(facilities)


def report_file(plan: Path) -> Path:
    return plan.with_suffix(".html")


def table_file(plan: Path) -> Path:
    return plan.with_name(f"{plan.stem}_sweep.csv")


def free_name(plan: Path) -> Path:
    """`plan`; or plan_2, plan_3 and so on, if it or a file that goes with it exists."""
    for number in count(1):
        path = plan if number == 1 else plan.with_name(f"{plan.stem}_{number}{plan.suffix}")
        layers = (Path(source.partition("|")[0]) for source in layer_sources(path))
        if not any(file.exists() for file in (path, *layers, report_file(path), table_file(path))):
            break
    return path
