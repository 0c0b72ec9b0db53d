"""The line search of the descent methods."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PROMISE = 0.3
MAX_HALVINGS = 14


def armijo(
    attempt: Callable[[float, float], T | None], value: float, slope: float, length: float, longest: float
) -> tuple[float, T] | None:
    """Armijo's rule (thesis, 5.4.3): the longest step, by doubling or halving, that keeps its promise.

    ``attempt(length, bar)`` returns the result of a step if its value is at most `bar`, and else None.
    `slope` is the value's derivative along the direction.
    """

    def kept(length: float) -> T | None:
        return attempt(length, value + PROMISE * length * slope)

    length = min(length, longest)
    if (result := kept(length)) is not None:
        while 2 * length <= longest and (longer := kept(2 * length)) is not None:
            length, result = 2 * length, longer
        return length, result
    for _ in range(MAX_HALVINGS):
        length /= 2
        if (result := kept(length)) is not None:
            return length, result
    return None
