"""Set Up Engine among the Pythons of Windows and macOS, rebuilt from scripts. It needs no network."""

import os
import platform
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import uv

from qgis_plugin.plugin.engine import carried, install, interpreters, packages, standalone
from qgis_plugin.plugin.engine.client import Engine
from qgis_plugin.plugin.engine.process import Failure, Finished, Watcher, run_python
from tests.qgis_plugin import mirror as mirrors

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are scripts for Linux")

PYTHON = Path(sys.executable)
START = f'exec "{PYTHON}" "$@"'


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("PIP_", "UV_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")


@pytest.fixture
def engine(tmp_path, monkeypatch):
    """One whose packages, and pip, take no time to install."""
    monkeypatch.setattr(packages, "install_engine", lambda *_: None)
    monkeypatch.setattr(install, "_warm_up", lambda *_: None)

    def run_but_ensurepip(python, arguments, watcher):
        return Finished(0, "", []) if "ensurepip" in arguments else run_python(python, arguments, watcher)

    monkeypatch.setattr(install, "run_python", run_but_ensurepip)
    return Engine(tmp_path / "profile" / "engine")


@pytest.fixture
def carried_pip(plugin_zip, tmp_path, monkeypatch):
    wheel = Path(zipfile.ZipFile(plugin_zip).extract("geoalloc/carried/pip.whl", tmp_path))
    monkeypatch.setattr(carried, "PIP", wheel)
    return wheel


@pytest.fixture
def mac(tmp_path, monkeypatch):
    """A Mac whose only Python is the one in QGIS, which needs PYTHONHOME."""
    needs_home = f'[ -n "$PYTHONHOME" ] && [ "$1" != -I ] || exit 1\n{START}'
    python = script(tmp_path / "QGIS.app/Contents/MacOS/python3.12", needs_home)
    app = {"platform": "darwin", "executable": str(python.with_name("QGIS")), "base_prefix": str(tmp_path)}
    monkeypatch.setattr(interpreters, "sys", SimpleNamespace(**app))
    monkeypatch.setenv("PATH", "/usr/bin")
    assert interpreters.candidates()[0] == python
    monkeypatch.setattr(interpreters, "candidates", lambda: [python])
    return python


@pytest.fixture
def mirror(tmp_path, monkeypatch, carried_pip):
    with mirrors.Mirror(tmp_path) as server:
        server.offer_uv(mirrors.uv_wheel(f'#!/bin/sh\nexec "{uv.find_uv_bin()}" "$@"\n'.encode()))
        server.offer_python(mirrors.python_build())
        monkeypatch.setattr(standalone, "VERSION", mirrors.VERSION)
        for name, value in server.settings().items():
            monkeypatch.setenv(name, value)
        yield server
        server.shutdown()


def test_osgeo4ws_python_finds_its_libraries(engine, tmp_path, monkeypatch):
    root = tmp_path / "Zoë's OSGeo4W"
    (root / "bin").mkdir(parents=True)
    (root / "bin" / "sqlite3.dll").touch()
    (tmp_path / "0.pth").write_text(
        "import os, sys; sys.modules['sqlite3'] = None; os.add_dll_directory = lambda folder: "
        "os.path.isfile(folder + '/sqlite3.dll') and sys.modules.pop('sqlite3', None)"
    )
    copy = f'cp "{tmp_path}/0.pth" "{engine.folder}"/lib/*/site-packages'
    python = script(root / "apps/Python312/python.exe", f'"{PYTHON}" "$@" && {copy}')
    monkeypatch.setattr(interpreters, "candidates", lambda: [python])
    with pytest.raises(install.NeedsPython) as raised:
        install.install(engine.folder, Watcher(), {})
    assert str(python) in raised.value.details and "import of sqlite3 halted" in raised.value.details
    monkeypatch.setenv("OSGEO4W_ROOT", str(root))
    install.install(engine.folder, Watcher(), {})
    assert engine.receipt.is_file()


def test_osgeo4ws_certificates_do_not_override_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("OSGEO4W_ROOT", str(tmp_path / "qgis"))
    for bundle, kept in ((tmp_path / "qgis/bin/curl-ca-bundle.crt", False), (tmp_path / "company.crt", True)):
        monkeypatch.setenv("CURL_CA_BUNDLE", str(bundle))
        seen = run_python(PYTHON, ["-c", "import os; print('CURL_CA_BUNDLE' in os.environ)"], Watcher())
        assert seen.output.strip() == str(kept)


def test_the_python_in_a_macs_qgis_is_passed_over_and_nothing_is_downloaded_unasked(engine, mac):
    script(mac, START)  # even one that starts
    with pytest.raises(install.NeedsPython):
        install.install(engine.folder, Watcher(), {})
    assert not engine.folder.parent.exists()


def test_with_consent_uv_fetches_a_python_through_the_proxy(engine, mac, mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    install.install(engine.folder, Watcher(), {"http_proxy": mirror.address}, download_python=True)
    assert [Path(path).name for path in mirror.proxied] == ["uv", "uv-1.0-py3-none-any.whl", "python.tar.gz"]
    prefix = run_python(engine.python, ["-c", "import sys; print(sys.prefix)"], Watcher()).output
    assert engine.receipt.is_file() and engine.folder.samefile(prefix.strip())
    assert not (tmp_path / "home").exists()
    mirror.files.clear()
    install.install(engine.folder, Watcher(), {}, afresh=True)  # which needs no second download
    assert engine.receipt.is_file()


def test_a_python_is_used_though_windows_refuses_uv_its_link(mirror, tmp_path, monkeypatch):
    wheel, folder = tmp_path / "uv.whl", tmp_path / "python"
    monkeypatch.setattr(standalone, "_download_uv", lambda *_: wheel)
    refusal = "echo error: Failed to create Python minor version link directory; exit 2"
    wheel.write_bytes(mirrors.uv_wheel(f"#!/bin/sh\n{refusal}\n".encode()))
    with pytest.raises(Failure, match="uv stopped with"):
        standalone.download(folder, Watcher(), {})
    wheel.write_bytes(mirrors.uv_wheel(f'#!/bin/sh\n"{uv.find_uv_bin()}" "$@"\n{refusal}\n'.encode()))
    (python,) = standalone.download(folder, Watcher(), {})
    assert run_python(python, ["-c", "print(1)"], Watcher()).output == "1\n"


@pytest.mark.parametrize("changed", ["wheel", "program", "python"])
def test_a_download_that_differs_from_its_checksum_is_not_used(changed, engine, mac, mirror):
    if changed == "wheel":
        mirror.files["/uv.whl/uv-1.0-py3-none-any.whl"] = mirrors.uv_wheel(b"another")
    elif changed == "program":
        mirror.offer_uv(mirrors.uv_wheel(b"another", recorded=b"uv"))
    else:
        mirror.offer_python(b"another")
        mirror.files["/python.tar.gz"] = mirrors.python_build()
    with pytest.raises(Failure, match="did not match its checksum"):
        install.install(engine.folder, Watcher(), {}, download_python=True)
    assert not standalone.downloaded(engine.folder.with_name("python")) and not engine.folder.exists()


@pytest.mark.parametrize(
    ("system", "kernel", "build"),
    [
        ("win32", "10.0.26100", "cpython-3.12-windows-x86_64-none"),
        ("darwin", "Darwin Kernel Version 23.6.0: RELEASE_ARM64_T8103", "cpython-3.12-macos-aarch64-none"),
        ("darwin", "Darwin Kernel Version 24.1.0: RELEASE_X86_64", "cpython-3.12"),
    ],
)
def test_the_python_is_for_the_processor_that_has_wheels(system, kernel, build, monkeypatch):
    monkeypatch.setattr(standalone, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(platform, "version", lambda: kernel)
    assert standalone.wanted() == build


def test_where_a_wheel_is_missing_the_next_python_is_tried(engine, tmp_path, monkeypatch):
    broken = tmp_path / "python3"
    broken.write_text("not a program")
    pythons = [broken, script(tmp_path / "python3.15", START)]
    lacking = ["numba", "numba", "rasterio"]

    def pip(*_):
        if lacking:
            packages.check(
                Finished(1, "", [f"ERROR: No matching distribution found for {lacking.pop(0)}>=1"])
            )

    monkeypatch.setattr(interpreters, "candidates", lambda: pythons)
    monkeypatch.setattr(packages, "install_engine", pip)
    with pytest.raises(install.NeedsPython, match="has no numba for them"):
        install.install(engine.folder, Watcher(), {})
    monkeypatch.setattr(standalone, "download", lambda *_: [PYTHON])
    with pytest.raises(Failure, match=r"has no numba for this computer.*macOS 14"):
        install.install(engine.folder, Watcher(), {}, download_python=True)
    pythons.append(PYTHON)
    install.install(engine.folder, Watcher(), {}, afresh=True)
    assert engine.receipt.is_file() and not lacking


def test_the_carried_pip_installs_pip(carried_pip, tmp_path):
    (info,) = {
        name.split("/")[0] for name in zipfile.ZipFile(carried_pip).namelist() if ".dist-info/" in name
    }
    (tmp_path / f"{info.removesuffix('.dist-info')}-py3-none-any.whl").write_bytes(carried_pip.read_bytes())
    engine = Engine(tmp_path / "engine")
    install.make_environment(engine, PYTHON, Watcher())
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": tmp_path.as_uri()}
    packages.add_carried_pip(engine.python, Watcher(), offline)
    assert run_python(engine.python, ["-m", "pip", "--version"], Watcher()).output.startswith("pip ")


@pytest.mark.parametrize(
    ("printed", "said"),
    [
        ("ERROR: Could not install packages: [Errno 28] No space left on device", "disk is full"),
        (
            "WARNING: Retrying after 'NewConnectionError'\nERROR: No matching distribution found",
            "the network",
        ),
        ("WARNING: Retrying after 'SSLError([SSL: CERTIFICATE_VERIFY_FAILED])'", "certificate"),
        ("no matching distributions available for your environment:\n    llvmlite", "has no llvmlite for"),
        ("Collecting numpy\nERROR: something new\n", "pip stopped with: ERROR: something new$"),
    ],
)
def test_pips_failures_are_put_plainly(printed, said):
    with pytest.raises(Failure, match=said):
        packages.check(Finished(1, "", printed.split("\n")))
