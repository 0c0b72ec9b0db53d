"""What to tell of land and sites that do not join a network's ground or roads."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geoalloc._support.arrays import Bools, Floats, Ints
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs.layers.polygons import Market
from geoalloc.inputs.tables.sites import Sites
from geoalloc.outputs.text.numbers import percent

if TYPE_CHECKING:
    from geoalloc.space.network.network import Homes, Network

MANY_PIECES = 20
MAINLAND_SHARE = 0.9
FAR_KM = 5.0  # from its road, where that way is free
FAR_WORTH_A_WARNING = 0.01  # of the demand


def warn_of_scattered_ground(market: Market, travel_options: dict[str, Any]) -> None:
    """Settled pixels or hexagons make a market of many pieces, and the land between them passes for water."""
    if not travel_options.get("off_road_speed") or not market.is_implied:
        return
    areas = shapely.area(shapely.get_parts(market.shape))
    if len(areas) > MANY_PIECES and areas.max() < MAINLAND_SHARE * areas.sum():
        warn(
            f"The only ground is {market.name}, in {len(areas):,} pieces, and nobody can walk between them. "
            "Unless water parts them, give a market."
        )


def warn_of_free_walks(network: Network, homes: Homes) -> None:
    if network.ground_nodes:
        return
    share = homes.demand[_are_far(network, homes.xy, homes.nodes)].sum() / homes.demand.sum()
    if share > FAR_WORTH_A_WARNING:
        warn(
            f"{percent(share)} of the demand is over {FAR_KM:g} km from any road, and gets there in no time. "
            f"To count that way too, leave {option('off_road_speed')} out."
        )


def warn_of_misplaced(network: Network, existing: Sites, points: Floats) -> None:
    nodes, _, moved = network.ways_on(points)
    if moved.any():
        warn(f"{_rows(existing, moved)} on impassable ground, and reached through the nearest that is not.")
    if (nodes < 0).any():
        warn(f"{_rows(existing, nodes < 0)} too far from any passable ground or road to serve anyone.")
    if (far := _are_far(network, points, nodes)).any():
        warn(f"{_rows(existing, far)} over {FAR_KM:g} km from any road, and that way takes no time.")


def reachable(network: Network, candidates: Sites, points: Floats, rows: Ints) -> Ints:
    astray = np.zeros(len(points), bool)
    astray[rows] = network.join(points[rows])[0] < 0
    if astray[rows].all():
        raise InputError(f"There is nowhere to build: no point of {candidates.name} is near ground or road.")
    if astray.any():
        warn(f"{_rows(candidates, astray)} too far from any passable ground or road, and will not be used.")
    return rows[~astray[rows]]


def _are_far(network: Network, points: Floats, nodes: Ints) -> Bools:
    return (np.hypot(*(points - network.xy[nodes]).T) > FAR_KM) & (nodes >= 0) & (network.ground_nodes == 0)


def _rows(sites: Sites, chosen: Bools) -> str:
    places = np.flatnonzero(chosen)
    rows = sites.named(places, "Row")
    return f"{rows} of {sites.name} {'is' if len(places) == 1 else 'are'}"
