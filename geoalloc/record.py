"""A finished plan as plain tables: all that writers, maps and reports get to see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from geoalloc._version import __version__

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame
    from pyproj import CRS

    from geoalloc._support.arrays import Floats

# Gives the density on a north-up grid, from its CRS, bounds and shape.
Picture = Callable[["CRS | None", Sequence[float], tuple[int, int]], "Floats"]

FORMAT_VERSION = 1

REGION_FIELDS = (
    "region_id",
    "demand",
    "share",
    "area_km2",
    "mean_km",
    "max_km",
    "travel",
    "cost_fixed",
    "cost_cap",
    "cost_trans",
    "cost_total",
    "within",
)
FACILITY_FIELDS = ("region_id", "name", "existing", "demand", "mean_km", "lon", "lat", "capacity", "price")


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
    # [new facilities, cost] for each number that was tried, where geoalloc chose it.
    cost_curve: list[list[float]] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class PlanRecord:
    """The tables of a plan, in the market's CRS (none, for a function's market).

    `regions` and `facilities` have the fields above, in that order, then any kept from the user's layer.
    `within`, `capacity` and `price` are present only where they apply. `history` has `step`, `travel`
    and `cost`.
    """

    regions: GeoDataFrame
    facilities: GeoDataFrame
    history: DataFrame
    info: PlanInfo


class Answer(NamedTuple):
    """All that a `Plan` holds."""

    record: PlanRecord
    picture: Picture | None = None
    sources: tuple[Path, ...] = ()  # which no output may replace
