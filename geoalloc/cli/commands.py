"""The commands."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import geoalloc as api
from geoalloc._support.progress import stage
from geoalloc.cli.job import READ_SHARE, SOLVE_SHARE, Job
from geoalloc.cli.options import declared_options
from geoalloc.errors import OptionError
from geoalloc.options import Asking, Reading, picked

if TYPE_CHECKING:
    from geoalloc.api.plan import Plan

DEMO_FACILITIES = 8


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(api.__version__, message="%(prog)s %(version)s")
def geoalloc() -> None:
    """Where facilities should stand, and which area each should serve. Try: geoalloc demo"""


def _job(given: dict[str, Any], demand: str, *others: str | None) -> Job:
    """No output may replace an input, nor one of the tiles that a folder or pattern stands for."""
    rasters = [path for path in (demand, given.get("spread_by")) if path]
    if any(os.path.isdir(path) or set(path) & set("*?[") for path in rasters):  # noqa: PTH112
        from geoalloc.inputs.demand.sources import listed_rasters

        rasters += map(str, listed_rasters(rasters))
    return Job([*rasters, *filter(None, others)], given)


def _ask(job: Job, question: str, demand: str, market: str | None, *given: Any) -> Any:
    with stage("", 0.0, READ_SHARE):
        from geoalloc.planning.reading import from_any

        held = api.Demand(from_any(demand, market, picked(Reading, job.reading)))
    with stage("", READ_SHARE, SOLVE_SHARE):
        return getattr(api, question)(held, *given, **job.solving)


@geoalloc.command()
@click.argument("demand")
@click.argument("market", required=False)
@declared_options
def solve(demand: str, market: str | None, **given: Any) -> None:
    """Place facilities, and draw their regions.

    DEMAND is a raster, a folder or quoted pattern of rasters, a layer of polygons or points, or a table.
    MARKET holds the polygons of the area to serve. Without it, the demand's own extent is served.
    """
    job = _job(given, demand, market)
    job.make_plan(lambda: _ask(job, "solve", demand, market))


@geoalloc.command()
@click.argument("demand")
@click.argument("market", metavar="[MARKET]")
@click.argument("facilities", required=False, metavar="FACILITIES")
@declared_options
def evaluate(demand: str, market: str | None, facilities: str | None, **given: Any) -> None:
    """Draw the regions of given facilities.

    FACILITIES is a layer of points, or a CSV or xlsx table with coordinates.
    """
    if facilities is None:
        market, facilities = None, market
    job = _job(given, demand, market, facilities)
    job.make_plan(lambda: _ask(job, "evaluate", demand, market, facilities))


@geoalloc.command()
@click.argument("demand")
@click.argument("market", required=False)
@declared_options
def cover(demand: str, market: str | None, **given: Any) -> None:
    """Place facilities for a service standard.

    Give two of -n, --within and --share, and get the best third. DEMAND and MARKET are as for solve.
    """
    job = _job(given, demand, market)
    job.make_plan(lambda: _ask(job, "cover", demand, market))


@geoalloc.command()
@click.argument("demand")
@click.argument("districts")
@declared_options
def locate(demand: str, districts: str, **given: Any) -> None:
    """Find the best site in each district.

    The polygons of DISTRICTS are kept as the regions, with their attributes.
    """
    job = _job(given, demand, districts)

    def work() -> Plan:
        from geoalloc.inputs.layers.polygons import read_areas

        choice = {name: job.reading[name] for name in ("layer", "where", "encoding")}
        chosen = read_areas(districts, role="districts", crs=job.reading["market_crs"], **choice)
        return _ask(job, "locate", demand, districts, chosen)

    job.make_plan(work)


@geoalloc.command()
@click.argument("demand")
@click.argument("market", required=False)
@click.option("-o", "--output", required=True, metavar="FILE.csv", help="The table.")
@click.option(
    "--plan", "wanted", nargs=2, multiple=True, metavar="N FILE", help="Also write a plan; N may be 'best'."
)
@declared_options
def sweep(
    demand: str, market: str | None, numbers: Sequence[int], wanted: tuple[tuple[str, str], ...], **given: Any
) -> None:
    """Tabulate travel and cost for a range of n."""
    job = _job(given, demand, market)
    with job.running(
        (job.run.output, "table"), (job.run.report, "report"), *((path, "plan") for _, path in wanted)
    ):
        for n, _ in wanted:
            if n != "best" and not (n.isdecimal() and int(n) in numbers):
                raise OptionError(f"--plan takes a number of the sweep, or 'best', not {n}.")
        result = _ask(job, "sweep", demand, market, numbers)
        with job.writing():
            files = [result.to_csv(job.run.output, overwrite=job.run.overwrite)]
            for n, path in wanted:
                plan = result.best if n == "best" else result[int(n)]
                files += plan.to_file(path, crs=job.run.crs, overwrite=job.run.overwrite)
            if job.run.report:
                files.append(result.best.to_html(job.run.report, overwrite=job.run.overwrite))
    from geoalloc.api.plan import answer_of
    from geoalloc.outputs.text.summary import facts_text
    from geoalloc.outputs.text.wording import input_facts

    figures = result.best.info | {"table": result.table.to_dict("records")}
    job.tell(
        figures, lambda: f"{facts_text(input_facts(answer_of(result.best).record.info))}\n\n{result!r}", files
    )


@geoalloc.command()
@click.argument("demand")
@click.argument("line")
@declared_options
def corridor(demand: str, line: str, **given: Any) -> None:
    """Place facilities along a road or river.

    Demand is gathered at its nearest point of LINE, and distances are measured along the line.
    """
    job = _job(given, demand, line)

    def work() -> Plan:
        from geoalloc.planning.corridor import corridor

        with stage("", 0.0, SOLVE_SHARE):
            return api.Plan(
                *corridor(demand, line, picked(Reading, job.reading), picked(Asking, job.solving))
            )

    job.make_plan(work)


@geoalloc.command()
@click.option(
    "-o", "--output", default="geoalloc-demo.gpkg", show_default=True, metavar="FILE", help="The plan."
)
@click.option("--report", metavar="FILE.html", help="The report, if not beside the plan.")
@click.option("--data", metavar="FOLDER", help="Keep the sample's files in this folder.")
@declared_options
def demo(data: str | None, **given: Any) -> None:
    """Solve a made-up region; write a plan and a report."""
    output = Path(given["output"])
    report = given["report"] or str(output.parent / f"{output.stem}.html")
    job = Job([], given | {"n": DEMO_FACILITIES, "report": report})

    def work() -> Plan:
        from geoalloc.sample import write_sample, write_travel_sample

        with tempfile.TemporaryDirectory() as scratch:
            if data is not None and any(Path(data).glob("*")) and not job.run.overwrite:
                raise OptionError(f"The folder {data} is not empty. Choose another, or add --overwrite.")
            sample = write_sample(Path(data or scratch))
            if data is not None:
                write_travel_sample(Path(data))
            return _ask(job, "solve", str(sample.population), str(sample.market))

    job.make_plan(work)
