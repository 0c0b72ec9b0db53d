"""Starting, hearing and ending processes, and making their environment. None of this needs QGIS."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from qgis_plugin.plugin.engine import carried, install, interpreters
from qgis_plugin.plugin.engine.client import Engine, NotReady
from qgis_plugin.plugin.engine.process import Cancelled, Failure, Finished, Watcher, run_python

PYTHON = Path(sys.executable)


def test_an_option_that_the_engine_cannot_parse_is_a_sentence(tmp_path):
    with pytest.raises(Failure, match=r"^Invalid value for '--nodata': 'x' is not a valid float"):
        Engine(tmp_path, PYTHON).run("solve", ["--nodata", "x", "-o", "p.gpkg", "a", "b"], Watcher())


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("import sys; print('{broken', file=sys.stderr); sys.exit(3)", "{broken"),
        ("pass", "status 0"),
        pytest.param(
            "import os; os.kill(os.getpid(), 9)",
            "signal 9; the computer may have run out of memory",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signals"),
        ),
    ],
)
def test_a_crash_is_one_line(script, cause, tmp_path):
    with pytest.raises(Failure) as raised:
        Engine(tmp_path, PYTHON)._ask(["-c", script], Watcher())
    assert str(raised.value) == f"The engine stopped unexpectedly ({cause})."


def test_cancel_ends_a_process_that_ignores_the_interrupt():
    script = (
        "import os, signal, sys, time; signal.signal(signal.SIGINT, signal.SIG_IGN); "
        "print(os.getpid(), file=sys.stderr); time.sleep(600)"
    )
    heard = []
    with pytest.raises(Cancelled):
        run_python(PYTHON, ["-c", script], Watcher(cancelled=lambda: bool(heard)), on_line=heard.append)
    assert heard[0].isdecimal() and not Path("/proc", heard[0]).exists()


def test_an_environment_whose_python_has_gone_asks_for_repair(tmp_path):
    engine = Engine(tmp_path)
    engine.receipt.write_text(carried.DIGEST)
    with pytest.raises(NotReady, match="no longer starts") as raised:
        engine.check(Watcher())
    assert raised.value.remedy == "Repair Engine"


def test_the_first_python_that_works_is_used(tmp_path):
    engine, broken = Engine(tmp_path / "engine"), tmp_path / "python3"
    broken.write_text("not a program")
    with pytest.raises(Failure, match=r"needs a 64-bit Python 3\.10 or later"):
        install.make_environment(engine, [broken], Watcher())
    install.make_environment(engine, [broken, *interpreters.candidates()], Watcher())
    prefix = subprocess.check_output([engine.python, "-c", "import sys; print(sys.prefix)"], text=True)
    assert engine.folder.samefile(prefix.strip())


@pytest.mark.skipif(sys.platform == "win32", reason="the carried pip has no Windows launchers")
def test_the_carried_pip_installs_pip(plugin_zip, tmp_path, monkeypatch):
    wheel = Path(zipfile.ZipFile(plugin_zip).extract("geoalloc/carried/pip.whl", tmp_path))
    monkeypatch.setattr(carried, "PIP", wheel)
    (info,) = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" in name}
    (tmp_path / f"{info.removesuffix('.dist-info')}-py3-none-any.whl").write_bytes(wheel.read_bytes())
    engine = Engine(tmp_path / "engine")
    install.make_environment(engine, [PYTHON], Watcher())
    install.add_carried_pip(engine, Watcher(), {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": tmp_path.as_uri()})
    assert run_python(engine.python, ["-m", "pip", "--version"], Watcher()).output.startswith("pip ")


@pytest.mark.parametrize(
    ("printed", "said"),
    [
        (
            "ERROR: Could not install packages due to an OSError: [Errno 28] No space left on device",
            "disk is full",
        ),
        (
            "WARNING: Retrying after 'NewConnectionError(...)'\nERROR: No matching distribution found",
            "the network",
        ),
        ("WARNING: Retrying after 'SSLError([SSL: CERTIFICATE_VERIFY_FAILED])'", "certificate"),
        ("Collecting numpy\nERROR: something new\n", "pip stopped with: ERROR: something new$"),
    ],
)
def test_pips_failures_are_put_plainly(printed, said):
    with pytest.raises(Failure, match=said):
        install._check(Finished(1, "", printed.split("\n")))
