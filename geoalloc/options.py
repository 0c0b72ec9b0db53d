"""Every option and method, declared once. The checks, the command line and the plugin's forms are made
from this file, which the plugin carries a copy of: it must import nothing of geoalloc's when it runs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

if TYPE_CHECKING:
    from affine import Affine

    from geoalloc._support.forms import CrsLike, ExecutorLike, LayerLike, RasterLike, SitesLike
    from geoalloc._support.progress import Listener
    from geoalloc.costs import Costs
    from geoalloc.planning.travel import TravelModel

Group = TypeVar("Group")
Kind = Literal[
    "whole",
    "number",
    "numbers",
    "range",
    "choice",
    "switch",
    "text",
    "band",
    "amount",
    "sql",
    "file",
    "files",
    "raster",
    "column",
    "share",
]

MAX_FACILITIES = 10_000
NO_CAPACITY = "none"

SEARCHES = ("solve", "sweep", "cover")
SITES = (*SEARCHES, "locate")
ALLOCATES = (*SEARCHES, "evaluate")
QUESTIONS = (*SEARCHES, "evaluate", "locate")
READS = (*QUESTIONS, "corridor")
PLANS = ("solve", "cover", "evaluate", "locate", "corridor")
ALL = (*READS, "demo")

METRICS = {
    "euclidean": "Straight line (euclidean)",
    "squared": "Squared distance",
    "manhattan": "Street grid (manhattan)",
    "time": "Travel time",
}
PLANAR = ("euclidean", "squared", "manhattan")
SMOOTH = ("euclidean", "squared")
LINEAR = ("euclidean", "manhattan")


@dataclass(frozen=True)
class Method:
    label: str
    home: str  # module and function under solvers/; imported on use, as most runs need only one
    metrics: tuple[str, ...] = PLANAR
    only_two: bool = False
    takes_prices: bool = False
    takes_points: bool = False


METHODS = {
    "hybrid": Method("Hybrid", "alternation:hybrid", tuple(METRICS), takes_prices=True, takes_points=True),
    "sla": Method(
        "Locate and allocate in turn (sla)",
        "alternation:sla",
        tuple(METRICS),
        takes_prices=True,
        takes_points=True,
    ),
    "vertex-descent": Method("Vertex descent", "vertex.descent:steepest_descent", SMOOTH),
    "vertex-cg": Method("Vertex conjugate gradient", "vertex.descent:conjugate_gradient", SMOOTH),
    "shooting": Method("Shooting (two facilities)", "pair.shooting:shooting", only_two=True),
    "descent": Method("Descent (two facilities)", "pair.descent:descent", only_two=True),
    "newton": Method("Newton (two facilities)", "pair.descent:newton", SMOOTH, only_two=True),
}
LINE_METHODS = {
    "dynamic": Method("Dynamic programme", "line.dynamic:steps", takes_prices=True),
    "shooting": Method("Shooting", "line.shooting:steps"),
    "pairwise": Method("Pairwise", "line.pairwise:steps"),
    "descent": Method("Descent", "line.descent:steps"),
    "median-pairwise": Method("Pairwise on medians", "line.median_pairwise:steps", LINEAR),
    "hybrid": Method("Hybrid", "line.hybrid:steps", LINEAR),
}


@dataclass(frozen=True)
class Option:
    """An option is named by its field below: the Python keyword, and with dashes the command line's flag."""

    default: Any
    kind: Kind
    commands: tuple[str, ...]
    help: str
    metavar: str | None = None
    flags: tuple[str, ...] = ()  # where the name does not give them
    required: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)  # each word, and its label in a form
    least: float | None = None
    above: float | None = None
    most: float | None = None


def declare(default: Any, kind: Kind, commands: tuple[str, ...], help: str, *more: Any, **rest: Any) -> Any:
    return field(default=default, metadata={"option": Option(default, kind, commands, help, *more, **rest)})


def choice(choices: Mapping[str, str | Method], commands: tuple[str, ...], help: str, **rest: Any) -> Any:
    """The first is the default."""
    labels = {word: getattr(each, "label", each) for word, each in choices.items()}
    return declare(next(iter(choices)), "choice", commands, help, choices=labels, **rest)


@dataclass(frozen=True)
class Reading:
    """How the demand and the market are read."""

    values: str = choice(
        {"counts": "Counts per pixel", "density": "Density per km²"},
        READS,
        "A pixel holds its own demand, or demand per km2.",
    )
    band: int | str | None = declare(None, "band", READS, "The raster's band, by number or name.")
    nodata: float | Sequence[float] | None = declare(
        None, "numbers", READS, "A further mark of missing data."
    )
    edge_pixels: str = choice(
        {"share": "The share inside the market", "whole": "The whole pixel"},
        READS,
        "How much counts of a pixel on the market's edge.",
    )
    raster_crs: CrsLike = declare(None, "text", READS, "The raster's true CRS, such as EPSG:32736.", "CRS")
    market_crs: CrsLike = declare(None, "text", READS, "The true CRS of the second file.", "CRS")
    layer: str | None = declare(None, "text", READS, "The layer of the second file.", "NAME")
    where: str | None = declare(None, "sql", READS, "Use only its features that match.")
    weight: str | None = declare(None, "column", READS, "The column of a layer or table that holds demand.")
    demand_crs: CrsLike = declare(None, "text", READS, "The true CRS of a layer or table of demand.", "CRS")
    spread: float | None = declare(None, "number", READS, "Smooth points over this distance.", "KM", above=0)
    spread_by: RasterLike | None = declare(None, "raster", READS, "Shapes the demand within each polygon.")
    combine: str | None = declare(
        None,
        "choice",
        READS,
        "What several rasters are: tiles of one map, or parts to add up.",
        choices={"mosaic": "Tiles of one map", "sum": "Parts to add up"},
    )
    encoding: str | None = declare(
        None, "text", READS, "The code page of tables and shapefiles, such as cp1250.", "NAME"
    )
    transform: Affine | None = None
    executor: ExecutorLike = None
    progress: Listener | None = None


@dataclass(frozen=True)
class Costing:
    """The parts of a `Costs`, in its order."""

    fixed_cost: float = declare(0.0, "number", READS, "The cost of a new facility.", least=0)
    capacity_cost: float = declare(0.0, "number", READS, "The cost of serving a unit of demand.", least=0)
    transport_cost: float = declare(1.0, "number", READS, "The cost of a unit's km, or minute.", above=0)
    scale_exponent: float = declare(
        1.0, "number", READS, "Below 1, the capacity cost grows as demand to this power.", above=0, most=1
    )


@dataclass(frozen=True)
class Travelling:
    """How people move, under the metric `time`."""

    friction: RasterLike | None = declare(None, "raster", QUESTIONS, "The ground's pace in each cell.")
    friction_unit: str = choice(
        {"min/m": "Minutes a metre", "min/km": "Minutes a km", "km/h": "km/h"},
        QUESTIONS,
        "The unit of the friction.",
    )
    roads: LayerLike | None = declare(None, "files", QUESTIONS, "An OpenStreetMap extract, or any lines.")
    speeds: SitesLike | None = declare(
        None, "file", QUESTIONS, "A table of class and speed (km/h), for roads or land cover."
    )
    mode: str = choice(
        {"drive": "Drive", "cycle": "Cycle", "walk": "Walk"}, QUESTIONS, "How people move on the roads."
    )
    land_cover: RasterLike | None = declare(None, "raster", QUESTIONS, "Classes of ground, with --speeds.")
    elevation: RasterLike | None = declare(
        None, "raster", QUESTIONS, "Heights in metres: slopes slow a walk."
    )
    barriers: LayerLike | None = declare(
        None, "files", QUESTIONS, "Lines or polygons that only roads can cross."
    )
    off_road_speed: float = declare(
        4.0, "number", QUESTIONS, "The speed over land; 0 keeps everyone to the roads.", "KMH", least=0
    )
    moves: int = declare(16, "whole", QUESTIONS, "Directions of a step over the ground.", "16|8")
    cell: float | None = declare(
        None, "number", QUESTIONS, "The ground's cells, where no raster gives them.", "METRES", above=0
    )
    unreached_minutes: float = declare(
        1440.0, "number", QUESTIONS, "The trip counted for those who can reach no facility.", "M", least=0
    )


@dataclass(frozen=True)
class Asking:
    """The question."""

    n: int | None = declare(
        None,
        "whole",
        ("solve", "cover", "corridor"),
        "New facilities. Without it, --fixed-cost chooses.",
        flags=("-n",),
        least=0,  # with `close`
        most=MAX_FACILITIES,
    )
    numbers: Sequence[int] = declare(
        None, "range", ("sweep",), "Such as 5:30 or 5,10,20.", flags=("-n",), required=True
    )
    width: float = declare(
        None, "number", ("corridor",), "Serve the demand this near to the line.", "KM", required=True, above=0
    )
    metric: str = choice(METRICS, READS, "How a trip is measured.")
    grid_angle: float = declare(
        0.0, "number", QUESTIONS, "Turns Manhattan streets anticlockwise from east.", "DEGREES"
    )
    within: float | None = declare(
        None, "number", QUESTIONS, "Also report the demand within so many km, or minutes.", above=0
    )
    share: float | None = declare(
        None, "share", ("cover",), "The share of demand to cover, such as 0.9 or 90%.", above=0, most=1
    )
    objective: str = choice(
        {"cost": "The least cost", "cover": "The most demand within reach"},
        ("sweep",),
        "What each plan is made for: the least cost, or the most demand --within reach.",
    )
    sites_crs: CrsLike = declare(
        None, "text", QUESTIONS, "The CRS of sites that have none, or a wrong one.", "CRS"
    )
    existing: SitesLike | None = declare(None, "file", SEARCHES, "Facilities that stay where they are.")
    allowed: LayerLike | None = declare(None, "files", SITES, "Polygons in which new facilities must stand.")
    forbidden: LayerLike | None = declare(None, "files", SITES, "Polygons in which they may not.")
    candidates: SitesLike | None = declare(None, "file", SITES, "The only points at which they may.")
    capacity: float | str | None = declare(
        None,
        "amount",
        ALLOCATES,
        "The most that a facility serves, unless its row has a capacity. Or a column's name, or none.",
        above=0,
    )
    close: int = declare(0, "whole", SEARCHES, "Also close so many existing facilities.", "K", least=0)
    site_cost: RasterLike | None = declare(
        None,
        "raster",
        ("solve", "sweep"),
        "What it costs to build: a raster, or a column of the candidates.",
        "RASTER|COLUMN",
    )
    zones: LayerLike | None = declare(None, "file", QUESTIONS, "Polygons for which to give the figures too.")
    start: SitesLike | None = declare(
        None, "file", ("solve",), "Points or polygons to begin with, in place of the search."
    )
    method: str = choice(METHODS, ("solve", "sweep"), "What refines the start.")
    line_method: str = choice(
        LINE_METHODS, ("corridor",), "How the stretches are found.", flags=("--method",)
    )
    seed: int = declare(0, "whole", SEARCHES, "Of the search.", "S", least=0)
    effort: float = declare(1.0, "number", SEARCHES, "Scales the length of the search.", above=0, most=10_000)
    time_limit: float | None = declare(
        None, "number", SEARCHES, "Stop solving after this long.", "SECONDS", above=0
    )
    bound: bool = declare(False, "switch", ("solve",), "Also prove how much better any plan could be.")
    costs: Costs | None = None
    travel: TravelModel | None = None
    executor: ExecutorLike = None
    progress: Listener | None = None


@dataclass(frozen=True)
class Running:
    """What only the command line has: where the work is done, and where the answer goes."""

    output: str = declare(
        None, "text", PLANS, "The plan: .gpkg, .shp, .zip or .geojson.", "FILE", ("-o", "--output"), True
    )
    crs: str | None = declare(None, "text", READS, "The plan's CRS, if not the market's.", "CRS")
    report: str | None = declare(None, "text", (*PLANS, "sweep"), "Also write a report.", "FILE.html")
    time_raster: str | None = declare(
        None,
        "text",
        ("solve", "cover", "evaluate", "locate"),
        "Also write the minutes to one's facility.",
        "FILE.tif",
    )
    overwrite: bool = declare(False, "switch", ALL, "Replace files that exist.")
    as_json: bool = declare(
        False, "switch", ALL, "Print one JSON object, not the summary.", flags=("--json",)
    )
    progress: str = choice(
        {"auto": "A bar on a terminal", "json": "JSON lines", "none": "Nothing"},
        ALL,
        "On stderr: a bar on a terminal, JSON lines, or nothing.",
    )
    scheduler: str | None = declare(
        None, "text", SEARCHES, "Share the work over this Dask cluster.", "ADDRESS"
    )


GROUPS = (Asking, Costing, Travelling, Reading, Running)


def declared(*groups: type) -> dict[str, Option]:
    """The options by name. A field without a declaration takes objects that only Python can give."""
    every = (each for group in groups or GROUPS for each in fields(group))
    return {each.name: each.metadata["option"] for each in every if each.metadata}


def picked(group: type[Group], given: Mapping[str, Any]) -> Group:
    """A group of options from those of `given` that belong to it."""
    return group(**{each.name: given[each.name] for each in fields(group) if each.name in given})  # type: ignore[arg-type]
