"""Carry a plan to the CRS in which it is written or drawn."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from geoalloc.errors import OptionError, option
from geoalloc.record import PlanRecord
from geoalloc.space.crs.reproject import reproject

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from geoalloc._support.arrays import Shapes


def map_crs(crs: object) -> CRS:
    try:
        parsed = CRS.from_user_input(crs)
    except ProjError:
        raise OptionError(f"{option('crs')} must be a CRS, such as EPSG:4326, not {crs!r}.") from None
    if not (parsed.is_geographic or parsed.is_projected):
        raise OptionError(
            f"{option('crs')} must be a geographic or projected CRS, and {parsed.name} is neither."
        )
    return parsed.to_2d()


def output_crs(path: Path, crs: object) -> CRS | None:
    """The CRS in which to write `path`, or None for the plan's own."""
    target = None if crs is None else map_crs(crs)
    if path.suffix.lower() != ".geojson":
        return target
    if target is not None and not target.equals(CRS(4326), ignore_axis_order=True):
        raise OptionError(
            f"GeoJSON is always in longitude and latitude, so {path} cannot be in {target.name}. "
            f"Leave out {option('crs')}, or write a .gpkg."
        )
    return CRS(4326)


def moved_shapes(shapes: Shapes, source: CRS | None, target: CRS) -> Shapes:
    if source is None:
        raise OptionError(
            f"This market has no CRS, so it cannot be put in {target.name}. "
            f"Write a .gpkg, .shp or .zip, and leave out {option('crs')}."
        )
    try:
        moved = reproject(shapes, source, target)
    except ProjError:
        moved = None
    if moved is None or not np.isfinite(shapely.get_coordinates(moved)).all():
        raise OptionError(f"{target.name} does not reach all of this plan. Choose another {option('crs')}.")
    return moved


def in_crs(record: PlanRecord, target: CRS) -> PlanRecord:
    def move(frame: GeoDataFrame) -> GeoDataFrame:
        frame = frame.copy()
        shapes = moved_shapes(frame.geometry.to_numpy(), frame.crs, target)
        frame[frame.geometry.name] = shapes
        return frame.set_crs(target, allow_override=True)

    return dataclasses.replace(record, **{layer: move(frame) for layer, frame in record.layers().items()})
