"""Progress and time limits: the work reports here, and whoever started it may listen."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from threading import Event

from geoalloc.errors import OptionError

Listener = Callable[[str, float], None]

COMPILING = "Compiling for this machine; this is done once"


@dataclass
class _Shown:
    """What the listener heard last. Nested spans share it, so that the bar never runs backwards."""

    listener: Listener
    label: str = ""
    fraction: float = 0.0

    def update(self, label: str, fraction: float) -> None:
        self.label, self.fraction = label or self.label, max(self.fraction, fraction)
        self.listener(self.label, self.fraction)


@dataclass(frozen=True)
class _Span:
    shown: _Shown
    label: str = ""
    start: float = 0.0
    end: float = 1.0


_span: ContextVar[_Span | None] = ContextVar("span", default=None)
# Set for work on other threads, which must stop when nobody waits for it any more, as after Ctrl-C.
abandoned: ContextVar[tuple[Event, ...]] = ContextVar("abandoned", default=())


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to ``listener(stage, fraction)``. With none, a notebook gets a bar."""
    if listener is not None and not callable(listener):
        raise OptionError(f"progress must be a function of a stage's name and a fraction, not {listener!r}.")
    if listener is None and _span.get() is None and _in_notebook():
        with bar(delay=1.0) as shown, listening(shown):
            yield
        return
    token = _span.set(_Span(_Shown(listener)) if listener else _span.get())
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
        if label:
            advance(0.0)
        yield
        if span.shown.fraction < span.start + end * width:
            span.shown.update("", span.start + end * width)
    finally:
        _span.reset(token)


def advance(fraction: float) -> None:
    if span := _span.get():
        span.shown.update(span.label, span.start + min(fraction, 1.0) * (span.end - span.start))


def converging(gain: float, negligible: float) -> None:
    """Advance by how far an iteration's relative gain has fallen, from 1% towards `negligible`."""
    advance(math.log(min(max(gain, negligible), 0.01) / 0.01) / math.log(negligible / 0.01))


def compiling() -> None:
    if span := _span.get():
        span.shown.listener(COMPILING, span.shown.fraction)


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
        return time.time() >= self.at or any(event.is_set() for event in abandoned.get())

    def part(self, fraction: float) -> "Deadline":
        """The moment when `fraction` of the remaining time is used."""
        now = time.time()
        return Deadline(now + fraction * (self.at - now))
