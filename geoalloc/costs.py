"""The objective."""

from dataclasses import dataclass

from geoalloc._support import checks
from geoalloc.errors import OptionError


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
        checked = {
            "fixed": checks.not_negative("The fixed cost", self.fixed),
            "capacity": checks.not_negative("The capacity cost", self.capacity),
            "transport": checks.positive("The transport cost", self.transport),
            "scale_exponent": checks.positive("The scale exponent", self.scale_exponent),
        }
        if self.scale_exponent > 1:
            raise OptionError(f"The scale exponent must be at most 1, not {self.scale_exponent}.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
