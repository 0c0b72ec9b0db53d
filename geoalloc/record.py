"""A finished plan as plain tables: all that writers, maps and reports get to see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from geoalloc._version import __version__

if TYPE_CHECKING:
    from affine import Affine
    from geopandas import GeoDataFrame
    from pandas import DataFrame, Series
    from pyproj import CRS

    from geoalloc._support.arrays import Floats

# Gives the density on a north-up grid, from its CRS, bounds and shape.
Picture = Callable[["CRS | None", Sequence[float], tuple[int, int]], "Floats"]

FORMAT_VERSION = 2

REGION_FIELDS = (
    "region_id",
    "demand",
    "share",
    "area_km2",
    "mean_km",
    "max_km",
    "mean_min",
    "max_min",
    "travel",
    "cost_fixed",
    "cost_cap",
    "cost_trans",
    "cost_total",
    "within",
)
FACILITY_FIELDS = (
    "region_id",
    "name",
    "existing",
    "demand",
    "mean_km",
    "mean_min",
    "lon",
    "lat",
    "capacity",
    "price",
)
TIME_FIELDS = ("mean_min", "max_min")
OPTIONAL_FIELDS = ("within", "capacity", "price", *TIME_FIELDS)

# Each layer's kind of shape. Those after the first two are stored only where a plan has them.
LAYERS = {
    "regions": "MultiPolygon",
    "facilities": "Point",
    "unreached": "MultiPolygon",
    "closed": "Point",
    "zones": "MultiPolygon",
}


@dataclass(frozen=True, kw_only=True)
class PlanInfo:
    """The one row of ``plan_info``. A figure that does not apply is None."""

    format_version: int = FORMAT_VERSION
    geoalloc_version: str = __version__
    task: str  # solve, evaluate, locate or corridor
    raster: str  # input names, without their folders
    market: str
    values: str  # counts, density or function
    metric: str
    method: str
    converged: bool
    n: int
    n_existing: int
    demand: float
    edge_demand_outside: float  # in pixels on the market's edge, and left out
    share_without_raster: float  # of the market's area
    travel: float
    cost: float
    cost_fixed: float
    cost_cap: float
    cost_trans: float
    mean_km: float
    median_km: float
    p90_km: float
    max_km: float
    within_km: float | None = None
    within: float | None = None
    # The existing facilities alone, where new ones were added to them.
    before_travel: float | None = None
    before_cost: float | None = None
    before_mean_km: float | None = None
    before_median_km: float | None = None
    before_p90_km: float | None = None
    before_max_km: float | None = None
    before_within: float | None = None
    # The distance within which 0%, 1%, ... 100% of the demand lies.
    percentiles_km: list[float] = field(default_factory=list)
    before_percentiles_km: list[float] = field(default_factory=list)
    # Under travel time, over those who are reached. The figures in km stay straight lines.
    mean_min: float | None = None
    median_min: float | None = None
    p90_min: float | None = None
    max_min: float | None = None
    unreached: float | None = None
    within_min: float | None = None
    before_mean_min: float | None = None
    before_median_min: float | None = None
    before_p90_min: float | None = None
    before_max_min: float | None = None
    before_unreached: float | None = None
    percentiles_min: list[float] = field(default_factory=list)
    before_percentiles_min: list[float] = field(default_factory=list)
    travel_inputs: dict[str, Any] = field(default_factory=dict)
    travel_facts: dict[str, str] = field(default_factory=dict)
    # No plan for the question costs less than `bound`; `gap` is cost / bound − 1.
    bound: float | None = None
    gap: float | None = None
    # [new facilities, cost] for each number that was tried, where geoalloc chose it.
    cost_curve: list[list[float]] = field(default_factory=list)
    # [new facilities, share within the standard] for each number of a sweep.
    cover_curve: list[list[float]] = field(default_factory=list)
    # Fields of ours that took a suffix, as a user's own had the name: {"facilities.order": "order_1"}.
    renamed: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def unit(self) -> str:
        """That of trips, as the names of fields end in it."""
        return "km" if self.mean_min is None else "min"

    @property
    def all_demand(self) -> float:
        return self.demand + (self.unreached or 0.0)

    def trip(self, figure: str) -> Any:
        """``trip("mean")`` is `mean_km` or `mean_min`, whichever the plan was made by."""
        return getattr(self, f"{figure}_{self.unit}")


@dataclass(frozen=True)
class PlanRecord:
    """The tables of a plan, in the market's CRS (none, for a function's market).

    `regions` and `facilities` have the fields above, in that order, then any kept from the user's layer.
    The optional fields are present only where they apply. `history` has `step`, `travel` and `cost`.
    """

    regions: GeoDataFrame
    facilities: GeoDataFrame
    history: DataFrame
    info: PlanInfo
    unreached: GeoDataFrame | None = None  # one row, with `demand` and `area_km2`
    closed: GeoDataFrame | None = None
    zones: GeoDataFrame | None = None

    def column(self, layer: str, name: str) -> Series:
        """A field of ours, under whichever name it has."""
        return getattr(self, layer)[self.info.renamed.get(f"{layer}.{name}", name)]

    def layers(self) -> dict[str, GeoDataFrame]:
        return {name: frame for name in LAYERS if (frame := getattr(self, name)) is not None}


class TimeMap(Protocol):
    """The minutes to one's facility, everywhere."""

    def raster(self) -> tuple[Floats, Affine, CRS | None]:
        """On the ground's own grid; NaN where no facility is reached."""

    def picture(self, crs: CRS | None, bounds: Sequence[float], shape: tuple[int, int]) -> Floats:
        """On a north-up grid, without gaps."""

    def roads(self, crs: CRS | None, most_km: float) -> Floats:
        """The fastest roads, as rows of x0, y0, x1, y1."""


class Answer(NamedTuple):
    """All that a `Plan` holds."""

    record: PlanRecord
    picture: Picture | None = None
    sources: tuple[Path, ...] = ()  # which no output may replace
    times: TimeMap | None = None
