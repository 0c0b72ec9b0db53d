"""A Python of the plugin's own, for a computer that has none fit: pip fetches uv, and uv fetches Python."""

from __future__ import annotations

import base64
import hashlib
import os
import platform
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from . import carried, interpreters, packages
from .process import Failure, Watcher, run

UV = "uv>=0.8"
VERSION = "3.12"  # for which every package has wheels on every platform that the docs name
# uv's last step makes a link that we do not need. Windows may refuse it, as under OneDrive's Files On-Demand.
NO_LINK = "minor version link"
RUNS_PIP = "import ssl, sys; sys.exit(sys.version_info < (3, 9))"


def downloaded(folder: Path) -> list[Path]:
    """By their full versions: uv's link, such as cpython-3.12-…, may lead nowhere."""
    found = [*folder.glob("cpython-3.*.*/python.exe"), *folder.glob("cpython-3.*.*/bin/python3")]
    return sorted({python.resolve() for python in found}, reverse=True)


def download(folder: Path, watcher: Watcher, variables: Mapping[str, str]) -> list[Path]:
    """Put a Python in `folder`, and change nothing else. uv holds the checksums of the builds it offers."""
    folder.mkdir(parents=True, exist_ok=True)
    # Not the system's temporary folder, from which some computers start no program.
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        watcher.progress("Downloading uv", 0.0)
        uv = _unpack(_download_uv(Path(scratch), watcher, variables))
        watcher.progress(f"Downloading Python {VERSION}", 0.4)
        # The system's certificates, under the variable's old name and its new one.
        trust = {"UV_NATIVE_TLS": "1", "UV_SYSTEM_CERTS": "1"}
        if certificates := os.environ.get("PIP_CERT"):
            trust["SSL_CERT_FILE"] = certificates
        private = ["--install-dir", str(folder), "--no-bin", "--no-registry", "--no-cache", "--no-progress"]
        command = [str(uv), "python", "install", "--reinstall", *private, wanted()]
        done = run(command, watcher, variables={**trust, **variables}, merged=True)
    if not (NO_LINK in done.log and downloaded(folder)):
        packages.check(done, "uv")
    return downloaded(folder)


def wanted() -> str:
    """The build in uv's words. The processor that QGIS sees may be an emulated one."""
    if sys.platform == "win32":
        return f"cpython-{VERSION}-windows-x86_64-none"  # Windows on ARM lacks wheels, and runs this
    if sys.platform == "darwin" and "ARM64" in platform.version():
        return f"cpython-{VERSION}-macos-aarch64-none"
    return f"cpython-{VERSION}"


def _download_uv(folder: Path, watcher: Watcher, variables: Mapping[str, str]) -> Path:
    """pip checks the wheel against the index's checksum. A Python too old for the engine can run pip."""
    command, home = _python_for_pip(watcher)
    command += [str(carried.PIP / "pip"), "download", *packages.QUIETLY, "--no-deps", f"--dest={folder}", UV]
    packages.check(run(command, watcher, variables={**variables, **home}, merged=True))
    return next(folder.glob("uv-*.whl"))


def _python_for_pip(watcher: Watcher) -> tuple[list[str], dict[str, str]]:
    """A command and its variables. The Python in QGIS for macOS starts only when told where its home is."""
    tried = []
    for python in interpreters.candidates():
        for flag, home in (("-I", {}), ("-s", {"PYTHONHOME": sys.base_prefix})):
            command = [str(python), flag, "-X", "utf8"]
            try:
                done = run([*command, "-c", RUNS_PIP], watcher, variables=home)
            except Failure as failure:
                watcher.check()
                tried.append(str(failure))
                continue
            if not done.status:
                return command, home
            tried.append(f"{python}: {done.log}")
    raise Failure(
        f"QGIS's Python cannot run the download. Install Python {VERSION} from python.org, and try again.",
        "\n".join(tried),
    )


def _unpack(wheel: Path) -> Path:
    """The program in uv's wheel, checked against the wheel's own record: an index may state no checksum."""
    try:
        with zipfile.ZipFile(wheel) as archive:
            names = archive.namelist()
            (member,) = (name for name in names if name.endswith(("/scripts/uv", "/scripts/uv.exe")))
            (record,) = (name for name in names if name.endswith(".dist-info/RECORD"))
            content = archive.read(member)
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
            intact = member.encode() + b",sha256=" + digest in archive.read(record)
    except (zipfile.BadZipFile, ValueError) as error:
        raise Failure(packages.DAMAGED, str(error)) from error
    if not intact:
        raise Failure(packages.DAMAGED, f"{member} differs from the record in {wheel.name}.")
    program = wheel.with_name(Path(member).name)
    program.write_bytes(content)
    program.chmod(0o700)
    return program
