"""What a command says on stderr while it runs, and how it ends."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

import click

from geoalloc._support import progress
from geoalloc.errors import GeoallocError, GeoallocWarning

BAD_INPUT, INTERRUPTED = 2, 130


class _Console:
    """Speaks to a person, or to a program in lines of JSON."""

    def __init__(self, style: str) -> None:
        self.style, self.last = style, ("", -1.0)
        self.said: set[str] = set()

    def say(self, kind: str, message: str) -> None:
        if message in self.said:
            return
        self.said.add(message)
        if self.style == "json":
            click.echo(json.dumps({kind: message}), err=True)
        else:
            clear_line = "\r\033[K" if sys.stderr.isatty() else ""
            click.echo(f"{clear_line}{kind.capitalize()}: {message}", err=True)

    def show_progress(self, stage: str, fraction: float) -> None:
        if self.style == "json" and (stage != self.last[0] or fraction >= min(self.last[1] + 0.005, 1.0)):
            click.echo(json.dumps({"stage": stage, "fraction": round(fraction, 4)}), err=True)
            self.last = stage, fraction
        elif self.style == "auto" and stage == progress.COMPILING:
            self.say("note", f"{stage}.")

    def show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self.say("warning", str(message))

    def stop(self, message: str, status: int) -> NoReturn:
        self.say("error", message)
        raise click.exceptions.Exit(status)


@contextmanager
def console(style: str) -> Iterator[None]:
    """Show progress and warnings, and turn bad input into a message and an exit status."""
    out = _Console(style)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot spell must not end the run
            stream.reconfigure(errors="replace")
    try:
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", GeoallocWarning)
            warnings.showwarning = out.show_warning
            on_terminal = style == "auto" and sys.stderr.isatty()
            listener = stack.enter_context(progress.bar()) if on_terminal else out.show_progress
            stack.enter_context(progress.listening(listener))
            yield
    except (Exception, KeyboardInterrupt) as error:
        if _interrupted(error):
            out.stop("Interrupted.", INTERRUPTED)
        if isinstance(error, GeoallocError):
            out.stop(str(error), BAD_INPUT)
        raise


def _interrupted(error: BaseException | None) -> bool:
    """Compiled code and imports hand Ctrl-C on wrapped in other errors."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
