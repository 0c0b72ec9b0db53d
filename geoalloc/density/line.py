"""Demand along a line: straight pieces, which may jump, with exact cumulative moments."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Ints
from geoalloc.errors import InputError, warn

FIRST_PIECES = 2**15
MOST_PIECES = 2**19
PIECE_TOLERANCE = 1e-11  # the share of all demand by which a piece may differ from a straight one
NARROWEST = 1e-14  # of the length


class LineDensity:
    """A density that is linear between `edges`.

    Piece i holds ``demand[i]``, and starts at ``opening[i]`` times its mean density: 1 is flat, 0 rises
    from nothing and 2 falls to nothing. Moments are taken about `centre`, to keep their digits.
    """

    def __init__(self, edges: Floats, demand: Floats, opening: Floats) -> None:
        self.edges, self.demand, self.opening = edges, demand, opening
        self.widths = np.diff(edges)
        self.first, self.last = float(edges[0]), float(edges[-1])
        self.total = float(demand.sum())
        self.centre = float((demand / self.total) @ (edges[:-1] + self.widths / 2))
        whole = self._piece_moments(np.arange(len(demand)), np.ones(len(demand)), 2)
        self.cumulative = [np.concatenate([[0.0], np.cumsum(moment)]) for moment in whole]

    @classmethod
    def from_bins(cls, edges: ArrayLike, demand: ArrayLike) -> LineDensity:
        """Spread each bin's demand evenly between its two edges."""
        ends, counts = np.array(edges, dtype=float), np.array(demand, dtype=float)
        if counts.ndim != 1 or ends.shape != (counts.size + 1,):
            raise InputError(
                f"{counts.size} bins need {counts.size + 1} edges in a flat list, not {ends.size}."
            )
        if not (np.isfinite(ends).all() and (np.diff(ends) > 0).all()):
            raise InputError("The edges of the bins must be finite and increasing.")
        _check_values(ends[:-1], counts)
        if not counts.any():
            raise InputError("The density is 0 all along the line, so there is no demand to serve.")
        return cls(ends, np.maximum(counts, 0), np.ones_like(counts))

    @classmethod
    def from_function(cls, density: Callable[[Any], Any] | float, length: float) -> LineDensity:
        """Follow a function on [0, length], halving the pieces where it bends or jumps."""
        length = checks.positive("The length", length)
        if isinstance(density, Real) and not isinstance(density, bool):
            _check_values(np.zeros(1), np.array([float(density)]))
            return cls.from_bins([0, length], [float(density) * length])
        if not callable(density):
            raise InputError(
                f"The density must be a function of x or a number, not {type(density).__name__}."
            )
        x, y = _sample(density, length)
        left, middle, right = y[:-1:2], y[1::2], y[2::2]
        mean = (left + 4 * middle + right) / 6  # Simpson's rule
        opening = 1 + np.divide(left - right, 2 * mean, out=np.zeros_like(mean), where=mean > 0)
        return cls(x[::2], mean * np.diff(x[::2]), np.clip(opening, 0, 2))

    def moments(self, x: ArrayLike, order: int) -> list[Floats]:
        """The integrals of density × (t − centre) ** k up to x, for k = 0 ... order (at most 2)."""
        piece = np.searchsorted(self.edges[1:-1], x, side="right")
        part = np.minimum(np.maximum((np.asarray(x) - self.edges[piece]) / self.widths[piece], 0), 1)
        inside = self._piece_moments(piece, part, order)
        return [before[piece] + moment for before, moment in zip(self.cumulative, inside, strict=False)]

    def demand_to(self, x: ArrayLike) -> Floats:
        return self.moments(x, 0)[0]

    def quantile(self, demand: Floats) -> Floats:
        """The first point up to which there is this much demand."""
        piece = np.searchsorted(self.cumulative[0][1:-1], demand, side="left")
        held, opening = self.demand[piece], self.opening[piece]
        share = np.minimum(np.maximum(demand - self.cumulative[0][piece], 0), held) / np.maximum(held, 1e-300)
        root = opening + np.sqrt(np.maximum(opening**2 + 4 * (1 - opening) * share, 0))
        return self.edges[piece] + self.widths[piece] * 2 * share / np.maximum(root, 1e-300)

    def _piece_moments(self, piece: Ints, part: Floats, order: int) -> list[Floats]:
        """The moments of the first `part` (0 to 1) of each piece."""
        scale = self.demand[piece] * part
        flat = self.opening[piece]
        rise = (1 - flat) * part
        moments: list[Floats] = [scale * (flat + rise)]
        if order >= 1:
            offset, reach = self.edges[piece] - self.centre, self.widths[piece] * part
            local = scale * reach * (flat / 2 + rise * (2 / 3))
            moments.append(offset * moments[0] + local)
        if order >= 2:
            moments.append(offset * (moments[1] + local) + scale * reach**2 * (flat / 3 + rise / 2))
        return moments


def _sample(density: Callable[[Any], Any], length: float) -> tuple[Floats, Floats]:
    """Points and values: the pieces' edges at even places, and their middles at odd ones."""
    x = np.linspace(0, length, 2 * FIRST_PIECES + 1)
    # A formula may fail at the very ends, as log(x) does, and still be a good density.
    y = _evaluate(density, np.clip(x, length * NARROWEST / 10, length * (1 - NARROWEST / 10)))
    while True:
        _check_values(x, y)
        y = np.maximum(y, 0)
        if not y.any():
            raise InputError(
                f"The density is 0 at all {len(x):,} points tried from 0 to {length:g}, so there is no "
                "demand to serve. Check the function and the length."
            )
        widths = np.diff(x[::2])
        total = widths @ (y[:-1:2] + 4 * y[1::2] + y[2::2]) / 6
        errors = widths * abs(y[1::2] - (y[:-1:2] + y[2::2]) / 2) / total
        rough = np.flatnonzero((errors > PIECE_TOLERANCE) & (widths > NARROWEST * length))
        if not len(rough) or len(widths) + len(rough) > MOST_PIECES:
            break
        after = np.column_stack([2 * rough + 1, 2 * rough + 2]).ravel()
        quarters = (x[after - 1] + x[after]) / 2
        x, y = np.insert(x, after, quarters), np.insert(y, after, _evaluate(density, quarters))
    if errors.sum() > 1e-4:
        warn(
            f"The density changes too fast to be followed closely, most of all near x = "
            f"{x[2 * errors.argmax()]:g}, so the figures are rough. Smooth it or cap it there."
        )
    return x, y


def _evaluate(density: Callable[[Any], Any], x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(density(x.copy()))
        except Exception:  # It may take only one number at a time. If it is broken, it fails again below.
            values = np.asarray(None)
        if values.shape == x.shape and values.dtype.kind in "biuf":
            return values.astype(float)
        return np.array([_value_at(density, point) for point in x.tolist()])


def _value_at(density: Callable[[Any], Any], x: float) -> float:
    try:
        return float(density(x))
    except Exception as error:
        raise InputError(
            f"The density gives no number at x = {x:g} ({type(error).__name__}: {error}). "
            "It must take one position and return the demand per km there."
        ) from error


def _check_values(x: Floats, values: Floats) -> None:
    bad = ~np.isfinite(values)
    if not bad.any():
        bad = values < -1e-12 * abs(values).max(initial=0)  # rounding may dip just below 0
    if bad.any():
        raise InputError(
            f"The density must be finite and 0 or more all along the line, but it is {values[bad][0]:g} at "
            f"x = {x[bad][0]:g}. Give 0 where there is no demand."
        )
