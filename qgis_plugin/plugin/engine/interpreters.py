"""The Pythons on this computer that the engine's environment could be made from."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

_NAME = re.compile(r"python(3(\.\d+)?)?(\.exe)?", re.IGNORECASE)


def in_app(python: Path) -> bool:
    """Whether it is part of a macOS app: too old, or so signed that it loads no compiled package of pip's."""
    return sys.platform == "darwin" and any(folder.suffix == ".app" for folder in python.resolve().parents)


def candidates() -> list[Path]:
    """QGIS's own first, then those on the PATH, then those in the installers' usual places."""
    # On Windows and macOS sys.executable is QGIS itself, so only its folder is a clue.
    program, prefix = Path(sys.executable).parent, Path(sys.base_prefix)
    folders = [prefix, prefix / "bin", prefix / "tools" / "python3", program, program / "bin"]
    folders += [Path(folder) for folder in os.get_exec_path()]
    if sys.platform == "win32":
        for variable, pattern in (("LOCALAPPDATA", "Programs/Python/Python3*"), ("PROGRAMFILES", "Python3*")):
            folders += sorted(Path(os.environ.get(variable, "")).glob(pattern), reverse=True)
    elif sys.platform == "darwin":
        folders += sorted(Path("/Library/Frameworks/Python.framework/Versions").glob("3.*/bin"), reverse=True)
        folders += [Path("/opt/homebrew/bin"), Path("/usr/local/bin")]
    found: dict[Path, Path] = {}
    for folder in folders:
        if folder.is_absolute() and not _holds_stand_ins(folder):
            for path in _pythons_in(folder):
                found.setdefault(path.resolve(), path)
    return list(found.values())


def _holds_stand_ins(folder: Path) -> bool:
    """Whether its "python" only offers to install one."""
    return folder.name == "WindowsApps" or (sys.platform == "darwin" and folder == Path("/usr/bin"))


def _pythons_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if _NAME.fullmatch(path.name) and path.is_file())
    except OSError:
        return []
