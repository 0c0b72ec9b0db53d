"""A coarse copy of a problem, for choices that are too many to try on the real one."""

from collections.abc import Callable
from typing import NamedTuple

from geoalloc._support.arrays import Floats


class Sketch(NamedTuple):
    demand: Floats  # of each group
    spots: Floats  # good places to try a site, wherever there is demand; not all are permitted
    trips: Callable[[Floats], Floats]  # from sites to a float32 table of sites by groups; inf for no way
