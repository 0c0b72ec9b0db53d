"""The steps that commands share: check the outputs, read, work, write, tell."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from geoalloc._support import checks, progress
from geoalloc.cli.console import console
from geoalloc.costs import Costs
from geoalloc.errors import OptionError, OutputError, recorded_warnings
from geoalloc.options import PLANAR, Asking, Costing, Reading, Running, Travelling, declared, picked
from geoalloc.outputs.files.destination import Kind, check_destination

if TYPE_CHECKING:
    from geoalloc.api.plan import Plan

# Where each ends on the progress bar.
READ_SHARE = 0.3
SOLVE_SHARE = 0.97


def _was_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


class Job:
    """A command's options, sorted by what they are for."""

    def __init__(self, inputs: Sequence[str], given: dict[str, Any]) -> None:
        files = [name for name, option in declared().items() if option.kind in ("file", "files", "raster")]
        self.inputs = [*inputs, *(given[name] for name in files if given.get(name))]
        self.run = picked(Running, given)
        self.reading, self.costing, self.solving = (
            {name: given[name] for name in declared(group) if name in given}
            for group in (Reading, Costing, Asking)
        )
        self.travelling = {name: given[name] for name in declared(Travelling) if _was_given(name)}
        self.warnings: list[str] = []

    @contextmanager
    def running(self, *outputs: tuple[str | None, Kind]) -> Iterator[None]:
        """Refuse what can be refused at once, then hold the console and any cluster."""
        with console(self.run.progress), recorded_warnings() as self.warnings:
            with progress.stage("Loading", 0.0, 0.0):
                self._check_options()
                self._check_outputs([(path, kind) for path, kind in outputs if path is not None])
            with self._cluster(), self._compiling():
                yield

    @contextmanager
    def writing(self) -> Iterator[None]:
        from geoalloc.outputs.files.staging import together

        with progress.stage("Writing", SOLVE_SHARE, 1.0), together():
            yield

    def make_plan(self, work: Callable[[], Plan]) -> None:
        with self.running(
            (self.run.output, "plan"), (self.run.report, "report"), (self.run.time_raster, "raster")
        ):
            plan = work()
            with self.writing():
                files = plan.to_file(self.run.output, crs=self.run.crs, overwrite=self.run.overwrite)
                if self.run.report:
                    files.append(plan.to_html(self.run.report, overwrite=self.run.overwrite))
                if self.run.time_raster:
                    files.append(plan.to_raster(self.run.time_raster, overwrite=self.run.overwrite))
        from geoalloc.api.plan import answer_of
        from geoalloc.outputs.text.summary import summary

        self.tell(plan.info, lambda: summary(answer_of(plan).record), files)

    def tell(self, figures: dict[str, Any], text: Callable[[], str], files: Sequence[Path]) -> None:
        if self.run.as_json:
            from geoalloc.outputs.files.fields import plain

            click.echo(json.dumps(plain(figures | {"warnings": self.warnings, "files": files})))
            return
        main = [
            file for file in files if file.suffix not in (".shx", ".dbf", ".prj", ".cpg", ".qml", ".json")
        ]
        click.echo(f"{text()}\n\nWrote {', '.join(map(str, main))}")

    def _check_options(self) -> None:
        self.solving["costs"] = Costs(*self.costing.values())
        checks.question(picked(Asking, self.solving))
        timed = [*self.travelling, *["time_raster"] * bool(self.run.time_raster)]
        metric = self.solving.get("metric")
        if timed and metric != "time" and _was_given("metric"):
            flag = timed[0].replace("_", "-")
            raise OptionError(f"--{flag} is for travel time, and cannot go with --metric {metric}.")
        if timed or metric == "time":
            if "width" in self.solving:
                raise OptionError(
                    "corridor measures trips along its line, and has no --metric time. Use solve."
                )
            from geoalloc.api.travel import TravelTime

            self.solving["metric"] = TravelTime(**self.travelling)

    def _check_outputs(self, outputs: list[tuple[str, Kind]]) -> None:
        from geoalloc.inputs.sources import source_paths

        inputs = source_paths(*self.inputs)
        taken = set()
        for path, kind in outputs:
            crs = self.run.crs if kind == "plan" else None
            place = check_destination(
                path, overwrite=self.run.overwrite, inputs=inputs, kind=kind, crs=crs
            ).resolve()
            if place in taken:
                raise OutputError(f"Two outputs are both named {path}. Give each its own name.")
            taken.add(place)

    def _compiling(self) -> AbstractContextManager[None]:
        from geoalloc.cli.precompile import on_two_cores

        searches_the_plane = self.solving.get("metric", "euclidean") in PLANAR and "n" in self.solving
        return on_two_cores() if searches_the_plane else nullcontext()

    @contextmanager
    def _cluster(self) -> Iterator[None]:
        if self.run.scheduler is None:
            yield
            return
        from geoalloc.cli.cluster import connected

        with connected(self.run.scheduler) as client:
            self.reading["executor"] = self.solving["executor"] = client
            yield
