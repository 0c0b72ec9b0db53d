"""Where facilities should stand, and which area each should serve.

Only the names in ``__all__`` are public. They load on first use, so that ``geoalloc --help`` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geoalloc._version import __version__
from geoalloc.errors import GeoallocError, GeoallocWarning, InputError, OptionError, OutputError

if TYPE_CHECKING:
    from geoalloc.api.cover import cover
    from geoalloc.api.demand import Demand
    from geoalloc.api.line import LinePlan, solve_line
    from geoalloc.api.plan import Plan, read_plan
    from geoalloc.api.questions import evaluate, locate, solve
    from geoalloc.api.sweeps import Sweep, sweep
    from geoalloc.api.travel import TravelTime
    from geoalloc.costs import Costs

__all__ = [
    "Costs",
    "Demand",
    "GeoallocError",
    "GeoallocWarning",
    "InputError",
    "LinePlan",
    "OptionError",
    "OutputError",
    "Plan",
    "Sweep",
    "TravelTime",
    "__version__",
    "cover",
    "evaluate",
    "locate",
    "read_plan",
    "solve",
    "solve_line",
    "sweep",
]

_HOMES = {
    "Costs": "costs",
    "Demand": "api.demand",
    "LinePlan": "api.line",
    "Plan": "api.plan",
    "Sweep": "api.sweeps",
    "TravelTime": "api.travel",
    "cover": "api.cover",
    "evaluate": "api.questions",
    "locate": "api.questions",
    "read_plan": "api.plan",
    "solve": "api.questions",
    "solve_line": "api.line",
    "sweep": "api.sweeps",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geoalloc' has no attribute {name!r}")
    return getattr(import_module(f"geoalloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
