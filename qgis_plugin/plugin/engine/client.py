"""Ask the engine, through its command line."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import carried
from .process import Failure, Watcher, run_python

WHERE = "in Plugins > geoalloc > Plan Facilities"


class NotReady(Failure):
    """The engine cannot be used. `remedy` names the button that mends it, if one does."""

    def __init__(self, message: str, remedy: str = "", details: str = "") -> None:
        super().__init__(message, details)
        self.remedy = remedy

    def with_directions(self) -> str:
        if self.remedy:
            return f"{self} Press “{self.remedy}” {WHERE}, or set GEOALLOC_PYTHON to a Python that has it."
        return f"{self} The Python is named by GEOALLOC_PYTHON, or else under More options > Engine {WHERE}."


@dataclass(frozen=True)
class Engine:
    """The engine in the Python that the user `named`, or else in the private environment at `folder`."""

    folder: Path
    named: Path | None = None

    @property
    def python(self) -> Path:
        return self.named or self.folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")

    @property
    def receipt(self) -> Path:
        """Written as the last step of a set-up, with the digest of the source that was installed."""
        return self.folder / "installed.txt"

    def check(self, watcher: Watcher) -> None:
        """Raise `NotReady` unless the engine starts, and is the one that this plugin was built for."""
        if self.named is None:
            if not self.receipt.is_file():
                raise NotReady("The geoalloc engine is not set up yet.", "Set Up Engine")
            if self.receipt.read_text(errors="replace") != carried.DIGEST:
                raise NotReady("The engine was set up by another version of the plugin.", "Update Engine")
        try:
            version = self._version(watcher)
        except Failure as failure:
            watcher.check()
            if self.named is None:
                message = "The engine no longer starts, as can happen when QGIS or Python is upgraded."
                raise NotReady(message, "Repair Engine", f"{failure}\n{failure.details}") from failure
            raise NotReady(str(failure), details=failure.details) from failure
        if version != carried.VERSION:
            raise NotReady(
                f"{self.python} has geoalloc {version}, but this plugin needs {carried.VERSION}.",
                "" if self.named else "Update Engine",
            )

    def run(self, command: str, arguments: Sequence[str], watcher: Watcher) -> dict[str, Any]:
        """Run a command, and return the figures that it prints."""
        return self._ask(["-m", "geoalloc", command, "--progress=json", "--json", *arguments], watcher)

    def convert(self, plan: Path, target: Path, watcher: Watcher) -> list[Path]:
        """Write a stored plan in another format, and return its files."""
        script = Path(__file__).with_name("convert_plan.py")
        return [Path(file) for file in self._ask([script, plan, target], watcher)["files"]]

    def _version(self, watcher: Watcher) -> str:
        done = run_python(self.python, ["-m", "geoalloc", "--version"], watcher)
        name, _, version = done.output.strip().rpartition("\n")[2].partition(" ")
        if done.status or name != "geoalloc":
            raise Failure(f"{self.python} is not a Python in which geoalloc is installed.", done.log)
        return version

    def _ask(self, arguments: Sequence[str | Path], watcher: Watcher) -> dict[str, Any]:
        errors = []

        def hear(line: str) -> None:
            said = _object(line)
            if "stage" in said:
                watcher.progress(said["stage"], said["fraction"])
            elif "warning" in said:
                watcher.warn(said["warning"])
            elif "error" in said:
                errors.append(said["error"])

        done = run_python(self.python, arguments, watcher, on_line=hear)
        if errors:
            raise Failure(errors[-1])
        figures = _object(done.output.strip().rpartition("\n")[2])
        if figures and not done.status:
            return figures
        done = done._replace(lines=[line for line in done.lines if not _object(line)])
        if done.status == 2 and done.last_words.startswith("Error: "):  # an option that it could not parse
            raise Failure(done.last_words.removeprefix("Error: "), done.log)
        if done.status < 0:
            cause = f"signal {-done.status}; the computer may have run out of memory"
        else:
            cause = done.last_words or f"status {done.status}"
        raise Failure(f"The engine stopped unexpectedly ({cause}).", done.log)


def _object(line: str) -> dict[str, Any]:
    """The JSON object on a line. Libraries print other things among them."""
    try:
        return dict(json.loads(line)) if line.startswith("{") else {}
    except ValueError:
        return {}
