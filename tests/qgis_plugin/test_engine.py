"""Starting, hearing and ending processes. None of this needs QGIS."""

import sys
from pathlib import Path

import pytest

from qgis_plugin.plugin.engine import carried
from qgis_plugin.plugin.engine.client import Engine, NotReady
from qgis_plugin.plugin.engine.process import Cancelled, Failure, Watcher, run_python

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
