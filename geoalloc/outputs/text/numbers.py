"""Numbers and names as a person reads them."""

import math
import unicodedata

MISSING = "-"


def amount(value: float, like: float | None = None) -> str:
    """Three figures or all the whole ones. A column passes a typical value as `like`, to line up."""
    if not math.isfinite(value):
        return MISSING
    size = abs(value if like is None else like)
    if size == 0 or not math.isfinite(size):
        return f"{value:.0f}"
    if not 1e-5 <= size < 1e15:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(size)))}f}"


def exact(value: float) -> str:
    """A number that the user gave, or a round one, with no figure added or lost."""
    return f"{value:,.15g}"


def percent(share: float) -> str:
    """Never "0%" for some, nor "100%" for nearly all."""
    if not math.isfinite(share):
        return MISSING
    if 1e-9 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{share:.1%}"


def count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def one_line(text: object, most: int | None = None) -> str:
    """A user's text without line breaks and control codes, cut to `most` characters. Nothing for a null."""
    if not isinstance(text, str):
        return ""
    line = " ".join("".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).split())
    return line if most is None or len(line) <= most else line[: most - 3].rstrip() + "..."


def round_below(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(step * power for step in (0.5, 1, 2, 5) if step * power <= value)


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """At most `most` + 1 evenly spaced round numbers from `low` to `high`."""
    span = (high - low) or abs(high) or 1.0
    step = round_below(2.5 * span / most)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [float(f"{step * multiple:.12g}") for multiple in range(first, last + 1)]


def compact(value: float) -> str:
    """A tick's label: 2.5 million, for 2,500,000; but every figure where ticks differ only in the last."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 1000 * size and math.isclose(value, float(f"{value:.4g}"), rel_tol=1e-13):
            return f"{value / size:.4g} {word}"
    return f"{value:,.14g}"
