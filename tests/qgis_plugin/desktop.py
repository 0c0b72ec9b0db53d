"""A real QGIS on a virtual screen, with a profile of its own, that runs scenarios on request."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

IN_QGIS = Path(__file__).with_name("in_qgis")
PATH = "/usr/bin:/bin"  # a virtual environment on PATH would turn QGIS's Python off
PATIENCE_SECONDS = 600
# No news feed and no search for updates, under the keys of QGIS 3.22 and of later ones.
SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[plugins]
automatically-check-for-updates=false
[qgis]
checkVersion=false
"""


def missing_programs():
    missing = [name for name in ("qgis", "xvfb-run", "xauth", "python3") if not shutil.which(name, path=PATH)]
    # Without its Python bindings QGIS would start, and never answer.
    probe = ["python3", "-I", "-c", "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))"]
    if not missing and subprocess.run(probe, env={"PATH": PATH}).returncode:
        return ["python3-qgis"]
    return missing


def environment(folder, **more):
    """The user's own, for pip's settings, without what belongs to the Python that runs the tests."""
    foreign = ("PYTHON", "VIRTUAL_ENV", "PROJ_", "GDAL_", "QT_", "NUMBA_", "GEOALLOC_PYTHON", "WAYLAND")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    own = {"PATH": PATH, "LC_ALL": "C.UTF-8", "XDG_DATA_HOME": str(folder), "TMPDIR": str(folder / "tmp")}
    return kept | own | more


class Desktop:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "Zoë's QGIS"
        self.profile = self.config / "profiles" / "default"
        self.log = folder / "qgis.log"
        (folder / "tmp").mkdir(exist_ok=True)
        (self.profile / "QGIS").mkdir(parents=True, exist_ok=True)
        for name in ("QGIS3.ini", "QGIS4.ini"):
            if not (self.profile / "QGIS" / name).exists():
                (self.profile / "QGIS" / name).write_text(SETTINGS)
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1280x860x24 -nolisten tcp"]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", self.config]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*screen, *qgis, "--code", IN_QGIS / "serve.py"],
                env=environment(folder, SCENARIOS=str(IN_QGIS), MAILBOX=str(folder)),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def play(self, scenario, **arguments):
        """Run ``module.function`` of in_qgis/; return its value, or fail with its traceback."""
        draft, answer = self.folder / "draft.json", self.folder / "answer.json"
        draft.write_text(json.dumps([scenario, arguments], default=str))
        draft.replace(self.folder / "request.json")
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not answer.exists():
            if time.monotonic() > deadline:
                self.close()
            assert self.process.poll() is None, f"QGIS ended or hung:\n{self.log.read_text()[-4000:]}"
            time.sleep(0.05)
        error, value = json.loads(answer.read_text())
        answer.unlink()
        assert not error, error
        return value

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGTERM)
        self.process.wait()

    def process_tool(self, *arguments):
        """Run qgis_process on the same profile."""
        # Debian 12's wrapper script passes an option that the program refuses.
        program = shutil.which("qgis_process.bin", path=PATH) or "qgis_process"
        variables = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(self.config)}
        return subprocess.run(
            [program, *map(str, arguments)],
            env=environment(self.folder, **variables),
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
