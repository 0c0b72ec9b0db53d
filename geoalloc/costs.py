"""The objective."""

from dataclasses import dataclass, fields

from geoalloc._support import checks
from geoalloc.options import Costing, declared


@dataclass(frozen=True)
class Costs:
    """What a region costs: ``fixed + capacity × demand ** scale_exponent + transport × travel``.

    Parameters
    ----------
    fixed : float, default 0
        The cost of opening a facility. Existing facilities do not pay it.
    capacity : float, default 0
        The cost of serving one unit of demand.
    transport : float, default 1
        The cost of carrying one unit of demand one km (one km², under the squared metric).
    scale_exponent : float, default 1
        Above 0 and at most 1. Below 1, large facilities serve a unit more cheaply than small ones.

    Examples
    --------
    >>> Costs(fixed=6e6, capacity=2).transport
    1.0
    """

    fixed: float = 0.0
    capacity: float = 0.0
    transport: float = 1.0
    scale_exponent: float = 1.0

    def __post_init__(self) -> None:
        for part, (name, option) in zip(fields(self), declared(Costing).items(), strict=True):
            checks.as_declared(f"The {name.replace('_', ' ')}", getattr(self, part.name), option)
            object.__setattr__(self, part.name, float(getattr(self, part.name)))
