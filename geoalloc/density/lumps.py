"""Demand as lumps with a mass, a centroid and a spread."""

from dataclasses import dataclass

import numpy as np

from geoalloc._support.arrays import Floats, Ints
from geoalloc._support.compiled import kernel

MASS, X, Y, XX, XY, YY = range(6)  # the last three are the covariance


@dataclass(frozen=True)
class Lumps:
    """Region i holds ``rows[starts[i]:starts[i + 1]]``."""

    rows: Floats
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def merged(self) -> Floats:
        """One row a region."""
        out = np.zeros((len(self), 6))
        merge_runs(self.rows, self.starts, out)
        return out

    def masses(self) -> Floats:
        return self.merged()[:, MASS]


@kernel
def merge_runs(rows: Floats, starts: Ints, out: Floats) -> None:
    """Make one lump of each run of rows."""
    for i in range(len(starts) - 1):
        if starts[i] == starts[i + 1]:
            continue
        x0, y0 = rows[starts[i], X], rows[starts[i], Y]
        mass = sx = sy = sxx = sxy = syy = 0.0
        for k in range(starts[i], starts[i + 1]):
            m, x, y = rows[k, MASS], rows[k, X] - x0, rows[k, Y] - y0
            mass, sx, sy = mass + m, sx + m * x, sy + m * y
            sxx += m * (x * x + rows[k, XX])
            sxy += m * (x * y + rows[k, XY])
            syy += m * (y * y + rows[k, YY])
        share = 1 / mass if mass > 0 else 0.0
        x, y = sx * share, sy * share
        out[i, MASS], out[i, X], out[i, Y] = max(mass, 0.0), x0 + x, y0 + y
        out[i, XX], out[i, YY] = max(sxx * share - x * x, 0.0), max(syy * share - y * y, 0.0)
        out[i, XY] = sxy * share - x * y
