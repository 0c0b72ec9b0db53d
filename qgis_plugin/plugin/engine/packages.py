"""Install packages with pip, which knows the user's index and certificates, and say plainly why it failed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from . import carried
from .process import Failure, Finished, Watcher, run_python

PACKAGES = 33  # about as many as pip collects; only the progress bar depends on it
QUIETLY = ("--only-binary=:all:", "--no-input", "--progress-bar=off")
# A user's pip settings may name an index or a certificate, but must not install elsewhere.
PIP_VARIABLES = {"PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
DAMAGED = "A download did not match its checksum, and was not used. Try again, or on another network."
# What pip or uv printed, and what that means. A lost connection also ends in "No matching distribution".
CAUSES = (
    ("No space left|not enough space|quota exceeded", "The disk is full. Free 1 GB, and try again."),
    ("DO NOT MATCH THE HASHES|Hash mismatch", DAMAGED),
    (
        "CERTIFICATE_VERIFY_FAILED|invalid peer certificate",
        "The download server's certificate is not trusted, as happens behind some company firewalls. "
        "Ask your administrator to set PIP_CERT, or try on another network.",
    ),
    (
        "ConnectionError|ProxyError|Timeout|timed out|Connection (broken|reset|refused)|Retrying"
        "|Failed to download",
        "A download failed. Check the network, and the proxy in Settings > Options > Network, and try again.",
    ),
    (
        "Permission denied|Access is denied",
        "A file could not be written. Close any other QGIS, and try again.",
    ),
)
NOT_ON_OFFER = re.compile(
    r"(?:No matching distribution found for|available for your environment:)\s+([\w.-]+)"
)


class NoWheel(Failure):
    """The index has no build of a package for this Python. It may have one for another."""

    def __init__(self, package: str, details: str) -> None:
        super().__init__(
            f"The package index has no {package} for this computer. The engine needs 64-bit Windows 10, "
            "macOS 14 (15 on Intel), a Linux of 2019, or later. If you have that, ask your administrator "
            "about the index that pip is set to use.",
            details,
        )
        self.package = package


def check(done: Finished, program: str = "pip") -> None:
    if not done.status:
        return
    for sign, cause in CAUSES:
        if re.search(sign, done.log):
            raise Failure(cause, done.log)
    if missing := NOT_ON_OFFER.search(done.log):
        raise NoWheel(missing[1], done.log)
    if "ResolutionImpossible" in done.log:
        raise NoWheel("matching set of packages", done.log)
    raise Failure(f"Try again, or report that {program} stopped with: {done.last_words}", done.log)


def add_carried_pip(python: Path, watcher: Watcher, variables: Mapping[str, str]) -> None:
    """Debian and Ubuntu leave ensurepip out of the Python that QGIS brings."""
    arguments = [str(carried.PIP / "pip"), "install", *QUIETLY, "--ignore-installed", "pip"]
    check(run_python(python, arguments, watcher, variables=variables, merged=True))


def install_engine(python: Path, watcher: Watcher, variables: Mapping[str, str]) -> None:
    seen = set()

    def hear(line: str) -> None:
        if package := re.match(r"(?:Collecting|Requirement already satisfied:) ([\w.-]+)", line):
            seen.add(package[1])
            watcher.progress(f"Downloading {package[1]}", 0.05 + 0.55 * min(len(seen) / PACKAGES, 1))
        elif line.startswith("Installing collected packages"):
            watcher.progress("Installing the packages", 0.65)

    watcher.progress("Looking up the packages", 0.0)
    arguments = ["-m", "pip", "install", *QUIETLY, str(carried.SOURCE)]
    check(run_python(python, arguments, watcher, on_line=hear, variables=variables, merged=True))
