"""Run the command line within the tests' own process."""

import json
import shlex
from pathlib import Path

from click.testing import CliRunner

from geoalloc.cli.commands import geoalloc

SOLVE = "solve people.tif county.gpkg --effort 0.05"
# One short run of each command that reads inputs; the output's name comes next.
COMMANDS = {
    "solve": "solve {raster} {market} -n 2 --effort 0.05",
    "evaluate": "evaluate {raster} {market} clinics.gpkg",
    "locate": "locate {raster} {market}",
    "sweep": "sweep {raster} {market} -n 1:2 --effort 0.05",
    "corridor": "corridor {raster} {market} --width 2 -n 2",
}


def command(name, raster="people.tif", market=None):
    market = market or {"locate": "districts.gpkg", "corridor": "road.gpkg"}.get(name, "county.gpkg")
    return f"{COMMANDS[name].format(raster=raster, market=market)} -o {output_of(name)}"


def output_of(name):
    return "out.csv" if name == "sweep" else "out.gpkg"


def run(line):
    """A crash, which a user would see as a traceback, fails the test."""
    return CliRunner().invoke(geoalloc, shlex.split(line), prog_name="geoalloc", catch_exceptions=False)


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def figures(line):
    result = run(f"{line} --json --overwrite")
    assert result.exit_code == 0, result.stderr
    return strict_json(result.stdout)


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
