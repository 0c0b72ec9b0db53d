"""Options that several commands share. Each is named as the Python argument that it feeds."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

METRICS = ("euclidean", "squared", "manhattan")
METHODS = ("hybrid", "sla", "vertex-descent", "vertex-cg", "shooting", "descent", "newton")
LINE_METHODS = ("dynamic", "shooting", "pairwise", "descent", "median-pairwise", "hybrid")


def together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(name: str, values: tuple[str, ...], help: str) -> Callable[[F], F]:
    return click.option(name, type=click.Choice(values), default=values[0], show_default=True, help=help)


def number(name: str, default: float | None, help: str, metavar: str = "X") -> Callable[[F], F]:
    return click.option(
        name, type=float, default=default, show_default=default is not None, metavar=metavar, help=help
    )


def _number_or_text(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return text and (int(text) if parameter.name == "band" else float(text))
    except ValueError:
        return text


def once(name: str, metavar: str, help: str) -> Callable[[F], F]:
    """An option that one might expect to add up when repeated, and of which click would keep the last."""

    def only(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> str | None:
        if len(given) > 1:
            merged = "conditions with AND or OR" if metavar == "SQL" else "files first"
            raise click.UsageError(f"{name} can be given only once. Join the {merged}.", context)
        return given[0] if given else None

    return click.option(name, multiple=True, callback=only, metavar=metavar, help=help)


def areas(name: str, help: str) -> Callable[[F], F]:
    return click.option(
        name,
        multiple=True,
        callback=lambda _, __, given: given or None,
        metavar="FILE",
        help=f"{help} May be repeated.",
    )


class Numbers(click.ParamType):
    """``5:30``, ``10:100:10`` or ``5,10,20``; ranges include their end."""

    name = "numbers"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> range | list[int]:
        try:
            if ":" not in value:
                return [int(part) for part in value.split(",")]
            first, last, *step = map(int, value.split(":"))
            if first <= last and len(step) <= 1 and min(step, default=1) > 0:
                return range(first, last + 1, *step)
        except ValueError:
            pass
        self.fail(
            f"{value!r} is not a range such as 5:30 or 10:100:10, or a list such as 5,10,20.", param, ctx
        )


count = click.option("-n", type=int, metavar="N", help="New facilities. Without it, --fixed-cost chooses.")
metric = choice("--metric", METRICS, "How a trip is measured.")
reading = together(
    choice("--values", ("counts", "density"), "A pixel holds its own demand, or demand per km2."),
    click.option("--band", callback=_number_or_text, help="The raster's band, by number or name."),
    click.option("--nodata", type=float, multiple=True, metavar="X", help="A further mark of missing data."),
    choice("--edge-pixels", ("share", "whole"), "How much counts of a pixel on the market's edge."),
    click.option("--raster-crs", metavar="CRS", help="The raster's true CRS, such as EPSG:32736."),
    click.option("--market-crs", metavar="CRS", help="The true CRS of the second file."),
    click.option("--layer", metavar="NAME", help="The layer of the second file."),
    once("--where", "SQL", "Use only its features that match."),
)
costs = together(
    number("--fixed-cost", 0.0, "The cost of a new facility."),
    number("--capacity-cost", 0.0, "The cost of serving a unit of demand."),
    number("--transport-cost", 1.0, "The cost of carrying a unit 1 km."),
    number("--scale-exponent", 1.0, "Below 1, the capacity cost grows as demand to this power."),
)
trips = together(
    metric,
    number("--grid-angle", 0.0, "Turns Manhattan streets anticlockwise from east.", "DEGREES"),
    number("--within", None, "Also report the demand within this distance.", "KM"),
    click.option("--sites-crs", metavar="CRS", help="The CRS of sites that have none, or a wrong one."),
)
where_to_build = together(
    areas("--allowed", "Polygons in which new facilities must stand."),
    areas("--forbidden", "Polygons in which they may not."),
    once("--candidates", "FILE", "The only points at which they may."),
)
capacity = click.option(
    "--capacity",
    callback=_number_or_text,
    metavar="X",
    help="The most that a facility serves, unless its row has a capacity. Or a column's name, or none.",
)
searching = together(
    once("--existing", "FILE", "Facilities that stay where they are."),
    where_to_build,
    capacity,
    choice("--method", METHODS, "What refines the start."),
    click.option("--seed", type=int, default=0, show_default=True, metavar="S", help="Of the search."),
    number("--effort", 1.0, "Scales the length of the search."),
    number("--time-limit", None, "Stop solving after this long.", "SECONDS"),
    click.option("--scheduler", metavar="ADDRESS", help="Share the work over this Dask cluster."),
)
telling = together(
    click.option("--overwrite", is_flag=True, help="Replace files that exist."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not the summary."),
    choice("--progress", ("auto", "json", "none"), "On stderr: a bar on a terminal, JSON lines, or nothing."),
)
crs = click.option("--crs", metavar="CRS", help="The plan's CRS, if not the market's.")
writing = together(
    click.option(
        "-o", "--output", required=True, metavar="FILE", help="The plan: .gpkg, .shp, .zip or .geojson."
    ),
    crs,
    click.option("--report", metavar="FILE.html", help="Also write a report."),
    telling,
)
