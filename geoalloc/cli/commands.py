"""The commands."""

from __future__ import annotations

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


def _ask(job: Job, question: str, raster: str, market: str, *given: Any) -> Any:
    with stage("", 0.0, READ_SHARE):
        from geoalloc.planning.demand import from_raster

        demand = api.Demand(from_raster(raster, market, picked(Reading, job.reading)))
    with stage("", READ_SHARE, SOLVE_SHARE):
        return getattr(api, question)(demand, *given, **job.solving)


@geoalloc.command()
@click.argument("raster")
@click.argument("market")
@declared_options
def solve(raster: str, market: str, **given: Any) -> None:
    """Place facilities, and draw their regions.

    RASTER holds the demand, and MARKET the polygons of the area to serve.
    """
    job = Job([raster, market], given)
    job.make_plan(lambda: _ask(job, "solve", raster, market))


@geoalloc.command()
@click.argument("raster")
@click.argument("market")
@click.argument("facilities")
@declared_options
def evaluate(raster: str, market: str, facilities: str, **given: Any) -> None:
    """Draw the regions of given facilities.

    FACILITIES is a layer of points, or a CSV or xlsx table with coordinates.
    """
    job = Job([raster, market, facilities], given)
    job.make_plan(lambda: _ask(job, "evaluate", raster, market, facilities))


@geoalloc.command()
@click.argument("raster")
@click.argument("districts")
@declared_options
def locate(raster: str, districts: str, **given: Any) -> None:
    """Find the best site in each district.

    The polygons of DISTRICTS are kept as the regions, with their attributes.
    """
    job = Job([raster, districts], given)

    def work() -> Plan:
        from geoalloc.inputs.layers.polygons import read_areas

        layer, where, crs = (job.reading[name] for name in ("layer", "where", "market_crs"))
        chosen = read_areas(districts, role="districts", layer=layer, where=where, crs=crs)
        return _ask(job, "locate", raster, districts, chosen)

    job.make_plan(work)


@geoalloc.command()
@click.argument("raster")
@click.argument("market")
@click.option("-o", "--output", required=True, metavar="FILE.csv", help="The table.")
@click.option(
    "--plan", "wanted", nargs=2, multiple=True, metavar="N FILE", help="Also write a plan; N may be 'best'."
)
@declared_options
def sweep(
    raster: str, market: str, numbers: Sequence[int], wanted: tuple[tuple[str, str], ...], **given: Any
) -> None:
    """Tabulate travel and cost for a range of n."""
    job = Job([raster, market], given)
    with job.running((job.run.output, "table"), *((path, "plan") for _, path in wanted)):
        for n, _ in wanted:
            if n != "best" and not (n.isdecimal() and int(n) in numbers):
                raise OptionError(f"--plan takes a number of the sweep, or 'best', not {n}.")
        result = _ask(job, "sweep", raster, market, numbers)
        with job.writing():
            files = [result.to_csv(job.run.output, overwrite=job.run.overwrite)]
            for n, path in wanted:
                plan = result.best if n == "best" else result[int(n)]
                files += plan.to_file(path, crs=job.run.crs, overwrite=job.run.overwrite)
    from geoalloc.api.plan import answer_of
    from geoalloc.outputs.text.summary import facts_text
    from geoalloc.outputs.text.wording import input_facts

    figures = result.best.info | {"table": result.table.to_dict("records")}
    job.tell(
        figures, lambda: f"{facts_text(input_facts(answer_of(result.best).record.info))}\n\n{result!r}", files
    )


@geoalloc.command()
@click.argument("raster")
@click.argument("line")
@declared_options
def corridor(raster: str, line: str, **given: Any) -> None:
    """Place facilities along a road or river.

    Demand is gathered at its nearest point of LINE, and distances are measured along the line.
    """
    job = Job([raster, line], given)

    def work() -> Plan:
        from geoalloc.planning.corridor import corridor

        with stage("", 0.0, SOLVE_SHARE):
            return api.Plan(
                *corridor(raster, line, picked(Reading, job.reading), picked(Asking, job.solving))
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
        from geoalloc.sample import write_sample

        with tempfile.TemporaryDirectory() as scratch:
            if data is not None and any(Path(data).glob("*")) and not job.run.overwrite:
                raise OptionError(f"The folder {data} is not empty. Choose another, or add --overwrite.")
            sample = write_sample(Path(data or scratch))
            return _ask(job, "solve", str(sample.population), str(sample.market))

    job.make_plan(work)
