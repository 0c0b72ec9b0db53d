"""Read a raster's covered pixels block by block, holding them coarser only when memory demands it."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoalloc._support import progress, tasks
from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel
from geoalloc.density.build import MAX_TILE_GRID, Pixels
from geoalloc.density.tree import SIDE
from geoalloc.inputs.rasters.bands import FileBand, UnpackedBand
from geoalloc.inputs.rasters.coverage import Runs
from geoalloc.inputs.rasters.opening import Raster

BLOCK_PIXELS = 1_100_000
MAX_TILES = 1_000_000  # about 400 MB in the tree
BLOCKS_AHEAD = 16  # fixed, so that the sums do not depend on the number of workers


class Oddities(NamedTuple):
    """What a pass over the market's pixels noticed about their values."""

    negative: int = 0
    infinite: int = 0
    lowest: float = 0.0  # this and the rest are raw values
    highest: float = -np.inf
    times_highest: int = 0
    next_highest: float = -np.inf

    def __add__(self, other: "Oddities") -> "Oddities":  # type: ignore[override]
        tops = sorted({self.highest, other.highest, self.next_highest, other.next_highest, -np.inf})
        times = sum(each.times_highest for each in (self, other) if each.highest == tops[-1])
        counts = self.negative + other.negative, self.infinite + other.infinite
        return Oddities(*counts, min(self.lowest, other.lowest), tops[-1], times, tops[max(len(tops) - 2, 0)])


@dataclass(frozen=True)
class Reading:
    batches: list[Pixels]
    level: int  # a pixel here is 2**level of the raster's on a side
    left_out: float  # demand in edge pixels, beyond the market
    oddities: Oddities


class _Block(NamedTuple):
    pixels: Pixels
    level: int
    tiles: int


PixelAreas = Callable[[Pixels, int], Floats]


def read_pixels(raster: Raster, runs: Runs, areas: PixelAreas | None, executor: Executor | None) -> Reading:
    """Sum value × share over `runs`; also × `areas` for a raster of densities."""
    window = float(np.ptp(runs.row) + 1) * float(runs.stop.max() - runs.start.min())
    level = 0
    while window / 4**level > MAX_TILE_GRID * SIDE**2:
        level += 1
    parts = list(_split_by_block(runs, raster))
    if not isinstance(raster.band, FileBand | UnpackedBand):
        executor = None  # sending pixels takes longer than summing them
    # A generator, so that each block is read at the level known by then.
    calls = ((raster, part, level, areas) for part in parts)
    blocks: list[_Block] = []
    left_out, oddities = 0.0, Oddities()
    for block, outside, odd in tasks.results(_read_block, calls, executor, ahead=BLOCKS_AHEAD):
        blocks.append(_coarsened(block, level))
        left_out, oddities = left_out + outside, oddities + odd
        while sum(block.tiles for block in blocks) > MAX_TILES:
            level += 1
            blocks = list(tasks.results(_coarsened, [(block, level) for block in blocks]))
        progress.advance(len(blocks) / len(parts))
    if level:
        _return_freed_memory()
    return Reading([block.pixels for block in blocks if block.tiles], level, left_out, oddities)


def _return_freed_memory() -> None:
    """glibc keeps what the reading threads free, which after merging is hundreds of MB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _split_by_block(runs: Runs, raster: Raster) -> Iterator[Runs]:
    rows, columns = raster.block_shape
    width = columns * max(1, round(BLOCK_PIXELS**0.5 / columns))
    height = rows * max(1, BLOCK_PIXELS // (rows * min(width, raster.width)))
    for band in np.split(np.arange(len(runs.row)), np.flatnonzero(np.diff(runs.row // height)) + 1):
        row, start, stop, share = runs.where(slice(band[0], band[-1] + 1))
        for left in range(start.min() // width * width, stop.max(), width):
            part = Runs(row, np.maximum(start, left), np.minimum(stop, left + width), share)
            if (inside := part.start < part.stop).any():
                yield part.where(inside)


def _read_block(
    raster: Raster, runs: Runs, level: int, areas: PixelAreas | None
) -> tuple[_Block, float, Oddities]:
    top, left = int(runs.row[0]), int(runs.start.min())
    values = raster.read(top, int(runs.row[-1]) + 1, left, int(runs.stop.max()))

    def collect(runs: Runs) -> tuple[_Block, Oddities]:
        block, odd = _collect(values, (top, left), runs, level, raster.nodata, (raster.scale, raster.offset))
        if areas and block.tiles:
            block.pixels.demand[:] *= areas(block.pixels, level)
        return block, odd

    block, oddities = collect(runs)
    beyond, _ = collect(runs._replace(share=1 - runs.share).where(runs.share < 1))
    return block, float(beyond.pixels.demand.sum()), oddities


def _coarsened(block: _Block, level: int) -> _Block:
    if block.level == level or not block.tiles:
        return block
    rows, columns, demand = block.pixels
    rows, columns = rows >> (level - block.level), columns >> (level - block.level)
    top, left = int(rows.min()), int(columns.min())
    height, width = int(rows.max()) + 1 - top, int(columns.max()) + 1 - left
    sums = np.bincount((rows - top) * width + (columns - left), demand, height * width)
    values = np.asarray(sums, dtype=float).reshape(height, width)
    runs = Runs(
        top + np.arange(height), np.full(height, left), np.full(height, left + width), np.ones(height)
    )
    return _collect(values, (top, left), runs, 0, (), (1.0, 0.0))[0]._replace(level=level)


def _collect(
    values: Floats,
    corner: tuple[int, int],
    runs: Runs,
    level: int,
    nodata: tuple[float, ...],
    scaling: tuple[float, float],
) -> tuple[_Block, Oddities]:
    most = ((values.shape[0] >> level) + 2) * ((values.shape[1] >> level) + 2)
    places, demand = np.empty((2, most), np.int32), np.empty(most)
    scale, offset = map(float, scaling)
    count, tiles, odd = _sum_runs(
        values,
        *corner,
        runs.row,
        runs.start,
        runs.stop,
        runs.share,
        level,
        np.array(nodata, float),
        scale,
        offset,
        places,
        demand,
    )
    pixels = Pixels(places[0, :count].copy(), places[1, :count].copy(), demand[:count].copy())
    return _Block(pixels, level, tiles), Oddities(*odd)


@kernel
def _sum_runs(
    values: Floats,
    top: int,
    left: int,
    rows: Ints,
    starts: Ints,
    stops: Ints,
    shares: Floats,
    level: int,
    nodata: Floats,
    scale: float,
    offset: float,
    places: Ints,
    demand: Floats,
) -> tuple[int, int, tuple[int, int, float, float, int, float]]:
    """Write the pixels with demand at `level`; return their number, that of their tiles, and `Oddities`."""
    first = left >> level
    sums = np.zeros((values.shape[1] >> level) + 2)
    tile_row_seen = np.zeros(len(sums) // SIDE + 2, np.int64)
    count = tiles = negative = infinite = times = 0
    lowest, highest, second, usual_nodata = 0.0, -np.inf, -np.inf, nodata[0] if len(nodata) else np.nan
    begin, end = len(sums), 0
    for k in range(len(rows)):
        line, share = values[rows[k] - top], shares[k]
        for column in range(starts[k], stops[k]):
            raw: float = np.float64(line[column - left])
            if raw == usual_nodata or raw != raw:
                continue
            value = raw * scale + offset
            for other in range(1, len(nodata)):
                if raw == nodata[other]:
                    value = 0.0
            if 0 < value < np.inf:
                at = (column >> level) - first
                sums[at] += value * share
                begin, end = min(begin, at), max(end, at + 1)
                if raw > second:
                    if raw > highest:
                        highest, second, times = raw, highest, 1
                    elif raw == highest:
                        times += 1
                    else:
                        second = raw
            elif abs(value) == np.inf:
                infinite += 1
            elif value < 0:
                negative, lowest = negative + 1, min(lowest, raw)
        row = rows[k] >> level
        if k + 1 == len(rows) or rows[k + 1] >> level != row:
            for at in range(begin, end):
                if sums[at] > 0:
                    places[0, count], places[1, count] = row, first + at
                    demand[count], sums[at] = sums[at], 0.0
                    count += 1
                    tiles += tile_row_seen[at // SIDE] != row // SIDE + 1
                    tile_row_seen[at // SIDE] = row // SIDE + 1
            begin, end = len(sums), 0
    return count, tiles, (negative, infinite, lowest, highest, times, second)
