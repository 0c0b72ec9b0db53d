"""Points in Z order, where each square of a quadtree is a run of neighbours."""

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc.geometry.shapes import z_order

BITS = 26  # on each axis; a key then fits a float exactly


def z_keys(xy: Floats) -> Ints:
    low = xy.min(axis=0)
    span = float((xy.max(axis=0) - low).max()) or 1.0
    return z_order(((xy - low) / span * (2**BITS - 1)).astype(np.int64))


def halfway(keys: Ints, first: Ints, stop: Ints) -> Ints:
    """Where to cut each run of two or more sorted keys: at the coarsest line that parts them."""
    last = keys[stop - 1]
    differing = keys[first] ^ last
    bit = np.maximum(np.frexp(differing)[1] - 1, 0)
    return np.where(differing > 0, np.searchsorted(keys, last >> bit << bit), (first + stop) // 2)
