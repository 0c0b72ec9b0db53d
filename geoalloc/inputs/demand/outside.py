"""Tell of demand that lies outside the market."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import shapely
from pyproj import CRS

from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, option
from geoalloc.inputs import labels
from geoalloc.inputs.layers.polygons import Market
from geoalloc.space.crs.reproject import point_mover

WORTH_A_WARNING = 1e-6  # less is rounding


class Outside(NamedTuple):
    demand: float = 0.0
    warning: str | None = None


def rows_outside(name: str, rows: Callable[[], str], outside: float, total: float, market: Market) -> Outside:
    if outside <= WORTH_A_WARNING * total:
        return Outside()
    return Outside(
        float(outside),
        f"A demand of {figure(outside)} ({100 * outside / total:.3g}% of {name}) lies outside {market.name}, "
        f"and is left out: {rows()}. To serve it, widen the market, or give none.",
    )


def refuse_all_outside(name: str, xy: Floats, crs: CRS, market: Market) -> NoReturn:
    theirs = market.crs or crs
    swapped = point_mover(crs, theirs)(xy[:: len(xy) // 1000 + 1, ::-1].copy())
    advice = f"Check that both show the same place, and their CRSs: see {option('demand_crs')}."
    if shapely.intersects_xy(market.shape.envelope, *swapped.T).mean() > 0.5:
        advice = "The demand would fit with its x and y swapped: x must be the longitude or easting."
    spans = labels.extent((*xy.min(axis=0), *xy.max(axis=0)))
    raise InputError(
        f"None of the demand of {name} lies inside {market.name}. It spans {spans} in {crs.name}; the "
        f"market, {labels.extent(market.shape.bounds)} in {theirs.name}. {advice}"
    )


def figure(demand: float) -> str:
    return f"{demand:,.0f}" if 100 <= demand < 1e15 else f"{demand:.3g}"
