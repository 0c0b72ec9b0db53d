"""Read a raster's covered pixels block by block, holding them coarser only when memory demands it."""

import ctypes
import sys
from collections.abc import Callable, Sequence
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
from geoalloc.inputs.rasters.mosaic import MosaicBand
from geoalloc.inputs.rasters.oddities import Oddities
from geoalloc.inputs.rasters.opening import Raster
from geoalloc.inputs.rasters.surroundings import Tally, plainly_goes_on

BLOCK_PIXELS = 1_100_000
MAX_TILES = 1_000_000  # about 400 MB in the tree
SAMPLED_BLOCKS = 12
BLOCKS_AHEAD = 16  # fixed, so that the sums do not depend on the number of workers


@dataclass(frozen=True)
class Reading:
    batches: list[Pixels]
    level: int  # a pixel here is 2**level of the raster's on a side
    left_out: float  # demand in edge pixels, beyond the market
    oddities: Oddities
    tallies: list[Tally]  # of each belt


class _Block(NamedTuple):
    pixels: Pixels
    level: int
    tiles: int


PixelAreas = Callable[[Pixels, int], Floats]


def read_pixels(
    raster: Raster,
    runs: Runs,
    areas: PixelAreas | None,
    executor: Executor | None,
    belts: Sequence[Runs] = (),
) -> Reading:
    """Sum value × share over `runs`; also × `areas` for a raster of densities. Tally `belts` on the way."""
    window = float(np.ptp(runs.row) + 1) * float(runs.stop.max() - runs.start.min())
    level = 0
    while window / 4**level > MAX_TILE_GRID * SIDE**2:
        level += 1
    split = [_split_by_block(each, raster) for each in (runs, *belts)]
    # The blocks of the belts alone come last, and scattered, so that their first few are a fair sample.
    around = sorted(set().union(*split) - set(split[0]))
    scattered = [around[k] for k in np.random.default_rng(0).permutation(len(around))]
    parts = [[each.get(place) for each in split] for place in (*sorted(split[0]), *scattered)]
    if not _is_in_files(raster):
        executor = None  # sending pixels takes longer than summing them
    # A generator, so that each block is read at the level known by then.
    calls = ((raster, part, level, areas) for part in parts)
    blocks: list[_Block] = []
    left_out, oddities = 0.0, Oddities()
    tallies = np.zeros((len(belts), 3))
    for block, outside, odd, tallied in tasks.results(_read_block, calls, executor, ahead=BLOCKS_AHEAD):
        blocks.append(_coarsened(block, level))
        left_out, oddities = left_out + outside, oddities + odd
        tallies += tallied
        while sum(block.tiles for block in blocks) > MAX_TILES:
            level += 1
            blocks = list(tasks.results(_coarsened, [(block, level) for block in blocks]))
        progress.advance(len(blocks) / len(parts))
        if len(blocks) == len(split[0]) + SAMPLED_BLOCKS and plainly_goes_on(*map(Tally._make, tallies)):
            break
    if level:
        _return_freed_memory()
    batches = [block.pixels for block in blocks if block.tiles]
    return Reading(batches, level, left_out, oddities, [Tally(*each) for each in tallies.tolist()])


def _is_in_files(raster: Raster) -> bool:
    if isinstance(raster.band, MosaicBand):
        return all(_is_in_files(tile.raster) for tile in raster.band.tiles)
    return isinstance(raster.band, FileBand | UnpackedBand)


def _return_freed_memory() -> None:
    """glibc keeps what the reading threads free, which after merging is hundreds of MB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _split_by_block(runs: Runs, raster: Raster) -> dict[tuple[int, int], Runs]:
    parts: dict[tuple[int, int], Runs] = {}
    if not len(runs.row):
        return parts
    rows, columns = raster.block_shape
    width = columns * max(1, round(BLOCK_PIXELS**0.5 / columns))
    height = rows * max(1, BLOCK_PIXELS // (rows * min(width, raster.width)))
    for band in np.split(np.arange(len(runs.row)), np.flatnonzero(np.diff(runs.row // height)) + 1):
        row, start, stop, share = runs.where(slice(band[0], band[-1] + 1))
        for left in range(start.min() // width * width, stop.max(), width):
            part = Runs(row, np.maximum(start, left), np.minimum(stop, left + width), share)
            if (inside := part.start < part.stop).any():
                parts[row[0] // height, left] = part.where(inside)
    return parts


def _read_block(
    raster: Raster, parts: list[Runs | None], level: int, areas: PixelAreas | None
) -> tuple[_Block, float, Oddities, Floats]:
    """`parts` are the block's runs of the market, then of each belt."""
    given = [part for part in parts if part]
    top, left = int(min(part.row[0] for part in given)), int(min(part.start.min() for part in given))
    bottom, right = max(part.row[-1] + 1 for part in given), max(part.stop.max() for part in given)
    values = raster.read(top, int(bottom), left, int(right))

    def collect(runs: Runs, level: int) -> tuple[_Block, Oddities]:
        block, odd = _collect(values, (top, left), runs, level, raster.nodata, (raster.scale, raster.offset))
        if areas and block.tiles:
            block.pixels.demand[:] *= areas(block.pixels, level)
        return block, odd

    runs, *belts = (part or given[0].where(slice(0)) for part in parts)
    block, oddities = collect(runs, level)
    beyond, _ = collect(runs._replace(share=1 - runs.share).where(runs.share < 1), level)
    tallies = np.zeros((len(belts), 3))
    for tally, belt in zip(tallies, belts, strict=True):
        demand = collect(belt, 0)[0].pixels.demand
        tally[:] = demand.sum(), len(demand), (belt.stop - belt.start).sum()
    return block, float(beyond.pixels.demand.sum()), oddities, tallies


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
