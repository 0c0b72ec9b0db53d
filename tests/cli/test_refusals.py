"""Bad input ends in status 2 and a message with the cause and the way out, and no file changes."""

from pathlib import Path

import pytest

from geoalloc.outputs.files import staging
from geoalloc.outputs.report import page as report
from tests.cli.running import COMMANDS, SOLVE, command, output_of, run, snapshot, strict_json


def assert_refused(line, *words):
    before = snapshot()
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    message = " ".join(result.stderr.partition("Error: ")[2].split())
    assert [each for each in words if each not in message] == [], message
    assert snapshot() == before


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"raster": "absent.tif"}, ["absent.tif does not exist", "Check its name"]),
        ({"market": "absent.gpkg"}, ["absent.gpkg does not exist", "Check its name"]),
        ({"raster": "cut.tif"}, ["cut.tif", "fetch it again"]),
        ({"raster": "notes.txt"}, ["no columns of coordinates in notes.txt"]),
        ({"raster": "."}, ["no_crs.tif has no CRS"]),
        ({"raster": "park.gpkg"}, ["holds polygons", "give the demand first"]),
        ({"raster": "nobody.tif"}, ["nobody.tif holds no demand", "Check that both show the same place"]),
        ({"raster": "no_crs.tif"}, ["no_crs.tif has no CRS", "--raster-crs"]),
        ({"market": "empty.gpkg"}, ["empty.gpkg is empty", "export it again"]),
        ({"market": "people.tif"}, ["people.tif", "raster"]),
        ({"market": "clinics.gpkg"}, ["Found points in clinics.gpkg", "Give a layer"]),
    ],
)
def test_every_command_refuses_a_bad_file(name, files, words):
    Path(output_of(name)).write_text("an earlier run")
    assert_refused(f"{command(name, **files)} --overwrite", *words)


@pytest.mark.parametrize("name", ["solve", "evaluate", "locate", "sweep"])
def test_a_market_that_is_elsewhere_or_nowhere(name):
    assert_refused(
        command(name, market="abroad.gpkg"), "abroad.gpkg lies wholly outside people.tif", "longitude"
    )
    assert_refused(command(name, market="no_prj.shp"), "no_prj.shp has no CRS", "--market-crs")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", ["Give the number of facilities", "--fixed-cost"]),
        ("-n 0", ["n must be at least 1"]),
        ("-n -3", ["n must be at least 1"]),
        ("-n 2.5", ["'2.5' is not a valid integer"]),
        ("-n 1000000000000", ["at most 10,000"]),
        ("--fixed-cost 1e-9", ["Check the costs' units"]),
        ("-n 3 --capacity 1000", ["3 facilities of 1,000 serve 3,000", "at least 36 are needed"]),
        ("-n 3 --capacity 0", ["capacity must be above 0"]),
        ("-n 3 --capacity nan", ["capacity must be a finite number"]),
        ("-n 3 --capacity 40,000", ["capacity must be a number", "40,000"]),
        ("-n 3 --capacity ''", ["capacity must be a number"]),
        ("-n 3 --capacity 1e9 --metric manhattan", ["need the euclidean or squared metric"]),
        ("-n 5 --candidates plots.gpkg", ["plots.gpkg has only 4 usable candidates"]),
        ("-n 1 --candidates park.gpkg", ["Found polygons in park.gpkg", "Take a point in each"]),
        ("-n 1 --allowed abroad.gpkg", ["nowhere to build", "abroad.gpkg"]),
        ("-n 1 --forbidden county.gpkg", ["nowhere to build", "county.gpkg"]),
        ("-n 1 --existing clinics.gpkg --existing plots.gpkg", ["--existing can be given only once"]),
        ("-n 1 --existing absent.csv", ["absent.csv does not exist"]),
        ("-n 1 --existing ''", ["is empty"]),
        ("-n 1 --existing metres.csv", ["metres.csv", "--sites-crs"]),
        ("-n 1 --existing notes.txt", ["notes.txt", "lon"]),
        ("-n 3 --start clinics.gpkg", ["n is 3, but the start (clinics.gpkg) has 2", "Leave n out"]),
        ("--start park.gpkg", ["must tile the market"]),
        ("-n 3 --method newton", ["exactly 2 facilities", "These apply here: hybrid"]),
        ("-n 3 --method best", ["'best' is not one of 'hybrid'"]),
        ("-n 1 --grid-angle 10", ["needs the manhattan metric"]),
        ("-n 1 --seed -1", ["seed must be at least 0"]),
        ("-n 1 --effort 0", ["effort must be above 0"]),
        ("-n 1 --time-limit inf", ["must be a finite number"]),
        ("-n 1 --within -1", ["within must be above 0"]),
        ("-n 1 --fixed-cost -1", ["fixed cost must be 0 or more"]),
        ("-n 1 --transport-cost 0", ["transport cost must be above 0"]),
        ("-n 2 --transport-cost 1e308", ["costs are too large", "larger unit"]),
        ("-n 1 --scale-exponent 2", ["scale exponent must be at most 1"]),
        ("-n 1 --band 2", ["people.tif", "--band"]),
        ("-n 1 --layer towns", ["no layer 'towns'", "Its layers are: county"]),
        ("-n 1 --where 'size >'", ["size >"]),
        ("-n 1 --raster-crs utm", ["--raster-crs", "EPSG"]),
        ("-n 1 --market-crs 4326", ["county.gpkg", "--market-crs"]),
        ("-n 1 --crs nonsense", ["nonsense", "EPSG"]),
        ("-n 1 --report out.pdf", ["must end in .html"]),
        ("-n 1 --report ''", ["must end in .html"]),
        ("-n 1 --report absent/out.html", ["there is no folder absent", "Create it"]),
        ("-n 1 -o out.xlsx", ["must end in .gpkg or .shp or .zip or .geojson"]),
        ("-n 1 -o park.gpkg", ["park.gpkg exists", "--overwrite"]),
        ("-n 1 -o county.gpkg --overwrite", ["would replace the input", "Choose another name"]),
        ("-n 1 --forbidden park.gpkg -o park.gpkg --overwrite", ["would replace the input"]),
        ("-n 1 --colour red", ["No such option"]),
    ],
)
def test_solve_refuses(options, words):
    assert_refused(f"{SOLVE} -o out.gpkg {options}", *words)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("evaluate", "--capacity 1000", ["2 facilities of 1,000 serve 2,000", "raise the capacities"]),
        ("evaluate", "--capacity cots", ["column 'cots'", "has beds"]),
        ("locate", "--allowed park.gpkg", ["District 2 (East)", "no land open to building"]),
        ("sweep", "-n 5:2", ["not a range such as 5:30"]),
        ("sweep", "-n 5-8", ["not a range such as 5:30"]),
        ("sweep", "-n 0:2", ["n must be at least 1"]),
        ("sweep", f"-n 1:{10**30}", ["at most 1,000"]),
        ("sweep", "--plan 7 seven.gpkg", ["--plan takes a number of the sweep"]),
        ("sweep", "--plan 1 a.gpkg --plan 2 ./a.gpkg", ["both named", "its own name"]),
        ("sweep", "-o out.gpkg", ["must end in .csv"]),
        ("corridor", "--width 0", ["width must be above 0"]),
        ("corridor", "--width 5000", ["width is in km"]),
        ("corridor", "-n 9999", ["at most"]),
    ],
)
def test_the_other_commands_refuse(name, options, words):
    assert_refused(f"{command(name)} {options}", *words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--data .", ["not empty", "--overwrite"]),
        ("--data notes.txt", ["notes.txt", "Choose another"]),
        ("--data notes.txt/below", ["notes.txt", "Choose another"]),
        ("-o park.gpkg", ["park.gpkg exists"]),
        ("-o ''", ["must end in .gpkg"]),
    ],
)
def test_demo_refuses(options, words):
    assert_refused(f"demo {options}", *words)


def test_a_program_hears_the_error_as_json():
    result = run(f"{command('solve', 'absent.tif')} --json --progress json")
    lines = [strict_json(line) for line in result.stderr.splitlines()]
    assert (result.exit_code, result.stdout) == (2, "") and "absent.tif" in lines[-1]["error"]


@pytest.mark.parametrize(
    ("name", "more"), [("solve", "--report last.html"), ("sweep", "--plan 1 one.shp --plan 2 last.gpkg")]
)
def test_a_disk_that_fills_at_the_last_output_leaves_all_as_they_were(name, more, monkeypatch):
    write = staging._write_through

    def fill_up(file, content):
        if file.stem == "last":
            raise OSError(28, "No space left on device")
        write(file, content)

    monkeypatch.setattr(staging, "_write_through", fill_up)
    Path(output_of(name)).write_text("an earlier run")
    assert_refused(f"{command(name)} {more} --overwrite", "Cannot write last.", "Free some space")


def test_an_interruption_while_the_report_is_drawn_leaves_the_earlier_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(report, "report", interrupt)
    Path("out.gpkg").write_text("an earlier run")
    before = snapshot()
    result = run(f"{command('solve')} --report out.html --overwrite")
    assert (result.exit_code, result.stdout, snapshot()) == (130, "", before)
