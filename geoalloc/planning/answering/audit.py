"""The last check of a plan. One that fails it is an error, never a file."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from geoalloc._support.arrays import Shapes
from geoalloc.density.protocol import Density
from geoalloc.errors import GeoallocError
from geoalloc.outputs.text.numbers import amount
from geoalloc.planning.demand import MarketDemand
from geoalloc.record import PlanRecord
from geoalloc.solvers.alternation import OVERLOAD_ALLOWED

DEMAND_ERROR = 1e-5
AREA_ERROR = 1e-6
# A facility that serves nobody has no mean, and one without a limit no capacity.
MAY_BE_EMPTY = ("mean_km", "max_km", "mean_min", "max_min", "capacity")


def audit(record: PlanRecord, figures: pd.DataFrame, demand: MarketDemand, districts: Shapes | None) -> None:
    """`figures` are the regions' own, without the user's columns. `districts` may leave land out."""
    market = demand.market.shape.area
    land = market if districts is None else shapely.area(districts).sum()
    faults = [
        *_infinite_figures(record, figures),
        *_lost_demand(record, demand.density, whole=land >= market * (1 - 1e-12)),
        *_lost_land(record, land),
        *_overloads(record, demand.density.total),
    ]
    if faults:
        raise GeoallocError(
            f"The plan failed its audit, and was not kept: {'; '.join(faults)}. This is a fault in geoalloc, "
            "not in your files. Another seed, or less extreme capacities and costs, may avoid it."
        )


def _infinite_figures(record: PlanRecord, figures: pd.DataFrame) -> Iterator[str]:
    wrong = [
        name
        for name, value in vars(record.info).items()
        if isinstance(value, float | list) and name != "warnings" and not np.isfinite(value).all()
    ]
    for name, column in figures.select_dtypes(float).items():
        if np.isinf(column).any() or (column.isna().any() and name not in MAY_BE_EMPTY):
            wrong.append(str(name))
    if wrong:
        yield f"its {', '.join(dict.fromkeys(wrong))} are not all finite"


def _lost_demand(record: PlanRecord, density: Density, *, whole: bool) -> Iterator[str]:
    allowed = max(DEMAND_ERROR, 100 * density.tolerance) * density.total
    counted = record.regions["demand"].sum() + (record.info.unreached or 0.0)
    excess = counted - density.total
    if excess > allowed or (whole and excess < -allowed):
        yield f"its regions hold a demand of {counted:,.7g}, out of {density.total:,.7g}"


def _lost_land(record: PlanRecord, land: float) -> Iterator[str]:
    layers = [frame for frame in (record.regions, record.unreached) if frame is not None]
    shapes = np.concatenate([frame.geometry.to_numpy() for frame in layers])
    share = shapely.area(shapes).sum() / land
    if not abs(share - 1) <= AREA_ERROR:
        yield f"its regions cover {share:.4%} of the market"


def _overloads(record: PlanRecord, demand: float) -> Iterator[str]:
    if "capacity" not in record.facilities:
        return
    sites = record.facilities.set_index("region_id")
    pool_of = {region: pool[0] for pool in record.info.options.get("pooled", []) for region in pool}
    pools = sites[["demand", "capacity"]].fillna(np.inf).groupby(lambda region: pool_of.get(region, region))
    loads, capacities = (pools[name].sum() for name in ("demand", "capacity"))
    excess = loads - capacities * (1 + OVERLOAD_ALLOWED)
    if excess.max() > 1e-6 * demand and capacities.sum() >= loads.sum() * (1 - 1e-6):
        worst = excess.idxmax()
        yield f"facility {worst} serves {amount(loads[worst])}, with room for {amount(capacities[worst])}"
