import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.cli.running import COMMANDS, command, figures, run
from tests.worlds import UTM, box, sites

KM = [(4, 4.5), (5, 3.5), (9, 4), (15, 5), (16, 3)]
PEOPLE = [10, 30, 5, 20, 35]


@pytest.fixture(autouse=True)
def forms(folder):
    villages = sites(KM, people=PEOPLE)
    villages.to_file("villages.gpkg")
    table = pd.DataFrame(shapely.get_coordinates(villages.geometry), columns=["x", "y"])
    table.assign(people=PEOPLE).to_csv("villages.csv", index=False)
    villages.set_geometry([box(x - 0.5, y - 0.5, x + 0.5, y + 0.5) for x, y in KM], crs=UTM).to_file(
        "tracts.shp"
    )


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("demand", [f"villages.csv --demand-crs {UTM}", "tracts.shp"])
def test_every_command_takes_points_and_polygons(name, demand):
    assert figures(f"{command(name, demand)} --weight people")["demand"] == pytest.approx(100)


@pytest.mark.parametrize("line", ["solve villages.gpkg -n 2", "evaluate villages.gpkg clinics.gpkg"])
def test_the_market_may_be_left_out(line):
    assert (
        figures(f"{line} --weight people -o out.gpkg --report out.html")["market"]
        == "the hull of villages.gpkg"
    )


def test_a_corridor_puts_facilities_on_the_medians_of_its_points():
    found = figures(f"{command('corridor', 'villages.gpkg')} --weight people")
    assert found["travel"] == pytest.approx(np.dot(PEOPLE, [1, 0, 4, 1, 0]), rel=1e-6)


def test_an_option_for_layers_is_refused_for_a_raster():
    assert "people.tif is a raster" in run(f"{command('solve')} --weight people").stderr


def test_no_output_replaces_a_tile():
    Path("tiles").mkdir()
    shutil.copy("people.tif", "tiles/a.tif")
    with suppress(OSError):
        Path("out.gpkg").symlink_to("tiles/a.tif")
    if not Path("out.gpkg").exists():
        pytest.skip("this system makes no such links")
    result = run("solve tiles -n 1 -o out.gpkg --overwrite")
    assert "input" in result.stderr
    assert Path("tiles/a.tif").read_bytes() == Path("people.tif").read_bytes()
