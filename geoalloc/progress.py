"""Progress and time limits: the work reports here, and whoever started it may listen."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

Listener = Callable[[str, float], None]

COMPILING = "Compiling for this machine; only the first run does this"


@dataclass(frozen=True)
class _Span:
    listener: Listener
    reached: list[float]  # shared by nested spans, so that the bar never runs backwards
    label: str = ""
    start: float = 0.0
    end: float = 1.0


_span: ContextVar[_Span | None] = ContextVar("span", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to ``listener(stage, fraction)``. With none, a notebook gets a bar."""
    if listener is None and _span.get() is None and _in_notebook():
        with bar(delay=1.0) as shown, listening(shown):
            yield
        return
    token = _span.set(_Span(listener, [0.0]) if listener else _span.get())
    try:
        yield
    finally:
        _span.reset(token)


@contextmanager
def stage(label: str, start: float, end: float) -> Iterator[None]:
    """Let the enclosed work fill the part from `start` to `end` of the current stage."""
    span = _span.get()
    if span is None:
        yield
        return
    width = span.end - span.start
    inner = replace(span, label=label or span.label, start=span.start + start * width)
    token = _span.set(replace(inner, end=span.start + end * width))
    try:
        advance(0.0)
        yield
        if span.reached[0] < span.start + end * width:
            advance(1.0)
    finally:
        _span.reset(token)


def advance(fraction: float) -> None:
    if span := _span.get():
        span.reached[0] = max(span.reached[0], span.start + min(fraction, 1.0) * (span.end - span.start))
        span.listener(span.label, span.reached[0])


def converging(gain: float, negligible: float) -> None:
    """Advance by how far an iteration's relative gain has fallen, from 1% towards `negligible`."""
    advance(math.log(min(max(gain, negligible), 0.01) / 0.01) / math.log(negligible / 0.01))


def compiling() -> None:
    if span := _span.get():
        span.listener(COMPILING, span.reached[0])


@contextmanager
def bar(*, delay: float = 0.0) -> Iterator[Listener]:
    """A listener that draws on stderr, and clears its line at the end."""
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=delay, miniters=0) as line:

        def show(label: str, fraction: float) -> None:
            changed = label != line.desc
            line.desc = label
            line.update(fraction - line.n)
            if changed and (label == COMPILING or not delay):
                line.delay = 0
                line.refresh()

        yield show


def _in_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, which other machines share."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.time() + seconds)

    def passed(self) -> bool:
        return time.time() >= self.at

    def part(self, fraction: float) -> "Deadline":
        """The moment when `fraction` of the remaining time is used."""
        now = time.time()
        return Deadline(now + fraction * (self.at - now))
