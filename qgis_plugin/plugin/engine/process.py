"""Run another program, untouched by QGIS's environment, and end it on request."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

# QGIS points these at its own libraries and data, which the engine's wheels cannot use.
FOREIGN = (
    "PYTHON",
    "__PYVENV",
    "VIRTUAL_ENV",
    "PROJ_",
    "GDAL_",
    "GEOTIFF_",
    "QT_",
    "DYLD_",
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
)
# These would override the user's PIP_CERT, and the system's certificates, with OSGeo4W's own.
CERTIFICATES = ("CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.3


class Failure(Exception):
    """Its message is a sentence for the user; `details` are for the log."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Cancelled(Failure):
    def __init__(self) -> None:
        super().__init__("Cancelled.")


@dataclass(frozen=True)
class Watcher:
    """Whoever waits for a piece of work."""

    progress: Callable[[str, float], None] = lambda stage, fraction: None
    warn: Callable[[str], None] = lambda message: None
    cancelled: Callable[[], bool] = lambda: False

    def part(self, start: float, end: float, label: str = "") -> Watcher:
        """A watcher for work that fills the bar from `start` to `end`."""

        def progress(stage: str, fraction: float) -> None:
            self.progress(label or stage, start + fraction * (end - start))

        return Watcher(progress, self.warn, self.cancelled)

    def check(self) -> None:
        if self.cancelled():
            raise Cancelled


class Finished(NamedTuple):
    status: int
    output: str
    lines: list[str]  # of stderr

    @property
    def log(self) -> str:
        return "\n".join(self.lines)

    @property
    def last_words(self) -> str:
        return next((line.strip() for line in reversed(self.lines) if line.strip()), "")


def osgeo4w_root(path: str | Path) -> Path | None:
    """The folder of QGIS for Windows, if `path` lies in it."""
    root = os.environ.get("OSGEO4W_ROOT")
    return Path(root) if root and Path(path).resolve().is_relative_to(Path(root).resolve()) else None


def run_python(python: Path, arguments: Sequence[str | Path], watcher: Watcher, **settings: Any) -> Finished:
    return run([python, "-I", "-u", "-X", "utf8", *arguments], watcher, **settings)


def run(
    command: Sequence[str | Path],
    watcher: Watcher,
    *,
    on_line: Callable[[str], None] = lambda line: None,
    variables: Mapping[str, str] | None = None,
    merged: bool = False,
) -> Finished:
    """Run to the end, passing each line of stderr (and of stdout, if `merged`) to `on_line`."""
    watcher.check()
    environment = {name: value for name, value in os.environ.items() if not _is_foreign(name.upper(), value)}
    with tempfile.TemporaryFile() as output:
        try:
            # No shell reads the arguments.
            process = subprocess.Popen(  # nosec B603
                list(map(str, command)),
                env={**environment, **(variables or {})},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if merged else output,
                stderr=subprocess.STDOUT if merged else subprocess.PIPE,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise Failure(f"{command[0]} cannot be started ({error.strerror}).") from error
        try:
            lines = _follow(process, watcher, on_line)
        except BaseException:
            _end(process)
            raise
        output.seek(0)
        return Finished(process.returncode, output.read().decode(errors="replace"), lines)


def _is_foreign(name: str, value: str) -> bool:
    return name.startswith(FOREIGN) or (name in CERTIFICATES and osgeo4w_root(value) is not None)


def _follow(process: subprocess.Popen[bytes], watcher: Watcher, on_line: Callable[[str], None]) -> list[str]:
    arriving: queue.Queue[str | None] = queue.Queue()

    # A thread, because Windows cannot wait on a pipe with a time limit.
    def read(stream: IO[bytes]) -> None:
        with stream:
            for raw in stream:
                arriving.put(raw.decode(errors="replace").rstrip())
        process.wait()
        arriving.put(None)

    threading.Thread(target=read, args=(process.stdout or process.stderr,), daemon=True).start()
    lines: list[str] = []
    while True:
        watcher.check()
        try:
            line = arriving.get(timeout=POLL_SECONDS)
        except queue.Empty:
            continue
        if line is None:
            return lines
        lines.append(line)
        on_line(line)


def _end(process: subprocess.Popen[bytes]) -> None:
    """Interrupt it, so that it can clear away a half-written file; then kill it and its children."""
    if sys.platform == "win32":
        process.kill()
    else:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(GRACE_SECONDS)
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
