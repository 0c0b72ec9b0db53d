"""The documented limits, and checks of single options."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from geoalloc.errors import OptionError
from geoalloc.options import Asking, Option, declared

MAX_CANDIDATES = 200_000
MAX_ZONES = 100_000
MAX_RESHAPED = 3_000
MAX_SWEEP = 1_000
MAX_VERTICES = 5_000_000
MAX_PIXELS = 100_000_000_000


def whole_number(name: str, value: object, *, least: float | None, most: float | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}.")
    if least is not None and int(value) < least:
        raise OptionError(f"{name} must be at least {least}, not {value}.")
    if most is not None and int(value) > most:
        raise OptionError(f"{name} must be at most {most:,}, not {int(value):,}.")
    return int(value)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise OptionError(f"{name} must be above 0, not {value}.")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def within_limits(group: object) -> None:
    """Hold a group of options to their declarations."""
    for name, option in declared(type(group)).items():
        if (value := getattr(group, name)) is not None or option.default is not None:
            as_declared(name, value, option)


def question(asked: Asking) -> None:
    if asked.n is not None and not asked.close:
        whole_number("n", asked.n, least=1)
    within_limits(asked)


def as_declared(name: str, value: object, option: Option) -> None:
    if option.kind == "switch" and value not in (True, False):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
    if option.kind == "choice":
        one_of(name, value, option.choices)
    elif option.kind == "whole":
        whole_number(name, value, least=option.least, most=option.most)
    elif option.kind in ("number", "share") or (option.kind == "amount" and not isinstance(value, str)):
        number = finite(name, value)
        if option.least is not None and number < option.least:
            raise OptionError(f"{name} must be {option.least} or more, not {value}.")
        if option.above is not None and number <= option.above:
            raise OptionError(f"{name} must be above {option.above}, not {value}.")
        if option.most is not None and number > option.most:
            raise OptionError(f"{name} must be at most {option.most:,}, not {number:g}.")
