"""Every input, described once for the algorithms and the dialog."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Field:
    name: str  # of the Processing parameter
    label: str
    help: str
    flag: str = ""  # the engine's option; none for its positional arguments


class Raster(Field):
    pass


class Band(Field):
    pass


class Text(Field):
    pass


@dataclass(frozen=True)
class Features(Field):
    shapes: tuple[str, ...] = ("polygon",)
    keeps_attributes: bool = False


@dataclass(frozen=True)
class Capacities(Field):
    layer: str = ""  # the name of the `Features` whose column this is


@dataclass(frozen=True)
class Choice(Field):
    options: tuple[tuple[str, str], ...] = field(default=())  # the engine's word and the label; default first


@dataclass(frozen=True)
class Number(Field):
    default: float | None = None  # None: it may be left unset
    least: float = 0
    most: float = 1e15
    whole: bool = False
    unit: str = ""


def _points(name: str, label: str, help: str, flag: str = "") -> Features:
    return Features(name, label, help, flag, ("point",), keeps_attributes=True)


def _count(name: str, label: str, help: str, flag: str = "", default: int | None = None) -> Number:
    return Number(name, label, help, flag, default, least=1, most=10_000, whole=True)


def _capacities(name: str, label: str, layer: Features) -> Capacities:
    help = "The field with the most that each site can serve, in units of demand. Where it is empty or "
    return Capacities(
        name, label, help + "not chosen, the site takes the general capacity.", layer=layer.name
    )


DEMAND = Raster("DEMAND", "Demand", "A raster of people, customers or trips, in any unit and any CRS.")
BAND = Band("BAND", "Band", "The band that holds the demand, where the raster has several.", "--band")
VALUES = Choice(
    "VALUES", "Pixel values",
    "Counts: a pixel holds its own demand, as in WorldPop and GHS-POP. Density: it holds demand per km².",
    "--values", (("counts", "Counts per pixel"), ("density", "Density per km²")),
)  # fmt: skip
NODATA = Text(
    "NODATA", "Extra no-data value",
    "A pixel value that marks missing data, beside those set in the layer. Enter nan if there is none, "
    "and a value that looks like such a mark is real.",
    "--nodata",
)  # fmt: skip
EDGE_PIXELS = Choice(
    "EDGE_PIXELS", "Edge pixels",
    "How much counts of a pixel that the market's edge cuts. Whole suits a coast, where all of a pixel's "
    "people live on its land.",
    "--edge-pixels", (("share", "The share inside the market"), ("whole", "The whole pixel")),
)  # fmt: skip
MARKET = Features("MARKET", "Market", "Polygons of the area to serve. Demand outside them does not count.")
DISTRICTS = Features(
    "DISTRICTS", "Districts", "Polygons that each get one facility, and keep their attributes.",
    keeps_attributes=True,
)  # fmt: skip

N = _count("N", "New facilities", "The number of facilities to place, not counting existing ones.", "-n")
N_FROM = Number(
    "N_FROM", "Fewest new facilities", "The first number of facilities to try; 0 needs existing ones.",
    default=2, most=10_000, whole=True,
)  # fmt: skip
N_TO = _count("N_TO", "Most new facilities", "The last number of facilities to try.", default=12)
N_STEP = _count("N_STEP", "Step", "The number of facilities added from one plan to the next.", default=1)

FIXED_COST = Number(
    "FIXED_COST", "Fixed cost",
    "Money per new facility, for the same period as the other costs. Above 0, it can choose the number.",
    "--fixed-cost", 0, unit="per facility",
)  # fmt: skip
TRANSPORT_COST = Number(
    "TRANSPORT_COST", "Transport cost", "Money per unit of demand and km, such as per person-km.",
    "--transport-cost", 1, unit="per unit and km",
)  # fmt: skip
CAPACITY_COST = Number(
    "CAPACITY_COST", "Capacity cost", "Money per unit of demand that a facility serves.",
    "--capacity-cost", 0, unit="per unit served",
)  # fmt: skip
SCALE_EXPONENT = Number(
    "SCALE_EXPONENT", "Scale exponent",
    "The capacity cost grows as a facility's demand to this power (no unit). Below 1, size saves money.",
    "--scale-exponent", 1, most=1,
)  # fmt: skip

_SITES = "in the market or outside it. A field called name labels them."
EXISTING = _points(
    "EXISTING", "Existing facilities", f"Points that stay where they are, {_SITES}", "--existing"
)
FACILITIES = _points("FACILITIES", "Facilities", f"The points to draw regions for, {_SITES}")
ALLOWED = Features("ALLOWED", "Only inside", "Polygons in which new facilities must stand.", "--allowed")
FORBIDDEN = Features(
    "FORBIDDEN", "Never inside", "Polygons in which no new facility may stand. Their demand still counts.",
    "--forbidden",
)  # fmt: skip
CANDIDATES = _points(
    "CANDIDATES", "Candidate sites", "The only points open to new facilities.", "--candidates"
)

CAPACITY = Number(
    "CAPACITY", "General capacity",
    "The most that a facility can serve, in units of demand, unless it has a capacity of its own.",
    "--capacity", unit="units of demand",
)  # fmt: skip
EXISTING_CAPACITY = _capacities("EXISTING_CAPACITY", "Capacity field (existing)", EXISTING)
CANDIDATE_CAPACITY = _capacities("CANDIDATE_CAPACITY", "Capacity field (candidates)", CANDIDATES)
FACILITY_CAPACITY = _capacities("FACILITY_CAPACITY", "Capacity field", FACILITIES)

METRIC = Choice(
    "METRIC", "Metric",
    "How a trip is measured: in a straight line (km), as its square (km², which weighs long trips more), "
    "or along a street grid (km).",
    "--metric",
    (
        ("euclidean", "Straight line (euclidean)"),
        ("squared", "Squared distance"),
        ("manhattan", "Street grid (manhattan)"),
    ),
)  # fmt: skip
GRID_ANGLE = Number(
    "GRID_ANGLE", "Grid angle", "Degrees anticlockwise from east to the streets of the manhattan metric.",
    "--grid-angle", 0, least=-180, most=180, unit="degrees",
)  # fmt: skip
METHOD = Choice(
    "METHOD", "Method", "What refines the plan that the search finds. Hybrid suits every case.", "--method",
    (
        ("hybrid", "Hybrid"),
        ("sla", "Locate and allocate in turn (sla)"),
        ("vertex-descent", "Vertex descent"),
        ("vertex-cg", "Vertex conjugate gradient"),
        ("shooting", "Shooting (two facilities)"),
        ("descent", "Descent (two facilities)"),
        ("newton", "Newton (two facilities)"),
    ),
)  # fmt: skip
START = Features(
    "START", "Start from", "Points, or polygons that tile the market, to refine in place of the search.",
    "--start", ("point", "polygon"),
)  # fmt: skip
EFFORT = Number(
    "EFFORT", "Search effort", "A factor on the length of the search: 2 searches twice as long.",
    "--effort", 1, least=0.01, most=10_000,
)  # fmt: skip
TIME_LIMIT = Number(
    "TIME_LIMIT", "Time limit", "Seconds after which the best plan so far is taken.", "--time-limit", unit="s"
)
SEED = Number(
    "SEED", "Seed", "Any whole number. The same inputs and seed give the same plan.",
    "--seed", 0, most=2**31 - 1, whole=True,
)  # fmt: skip
WITHIN = Number(
    "WITHIN", "Coverage distance", "Also report the demand within this many km of its facility.",
    "--within", most=20_000, unit="km",
)  # fmt: skip

RASTER = (DEMAND, BAND, VALUES)
READING = (NODATA, EDGE_PIXELS)
COSTS = (FIXED_COST, TRANSPORT_COST, CAPACITY_COST, SCALE_EXPONENT)
WHERE_TO_BUILD = (ALLOWED, FORBIDDEN, CANDIDATES)
CAPACITIES = (CAPACITY, EXISTING_CAPACITY, CANDIDATE_CAPACITY)
TRIPS = (METRIC, GRID_ANGLE)
SEARCH = (METHOD, EFFORT, TIME_LIMIT, SEED)
