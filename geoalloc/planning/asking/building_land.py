"""Where new facilities may stand: the land that is open, and the candidates on it."""

from typing import Any

import numpy as np
import shapely

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError, warn
from geoalloc.geometry.shapes import areas_of
from geoalloc.inputs.layers import features
from geoalloc.inputs.tables.sites import Sites
from geoalloc.options import Asking
from geoalloc.planning.asking.projecting import Projector
from geoalloc.space.loads import closed
from geoalloc.space.problem import Problem


def building_land(
    projector: Projector, market: shapely.Geometry, asked: Asking, options: dict[str, Any]
) -> shapely.Geometry:
    land = market
    for role, cut in (("allowed", shapely.intersection), ("forbidden", shapely.difference)):
        if (source := getattr(asked, role)) is None:
            continue
        options[role], shape = projector.areas(source, f"{role} areas")
        areas = f"the {role} areas"
        areas += "" if options[role] == areas else f" ({options[role]})"
        land = areas_of(cut(land, shape))
        # The same outline through two CRSs differs by centimetres, and a sliver is no place to build.
        parts = shapely.get_parts(land)
        land = shapely.MultiPolygon(
            list(parts[2 * shapely.area(parts) > projector.demand.plane.margin_km * shapely.length(parts)])
        )
        if land.is_empty:
            cause = "lie outside the market" if role == "allowed" else "cover all the land that was open"
            raise InputError(f"There is nowhere to build: {areas} {cause}.")
        if role == "forbidden" and not shape.intersects(market):
            warn(f"{features.sentence_start(areas)} lie outside the market, so they change nothing.")
    return land


def usable_candidates(listed: Sites, points: Floats, limits: Floats, problem: Problem) -> Ints:
    which = "candidates" if listed.name == "the candidates" else f"candidates in {listed.name}"
    checks.whole_number(f"The number of {which}", len(points), least=1, most=checks.MAX_CANDIDATES)
    usable = shapely.dwithin(problem.siting.area, shapely.points(points), 1e-7 * problem.size)
    if not usable.any():
        raise InputError(f"None of the {which} lies in the market, on land that is open to building.")
    if not usable.all():
        warn(
            f"{(~usable).sum():,} of the {len(points):,} {which} lie outside the market, "
            "or on land that is not open to building, and are not used."
        )
    shut = usable & closed(problem, limits)
    usable &= ~shut
    if not usable.any():
        raise InputError(closed_notice(listed, np.flatnonzero(shut), "no candidate is left"))
    if shut.any():
        warn(closed_notice(listed, np.flatnonzero(shut), "will not be used"))
    # Of candidates at one spot, only the largest can matter.
    rows = np.flatnonzero(usable)[np.argsort(-limits[usable], kind="stable")]
    return np.sort(rows[np.unique(points[rows], axis=0, return_index=True)[1]])


def closed_notice(sites: Sites, shut: Ints, consequence: str) -> str:
    """Name the sites without capacity, as some programs save an unknown number as 0."""
    which = sites.named(shut, "Row")
    size = "of 0" if (sites.capacity[shut] == 0).all() else "under a millionth of the demand"
    return (
        f"{which} of {sites.name} {'has' if len(shut) == 1 else 'have'} a capacity {size}, and "
        f"{consequence}. If a capacity is unknown, leave it empty."
    )
