"""The documented limits, and checks of single options."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from geoalloc.errors import OptionError

MAX_FACILITIES = 10_000
MAX_CANDIDATES = 200_000
MAX_EFFORT = 10_000
MAX_SWEEP = 1_000
MAX_VERTICES = 5_000_000
MAX_PIXELS = 100_000_000_000


def whole_number(name: str, value: object, *, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise OptionError(f"{name} must be at least {least}, not {value}.")
    if most is not None and int(value) > most:
        raise OptionError(f"{name} must be at most {most:,}, not {int(value):,}.")
    return int(value)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def not_negative(name: str, value: object) -> float:
    if (number := finite(name, value)) < 0:
        raise OptionError(f"{name} must be 0 or more, not {value}.")
    return number


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise OptionError(f"{name} must be above 0, not {value}.")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value
