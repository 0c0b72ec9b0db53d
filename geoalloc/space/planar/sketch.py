"""The plane's `Sketch`: lumps of demand, whose spread lengthens their trips."""

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.density.lumps import MASS, XX, YY, X, Y
from geoalloc.space.planar.metrics import MANHATTAN, SQUARED, distance
from geoalloc.space.problem import Problem
from geoalloc.space.sketch import Sketch


def sketch(problem: Problem, groups: int, spots: int) -> Sketch:
    lumps = problem.density.reduced(groups)
    xy = lumps[:, X : Y + 1]
    variance = lumps[:, XX] + lumps[:, YY]

    def to_site(site: Floats) -> Floats:
        if problem.metric == MANHATTAN:
            return np.maximum(distance(MANHATTAN, xy - site), np.sqrt(variance))
        squares = distance(SQUARED, xy - site)
        return squares + variance if problem.metric == SQUARED else np.sqrt(squares + variance / 2)

    def trips(sites: Floats) -> Floats:
        return np.fromiter(map(to_site, sites), (np.float32, (len(xy),)), len(sites))

    return Sketch(lumps[:, MASS].copy(), problem.density.reduced(spots)[:, X : Y + 1], trips)
