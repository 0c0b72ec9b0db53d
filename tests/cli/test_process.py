"""What only a real process shows: its imports, a terminal, signals and encodings."""

import os
import re
import signal
import struct
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.cli.running import SOLVE, command, snapshot, strict_json

GEOALLOC = [sys.executable, "-m", "geoalloc"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX terminals and signals")


@pytest.mark.parametrize("line", ["--help", "solve --help"])
def test_help_imports_nothing_heavy(line):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geoalloc", *line.split()], capture_output=True, text=True
    )
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert result.stdout.startswith("Usage: geoalloc") and "click" in imported
    assert not imported & {"numpy", "pandas", "numba", "shapely", "rasterio", "pyproj", "scipy", "tqdm"}


@posix_only
def test_a_terminal_gets_a_bar_that_is_cleared_and_stdout_stays_clean():
    import fcntl
    import pty
    import termios

    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    line = [*GEOALLOC, *command("solve").split(), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end is closed
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        assert strict_json(process.stdout.read())["n"] == 2
    text = shown.decode()
    assert process.returncode == 0 and re.search(r"\d+% \|.*Reading the raster.*Searching.*Writing", text)
    assert "\n" not in text and not text.rstrip("\r").rpartition("\r")[2].strip()


@posix_only
def test_ctrl_c_ends_a_long_search_and_leaves_the_earlier_plan():
    Path("out.gpkg").write_text("an earlier run")
    before = snapshot()
    line = f"{SOLVE} -n 200 --effort 10000 -o out.gpkg --overwrite --progress json"
    with subprocess.Popen(
        [*GEOALLOC, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    ) as process:
        try:
            next(news for news in process.stderr if "Searching" in news)
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)  # for the threads to start
            process.send_signal(signal.SIGINT)
            out, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, out, snapshot()) == (130, "", before)
    assert [strict_json(news) for news in errors.splitlines()][-1] == {"error": "Interrupted."}


def test_a_name_that_the_terminal_cannot_spell_does_not_end_the_run():
    result = subprocess.run(
        [*GEOALLOC, *command("evaluate").split()],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1251"},
    )
    assert result.returncode == 0 and b"S?d" in result.stdout
