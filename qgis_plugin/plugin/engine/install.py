"""Install the engine and its dependencies into a private environment."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from . import carried, interpreters, packages, standalone
from .client import Engine
from .process import Failure, Watcher, osgeo4w_root, run_python

FIT = """import sys, ssl, sqlite3, ctypes
if sys.version_info < (3, 10) or sys.maxsize < 2**32:
    sys.exit("It is not a 64-bit Python 3.10 or later.")"""


class Unfit(Failure):
    """This Python cannot run the engine."""


class NeedsPython(Failure):
    """No Python on the computer will do, and the user has not agreed to the download of one."""


def install(
    folder: Path,
    watcher: Watcher,
    variables: Mapping[str, str],
    *,
    afresh: bool = False,
    download_python: bool = False,
) -> None:
    """Set the engine up in `folder`. What an earlier set-up left there is kept, unless `afresh`."""
    engine = Engine(folder)
    variables = {**variables, **packages.PIP_VARIABLES}
    own = folder.with_name("python")
    try:
        engine.receipt.unlink(missing_ok=True)
        if download_python:
            pythons = standalone.download(own, watcher.part(0.0, 0.1), variables)
            watcher = watcher.part(0.1, 1.0)
        else:
            pythons = [] if afresh or not engine.python.exists() else [engine.python]
            pythons += standalone.downloaded(own)
            pythons += [python for python in interpreters.candidates() if not interpreters.in_app(python)]
        refusals: dict[Path, Failure] = {}
        for python in pythons:
            try:
                _install_with(python, engine, watcher.part(0.0, 0.5), variables)
                break
            except (Unfit, packages.NoWheel) as refusal:
                refusals[python] = refusal
        else:
            raise _giving_up(refusals, downloaded=download_python)
        _warm_up(engine, watcher.part(0.5, 1.0, "Compiling the engine for this computer"))
        engine.receipt.write_text(carried.DIGEST)
    except OSError as error:
        raise Failure(
            f"The engine could not be written to {folder} ({error.strerror}). "
            "Close any other QGIS, check the disk's free space, and try again."
        ) from error


def make_environment(engine: Engine, python: Path, watcher: Watcher) -> None:
    if engine.folder.exists():
        shutil.rmtree(engine.folder)
    engine.folder.mkdir(parents=True)
    _require(python, ["-m", "venv", "--without-pip", str(engine.folder)], watcher)
    if root := osgeo4w_root(python):
        # Its sqlite3, ssl and C++ libraries are in a folder that only its own sitecustomize makes known.
        libraries = ascii(str(root / "bin"))
        line = f"import os; os.path.isdir({libraries}) and os.add_dll_directory({libraries})\n"
        for site in list(engine.folder.glob("**/site-packages")):
            (site / "osgeo4w.pth").write_text(line)
    _require(engine.python, ["-c", FIT], watcher)


def _install_with(python: Path, engine: Engine, watcher: Watcher, variables: Mapping[str, str]) -> None:
    watcher.progress("Making a private Python environment", 0.0)
    if python == engine.python:
        _require(python, ["-c", f"import pip.__main__; {FIT}"], watcher)
    else:
        make_environment(engine, python, watcher)
        watcher.progress("Adding pip", 0.03)
        if run_python(engine.python, ["-m", "ensurepip"], watcher).status:
            packages.add_carried_pip(engine.python, watcher, variables)
    # numba would reuse a kernel whose own file is unchanged, though one that it calls has changed.
    for kernel in list(engine.folder.glob("**/site-packages/geoalloc/**/*.nb[ci]")):
        kernel.unlink()
    packages.install_engine(engine.python, watcher.part(0.1, 1.0), variables)


def _giving_up(refusals: Mapping[Path, Failure], *, downloaded: bool) -> Failure:
    details = "\n\n".join(f"{python}: {failure}\n{failure.details}" for python, failure in refusals.items())
    lacks = [failure for failure in refusals.values() if isinstance(failure, packages.NoWheel)]
    if not downloaded:
        why = f": the package index has no {lacks[-1].package} for them" if lacks else ""
        return NeedsPython(f"The engine cannot use the Pythons on this computer{why}.", details)
    if lacks:
        return Failure(str(lacks[-1]), details)
    return Failure(
        "The downloaded Python does not run here, perhaps because the computer forbids programs in your "
        f"profile. Ask your administrator to install Python {standalone.VERSION}, and try again.",
        details,
    )


def _warm_up(engine: Engine, watcher: Watcher) -> None:
    """Solve the sample, which proves the install and spares the first real run its compiling."""
    watcher.progress("", 0.0)
    with tempfile.TemporaryDirectory() as scratch:
        sample = [str(carried.SAMPLE / name) for name in ("population.tif", "market.gpkg")]
        common = ["-n", "8", "--overwrite", f"--output={Path(scratch, 'plan.gpkg')}", *sample]
        by_road = [f"--roads={carried.SAMPLE / 'roads.gpkg'}", f"--time-raster={Path(scratch, 'time.tif')}"]
        engine.run("solve", common, watcher.part(0.0, 0.5))
        engine.run("solve", [*by_road, *common], watcher.part(0.5, 1.0))


def _require(python: Path, arguments: list[str], watcher: Watcher) -> None:
    try:
        done = run_python(python, arguments, watcher)
    except Failure as failure:
        watcher.check()
        raise Unfit(str(failure)) from failure
    if done.status:
        raise Unfit(f"It stopped with status {done.status}.", done.log)
