"""Build the plugin's zip: its code, the engine's source, the sample data, and pip for Pythons without it."""

from __future__ import annotations

import argparse
import configparser
import hashlib
import io
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
FOLDER = "geoalloc"
PUBLISHER = ("author", "email", "homepage", "tracker", "repository")
SAMPLE = (".md", ".tif", ".gpkg", ".csv")
PIPS = ((23, 2), (26, 0))  # earlier ones do not start on Python 3.12, nor later ones on 3.9

Files = dict[str, bytes]


def files_under(folder: Path, prefix: str = "") -> Files:
    found = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {
        prefix + name.as_posix(): path.read_bytes()
        for name, path in sorted(found.items())
        if not any(part.startswith((".", "__pycache__")) for part in name.parts)
    }


def engine_source() -> Files:
    beside = {name: (ROOT / name).read_bytes() for name in ("pyproject.toml", "README.md", "LICENSE")}
    return beside | files_under(ROOT / "geoalloc", "geoalloc/")


def pip_wheel() -> bytes:
    """pip without its Windows launchers: the plugin site takes no binaries, and Windows has ensurepip."""
    own = sysconfig.get_config_var("WHEEL_PKG_DIR") or Path(sysconfig.get_path("stdlib"), "ensurepip")
    with tempfile.TemporaryDirectory() as scratch:
        wheels = [
            wheel
            for wheel in Path(own).rglob("pip-*.whl")
            if PIPS[0] <= tuple(map(int, re.findall(r"\d+", wheel.name)[:2])) <= PIPS[1]
        ]
        if not wheels:
            download = ["download", "--quiet", "--no-deps", "--python-version=3.9", "--dest", scratch, "pip"]
            if subprocess.run([sys.executable, "-m", "pip", *download]).returncode:
                sys.exit("This Python has no recent pip to put in the zip, and could not download one.")
            wheels = list(Path(scratch).glob("pip-*.whl"))
        with zipfile.ZipFile(wheels[0]) as wheel:
            return zipped({name: wheel.read(name) for name in wheel.namelist() if not name.endswith(".exe")})


def dependencies() -> list[str]:
    listed = (
        (ROOT / "pyproject.toml").read_text("utf-8").partition("\ndependencies = [")[2].partition("\n]")[0]
    )
    return sorted(set(re.findall(r'^ +"([\w-]+)', listed, re.MULTILINE)))


def metadata(version: str, engine: Files, publisher: dict[str, str]) -> bytes:
    parser = configparser.ConfigParser(interpolation=None)
    parser.optionxform = str  # type: ignore[assignment,method-assign]
    parser.read(HERE / "plugin" / "metadata.txt", encoding="utf-8")
    # By the digest, the plugin notices an engine that was built from other source under the same version.
    digest = hashlib.sha256(repr(sorted(engine.items())).encode()).hexdigest()[:16]
    # QGIS reads this file with interpolation.
    escaped = {name: value.replace("%", "%%") for name, value in publisher.items()}
    about = parser["general"]["about"].format(dependencies=", ".join(dependencies()))
    parser["general"].update({"version": version, "engineDigest": digest, "about": about, **escaped})
    text = io.StringIO()
    parser.write(text, space_around_delimiters=False)
    return text.getvalue().encode()


def zipped(files: Files) -> bytes:
    """An archive without dates, so that the same source gives the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def build(folder: Path, publisher: dict[str, str]) -> Path:
    engine = engine_source()
    (version,) = re.findall(r'__version__ = "(.+)"', engine["geoalloc/_version.py"].decode())
    files = files_under(HERE / "plugin")
    files |= {f"carried/engine/{name}": data for name, data in engine.items()}
    sample = files_under(ROOT / "sample_data", "carried/sample/")
    files |= {name: data for name, data in sample.items() if name.endswith(SAMPLE)}
    files |= {
        "options.py": engine["geoalloc/options.py"],
        "carried/pip.whl": pip_wheel(),
        "LICENSE": engine["LICENSE"],
        "metadata.txt": metadata(version, engine, publisher),
    }
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{FOLDER}-qgis-{version}.zip"
    path.write_bytes(zipped({f"{FOLDER}/{name}": data for name, data in files.items()}))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dist", type=Path, default=ROOT / "dist", help="the folder for the zip")
    for name in PUBLISHER:
        variable = f"GEOALLOC_PLUGIN_{name.upper()}"
        parser.add_argument(f"--{name}", default=os.environ.get(variable, ""), help=f"or set {variable}")
    given = vars(parser.parse_args())
    print(build(given["dist"], {name: given[name] for name in PUBLISHER if given[name]}))
    if missing := [f"--{name}" for name in PUBLISHER if not given[name]]:
        print(f"It installs as it is. To publish it, also give {', '.join(missing)}.", file=sys.stderr)


if __name__ == "__main__":
    main()
