"""Install the engine and its dependencies into a private environment."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from . import carried, interpreters
from .client import Engine
from .process import Failure, Finished, Watcher, run_python

FIT = "import sys, ssl, sqlite3, ctypes; sys.exit(sys.version_info < (3, 10) or sys.maxsize < 2**32)"
PACKAGES = 26  # about as many as pip collects; only the progress bar depends on it
PIP_INSTALL = ("install", "--only-binary=:all:", "--no-input", "--progress-bar=off")
# A user's pip settings may name an index or a certificate, but must not install elsewhere.
PIP_VARIABLES = {"PIP_USER": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
# What pip printed, and what that means. A lost connection also ends in "No matching distribution".
CAUSES = (
    ("No space left|not enough space|quota exceeded", "The disk is full. Free 1 GB, and try again."),
    (
        "CERTIFICATE_VERIFY_FAILED",
        "The package server's certificate is not trusted, as happens behind some company firewalls. "
        "Ask your administrator to set PIP_CERT, or try on another network.",
    ),
    (
        "ConnectionError|ProxyError|Timeout|timed out|Connection (broken|reset|refused)|Retrying",
        "The packages could not be downloaded. Check the network, and the proxy in Settings > Options > "
        "Network, and try again.",
    ),
    (
        "Permission denied|Access is denied",
        "A file could not be written. Close any other QGIS, and try again.",
    ),
    (
        "No matching distribution|ResolutionImpossible",
        "A package that the engine needs is not on offer for this computer's Python.",
    ),
)


def install(folder: Path, watcher: Watcher, variables: Mapping[str, str], *, afresh: bool = False) -> None:
    """Set the engine up in `folder`. What an earlier set-up left there is kept, unless `afresh`."""
    engine, variables = Engine(folder), {**variables, **PIP_VARIABLES}
    try:
        watcher.progress("Making a private Python environment", 0.0)
        engine.receipt.unlink(missing_ok=True)
        if afresh or not _works(engine.python, ["-c", f"import pip.__main__; {FIT}"], watcher):
            make_environment(engine, interpreters.candidates(), watcher)
            watcher.progress("Adding pip", 0.02)
            if not _works(engine.python, ["-m", "ensurepip"], watcher):
                add_carried_pip(engine, watcher, variables)
        # numba would reuse a kernel whose own file is unchanged, though one that it calls has changed.
        for kernel in list(folder.glob("**/site-packages/geoalloc/**/*.nb[ci]")):
            kernel.unlink()
        _install_packages(engine, watcher.part(0.06, 0.6), variables)
        _warm_up(engine, watcher.part(0.6, 1.0, "Compiling the engine for this computer"))
        engine.receipt.write_text(carried.DIGEST)
    except OSError as error:
        raise Failure(f"The engine could not be written to {folder} ({error.strerror}).") from error


def make_environment(engine: Engine, pythons: Iterable[Path], watcher: Watcher) -> None:
    """Use the first of `pythons` whose environment can run the engine."""
    tried = []
    for python in pythons:
        if engine.folder.exists():
            shutil.rmtree(engine.folder)
        engine.folder.mkdir(parents=True)
        made = _works(python, ["-m", "venv", "--without-pip", str(engine.folder)], watcher)
        if made and _works(engine.python, ["-c", FIT], watcher):
            return
        tried.append(str(python))
    raise Failure(
        "The engine needs a 64-bit Python 3.10 or later, and none that works is on this computer. "
        "Install one from python.org, or a newer QGIS, and try again.",
        f"Tried: {', '.join(tried)}",
    )


def add_carried_pip(engine: Engine, watcher: Watcher, variables: Mapping[str, str]) -> None:
    """Debian and Ubuntu leave ensurepip out of the Python that QGIS brings."""
    arguments = [str(carried.PIP / "pip"), *PIP_INSTALL, "--ignore-installed", "pip"]
    _check(run_python(engine.python, arguments, watcher, variables=variables, merged=True))


def _install_packages(engine: Engine, watcher: Watcher, variables: Mapping[str, str]) -> None:
    seen = set()

    def hear(line: str) -> None:
        if package := re.match(r"(?:Collecting|Requirement already satisfied:) ([\w.-]+)", line):
            seen.add(package[1])
            watcher.progress(f"Downloading {package[1]}", 0.05 + 0.55 * min(len(seen) / PACKAGES, 1))
        elif line.startswith("Installing collected packages"):
            watcher.progress("Installing the packages", 0.65)

    watcher.progress("Looking up the packages", 0.0)
    arguments = ["-m", "pip", *PIP_INSTALL, str(carried.SOURCE)]
    _check(run_python(engine.python, arguments, watcher, on_line=hear, variables=variables, merged=True))


def _warm_up(engine: Engine, watcher: Watcher) -> None:
    """Solve the demo, which proves the install and spares the first real run its compiling."""
    watcher.progress("", 0.0)
    with tempfile.TemporaryDirectory() as scratch:
        engine.run("demo", [f"--output={Path(scratch, 'demo.gpkg')}"], watcher)


def _works(python: Path, arguments: list[str], watcher: Watcher) -> bool:
    try:
        return run_python(python, arguments, watcher).status == 0
    except Failure:
        watcher.check()
        return False


def _check(pip: Finished) -> None:
    if pip.status:
        causes = (cause for sign, cause in CAUSES if re.search(sign, pip.log))
        raise Failure(next(causes, f"pip stopped with: {pip.last_words}"), pip.log)
