"""The steps that commands share: check the outputs, read, work, write, tell."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geoalloc._support import checks, progress
from geoalloc.cli.console import console
from geoalloc.costs import Costs
from geoalloc.errors import OutputError, recorded_warnings
from geoalloc.outputs.files.destination import Kind, check_destination

if TYPE_CHECKING:
    from geoalloc.api.demand import Demand
    from geoalloc.api.plan import Plan

READING = ("values", "band", "nodata", "edge_pixels", "raster_crs", "market_crs", "layer", "where")
LAYERS = ("start", "existing", "allowed", "forbidden", "candidates")
READ_SHARE, SOLVE_SHARE = 0.3, 0.97  # where each ends on the progress bar


class Job:
    """A command's options, sorted by what they are for. Those left in `solving` go to the solver."""

    def __init__(self, inputs: Sequence[str], options: dict[str, Any]) -> None:
        self.inputs = [*inputs, *(options[name] for name in LAYERS if options.get(name))]
        self.output, self.report, self.crs = (options.pop(name, None) for name in ("output", "report", "crs"))
        self.overwrite, self.as_json, self.style = (
            options.pop(name) for name in ("overwrite", "as_json", "progress")
        )
        self.scheduler = options.pop("scheduler", None)
        self.reading = {name: options.pop(name) for name in READING if name in options}
        self.reading["nodata"] = self.reading.get("nodata") or None
        self.solving = options
        self.warnings: list[str] = []

    @contextmanager
    def running(self, *outputs: tuple[str | None, Kind]) -> Iterator[None]:
        """Refuse what can be refused at once, then hold the console and any cluster."""
        with console(self.style), recorded_warnings() as self.warnings:
            with progress.stage("Loading", 0.0, 0.0):
                self._check_options()
                self._check_outputs([(path, kind) for path, kind in outputs if path is not None])
            with self._cluster():
                yield

    def read(self, raster: str, market: str) -> Demand:
        with progress.stage("", 0.0, READ_SHARE):
            from geoalloc.api.demand import Demand

            return Demand.from_raster(raster, market, **self.reading)

    @contextmanager
    def writing(self) -> Iterator[None]:
        from geoalloc.outputs.files.staging import together

        with progress.stage("Writing", SOLVE_SHARE, 1.0), together():
            yield

    def make_plan(self, work: Callable[[], Plan]) -> None:
        with self.running((self.output, "plan"), (self.report, "report")):
            plan = work()
            with self.writing():
                files = plan.to_file(self.output, crs=self.crs, overwrite=self.overwrite)
                if self.report:
                    files.append(plan.to_html(self.report, overwrite=self.overwrite))
        from geoalloc.outputs.text.summary import summary

        self.tell(plan.info, lambda: summary(plan._record), files)

    def tell(self, figures: dict[str, Any], text: Callable[[], str], files: Sequence[Path]) -> None:
        if self.as_json:
            from geoalloc.outputs.files.fields import plain

            click.echo(json.dumps(plain(figures | {"warnings": self.warnings, "files": files})))
            return
        main = [
            file for file in files if file.suffix not in (".shx", ".dbf", ".prj", ".cpg", ".qml", ".json")
        ]
        click.echo(f"{text()}\n\nWrote {', '.join(map(str, main))}")

    def _check_options(self) -> None:
        names = ("fixed_cost", "capacity_cost", "transport_cost", "scale_exponent")
        if names[0] in self.solving:
            self.solving["costs"] = Costs(*(self.solving.pop(name) for name in names))
        if isinstance(self.solving.get("n"), int):
            checks.whole_number("n", self.solving["n"], least=1, most=checks.MAX_FACILITIES)

    def _check_outputs(self, outputs: list[tuple[str, Kind]]) -> None:
        from geoalloc.inputs.sources import source_paths

        inputs, taken = source_paths(*self.inputs), set()
        for path, kind in outputs:
            crs = self.crs if kind == "plan" else None
            place = check_destination(
                path, overwrite=self.overwrite, inputs=inputs, kind=kind, crs=crs
            ).resolve()
            if place in taken:
                raise OutputError(f"Two outputs are both named {path}. Give each its own name.")
            taken.add(place)

    @contextmanager
    def _cluster(self) -> Iterator[None]:
        if self.scheduler is None:
            yield
            return
        from geoalloc.cli.cluster import connected

        with connected(self.scheduler) as client:
            self.reading["executor"] = self.solving["executor"] = client
            yield
