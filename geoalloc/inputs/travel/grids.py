"""The ground's cells and their paces, from friction, from land cover, or from the market's own land."""

import re
from typing import Any

import numpy as np
import scipy
from affine import Affine

from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, option, warn
from geoalloc.inputs import files
from geoalloc.inputs.demand.sources import listed_rasters
from geoalloc.inputs.rasters.mosaic import combined
from geoalloc.inputs.rasters.opening import Raster, open_raster
from geoalloc.inputs.travel.speeds import Speeds, class_key
from geoalloc.inputs.travel.surroundings import MARGIN_SHARE, Surroundings
from geoalloc.space.crs.reproject import km_per_unit
from geoalloc.space.network.frame import MAX_GRID_CELLS, MAX_NODES, Frame, check_size, transformed
from geoalloc.space.network.ground import Paces

LEAST_MARGIN_CELLS = 100
COARSER_RASTER = "Resample the raster to larger cells (gdalwarp -tr), or solve the market's parts one by one."
COARSER_CELL = f"Choose larger cells with {option('cell')}."

TO_MINUTES_A_KM = {"min/m": lambda v: v * 1000, "min/km": lambda v: v, "km/h": lambda v: 60 / v}
USUAL_KMH = (0.2, 200.0)  # the limits of a friction surface's median
FASTEST_KMH = 1000.0
SLOWEST_KMH = 1e-5  # below this, a value marks what cannot be crossed
LAND_METRES = (-500, 9000)
FEET = re.compile(r"(us[ _-]?(survey[ _])?)?(ft|foot|feet)([ _]?us)?", re.IGNORECASE)
PIXELS_AT_ONCE = 8_000_000

ROUND_SIZES = np.outer(10.0 ** np.arange(-3, 6), [1, 2, 2.5, 5]).ravel()  # of a cell, in metres
USUAL_CELL_METRES = 50
FEWEST_CELLS = 10_000
COAST_CELL_WORTH = 4  # as cutting it up is slow
MOST_CELLS = 300_000
MOST_CELLS_FOR_PIXELS = 800_000


def friction_paces(source: Any, unit: str, around: Surroundings) -> Paces:
    raster = _opened(source, "friction")
    frame, values = _window(raster, around)
    with np.errstate(all="ignore"):
        paces = TO_MINUTES_A_KM[unit](values)
        if odd := np.count_nonzero(values < 0 if unit == "km/h" else values <= 0):
            warn(f"{raster.name} has {odd:,} cells of 0 or less, which count as impassable.")
        stated = values[(values > 0) & (values < 1e30)]
        paces[~((paces > 0) & (paces < 60 / SLOWEST_KMH))] = np.nan
    if not len(stated):
        raise InputError(f"{raster.name} has no passable cell in or near {around.name}: all are nodata or 0.")
    _check_unit(float(np.median(stated[:: len(stated) // 100_000 + 1])), unit, raster.name)
    if racing := np.count_nonzero(paces < 60 / FASTEST_KMH):
        warn(f"{raster.name} has {racing:,} cells that are crossed at over {FASTEST_KMH:,.0f} km/h.")
    return Paces(frame, paces.astype(np.float32), np.broadcast_to(False, frame.shape), COARSER_RASTER)


def land_cover_paces(source: Any, speeds: Speeds, around: Surroundings) -> Paces:
    raster = _opened(source, "land cover")
    frame, values = _window(raster, around)
    known = np.isfinite(values)
    classes = np.unique(values[known])
    if (classes % 1).any():
        raise InputError(
            f"{raster.name} holds fractions, such as {classes[classes % 1 > 0][0]:g}, but classes are whole "
            f"numbers. Resample it by nearest neighbour; if it holds paces, give it as {option('friction')}."
        )
    keys = [class_key(each) for each in classes.tolist()]
    if lacking := [each for each in keys if each not in speeds.kmh]:
        raise InputError(
            f"{files.sentence_start(speeds.name)} lacks these classes of {raster.name}: "
            f"{files.listed(lacking, 40)}. Add a row for each, with a speed of 0 if it cannot be crossed."
        )
    which = np.searchsorted(classes, values).clip(max=len(keys))
    paces = np.array([60 / speeds.kmh[each] if speeds.kmh[each] else np.nan for each in keys] + [np.nan])
    on_foot = np.array([each in speeds.on_foot for each in keys] + [False])
    return Paces(frame, paces.astype(np.float32)[which], on_foot[which], COARSER_RASTER)


def even_paces(frame: Frame, kmh: float) -> Paces:
    paces = np.broadcast_to(np.float32(60 / kmh), frame.shape)
    return Paces(frame, paces, np.broadcast_to(True, frame.shape), COARSER_CELL)


def own_frame(around: Surroundings, metres: float | None, pixel_km: float | None) -> Frame:
    """Square cells on the plane, from the market's top left corner."""
    left, bottom, right, top = around.land.bounds
    km = (metres or _suitable_metres(around, pixel_km)) / 1000
    shape = np.maximum(np.ceil(np.array([top - bottom, right - left]) / km - 1e-9), 1)
    check_size(float(shape[0]) * float(shape[1]), MAX_GRID_CELLS, f"cells over {around.name}", COARSER_CELL)
    plane = around.plane
    unit = 1.0 if plane.crs is None else km_per_unit(plane.crs)
    x, y = plane.origin
    transform = Affine(km / unit, 0, x + left / unit, 0, -km / unit, y + top / unit)
    return Frame(transform, plane.crs, (int(shape[0]), int(shape[1])), plane)


def heights_km(source: Any, xy: Floats, around: Surroundings) -> Floats:
    """The height at each point of the plane, between the nearest pixels; NaN where there is none."""
    raster = _opened(source, "elevation")
    unit = 0.3048 if FEET.fullmatch(raster.words[0] if raster.words else "") else 1.0
    frame, top, left = _placed(raster, around, margin=np.inf)
    column, row = (frame.to_cells(xy) - 0.5).T
    inside = (np.abs(column - (frame.shape[1] - 1) / 2) <= frame.shape[1] / 2) & (
        np.abs(row - (frame.shape[0] - 1) / 2) <= frame.shape[0] / 2
    )
    heights = np.full(len(xy), np.nan)
    if inside.any():
        first, last = max(int(column[inside].min()), 0), min(int(column[inside].max()) + 2, frame.shape[1])
        rows = max(PIXELS_AT_ONCE // (last - first), 1)
        strips = np.where(inside, row.clip(0) // rows, -1)
        for strip in np.unique(strips[inside]):
            some = np.flatnonzero(strips == strip)
            upper, lower = max(int(row[some].min()), 0), min(int(row[some].max()) + 2, frame.shape[0])
            metres = unit * _values(raster, top + upper, top + lower, left + first, left + last)
            known = (metres > LAND_METRES[0]) & (metres < LAND_METRES[1])
            at = [row[some] - upper, column[some] - first]
            total, weight = (
                scipy.ndimage.map_coordinates(each, at, order=1, mode="nearest")
                for each in (np.where(known, metres, 0.0), known.astype(float))
            )
            heights[some] = total / np.where(weight > 0.01, weight, np.nan) / 1000
    if (unknown := np.isnan(heights)).all():
        raise InputError(f"{raster.name} has no height in metres for any ground of {around.name}.")
    if unknown.mean() > 0.01:
        warn(f"{raster.name} has no height for {unknown.mean():.0%} of the ground, which counts as flat.")
    return heights


def _suitable_metres(around: Surroundings, pixel_km: float | None) -> float:
    land = around.land
    km = ROUND_SIZES / 1000
    cells = land.area / km**2 + COAST_CELL_WORTH * land.length / km
    fits = (cells <= MOST_CELLS) & (land.envelope.area / km**2 <= MAX_GRID_CELLS / 4)
    if pixel_km is not None:
        fits |= (
            (cells <= MOST_CELLS_FOR_PIXELS)
            & (km >= 0.9 * pixel_km)
            & (land.envelope.area / km**2 <= MAX_GRID_CELLS / 4)
        )
    usual = min(USUAL_CELL_METRES, ROUND_SIZES[cells >= FEWEST_CELLS].max(initial=ROUND_SIZES[0]))
    return float(max(ROUND_SIZES[fits].min(initial=ROUND_SIZES[-1]), usual))


def _check_unit(median: float, unit: str, name: str) -> None:
    kmh = {each: 60 / convert(median) for each, convert in TO_MINUTES_A_KM.items()}
    fitting = [each for each in kmh if USUAL_KMH[0] <= kmh[each] <= USUAL_KMH[1]]
    if unit not in fitting:
        units = " or ".join(f"{each} ({kmh[each]:.3g} km/h)" for each in fitting)
        way_out = (
            f"It would fit {units}: set" if fitting else "Convert it to minutes a metre, or to a unit of"
        )
        raise InputError(
            f"The usual value of {name}, {median:.4g}, is a speed of {kmh[unit]:.3g} km/h if its unit is "
            f"{unit}. {way_out} {option('friction_unit')}."
        )


def _opened(source: Any, role: str) -> Raster:
    """Open a raster or its tiles, and put the refusals that speak of demand's options in travel's terms."""
    if files.is_path(source):
        source = str(source)
    elif isinstance(source, np.ndarray):
        raise InputError(
            f"A bare array has no place on the map. Give the {role} as a file, dataset or DataArray."
        )
    try:
        return combined([open_raster(each) for each in listed_rasters(source)], "mosaic")
    except InputError as error:
        words = str(error).partition(" If it is the demand")[0]
        words = words.replace(
            f"Give its true CRS with {option('raster_crs')}", "Set it with gdal_edit -a_srs"
        )
        words = words.replace(option("band"), "gdal_translate -b").replace("demand", role)
        raise InputError(f"The {role} cannot be used. {words}") from error


def _window(raster: Raster, around: Surroundings) -> tuple[Frame, Floats]:
    frame, top, left = _placed(raster, around)
    rows, columns = frame.shape
    check_size(rows * columns, MAX_GRID_CELLS, f"cells of {raster.name} around {around.name}", COARSER_RASTER)
    return frame, _values(raster, top, top + rows, left, left + columns)


def _placed(raster: Raster, around: Surroundings, margin: float | None = None) -> tuple[Frame, int, int]:
    """The window around the market, its first row and its first column. On a world map it may pass 180°."""
    if around.crs is None:
        raise InputError(
            f"{raster.name} lies on the globe, but a function's market has no CRS. Use a raster of demand."
        )
    t, size = raster.transform, np.array([raster.width, raster.height])
    outline = around.in_crs(around.outline(), raster.crs)
    outline = outline[np.isfinite(outline).all(axis=1)]
    corners = transformed(t, size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    if raster.crs.is_geographic and len(outline):
        outline[:, 0] += 360 * np.round((corners[:, 0].mean() - outline[:, 0].mean()) / 360)
    at = transformed(~t, outline)
    low, high = at.min(axis=0, initial=np.inf), at.max(axis=0, initial=-np.inf)
    least, most = np.zeros(2), size.astype(float)
    if turn := _columns_in_a_turn(raster):
        least[0] = np.floor((low[0] + high[0] - turn) / 2)
        most[0] = least[0] + turn
    if (high <= least).any() or (low >= most).any():
        raise around.missed_by(raster.name, np.r_[corners.min(axis=0), corners.max(axis=0)], raster.crs)
    if margin is None:
        _check_whole(raster, around)
        width, height = high - low
        room = (np.sqrt((width - height) ** 2 + 4 * MAX_NODES) - width - height) / 4 - 2
        margin = max(min(MARGIN_SHARE * max(width, height), room), LEAST_MARGIN_CELLS)
    first = np.maximum(np.floor(low - margin), least).astype(int)
    columns, rows = np.minimum(np.ceil(high + margin), most).astype(int) - first
    ((x, y),) = transformed(t, first[None])
    frame = Frame(Affine(t.a, t.b, x, t.d, t.e, y), raster.crs, (int(rows), int(columns)), around.plane)
    return frame, int(first[1]), int(first[0])


def _check_whole(raster: Raster, around: Surroundings) -> None:
    diagonal = around.in_crs(np.linspace(around.land.bounds[:2], around.land.bounds[2:], 200), raster.crs)
    steps = np.hypot(*np.diff(diagonal, axis=0).T)
    if not steps.max() < 100 * np.median(steps):
        raise InputError(
            f"The edge of the map of {raster.name} ({raster.crs.name}) cuts through {around.name}. "
            "Reproject the raster to longitude and latitude, or to a local CRS (gdalwarp -t_srs)."
        )


def _columns_in_a_turn(raster: Raster) -> int:
    """0 unless the raster goes right round the globe."""
    if not raster.crs.is_geographic or raster.transform.b:
        return 0
    turn = round(360 / abs(raster.transform.a))
    return turn if raster.width >= turn else 0


def _values(raster: Raster, top: int, bottom: int, left: int, right: int) -> Floats:
    """NaN where there is no data."""
    spans = [(left, right)]
    if turn := _columns_in_a_turn(raster):
        start = left % turn
        stop = start + right - left
        spans = [(start, stop)] if stop <= turn else [(start, turn), (0, stop - turn)]
    values = np.hstack([raster.read(top, bottom, *span) for span in spans])
    for mark in raster.nodata:
        values[values == mark] = np.nan
    if (raster.scale, raster.offset) != (1, 0):
        values = values * raster.scale + raster.offset
    return values
