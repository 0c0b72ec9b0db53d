"""Travel time, from the project's own layers."""

from math import exp, isclose

import layers
import processing
import user
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsVectorLayer

STREET_MAP = """<osm version="0.6">
<node id="1" lon="9.000" lat="45.2"/><node id="2" lon="9.127" lat="45.2"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>
</osm>"""


def at(column):
    """The middle of a pixel in the grid's fifth row."""
    return QgsPointXY(layers.WEST + 1000 * column - 500, layers.SOUTH + 5500)


def scratch(definition, name, *rows):
    layer = user.project.addMapLayer(QgsVectorLayer(f"{definition}&crs={layers.CRS}", name, "memory"))
    layer.dataProvider().addFeatures([layers.feature(layer, *row) for row in rows])
    return layer


def one_trip(dialog):
    """Ask how long it takes from the first column to the last, which is 9 km."""
    home = scratch("Point?index=no", "Home", [QgsGeometry.fromPointXY(at(1))])
    clinic = scratch("Point?index=no", "Clinic", [QgsGeometry.fromPointXY(at(10))])
    user.fill(dialog, DEMAND=home, MARKET=layers.strips(*range(1, 11)), QUESTION="How well", EXISTING=clinic)


def test_the_sample_and_run_give_a_plan_in_minutes():
    dialog = user.with_sample(travel=None)
    info = user.run(dialog)
    assert info["metric"] == "time" and f"{info['mean_min']:.1f}"[:3] in dialog.results.text.toPlainText()
    found = {layer.name(): layer for layer in user.newest_group()[1]}
    assert found["Facilities"].featureCount() == 5
    assert found["Minutes to the facility"].renderer().type() == "singlebandpseudocolor"


def test_each_way_of_travelling_shows_and_sends_only_its_own_fields():
    dialog = user.with_sample(travel=None)
    raster = user.layer("Sample population")
    user.fill(dialog, MODE="Cycle", OFF_ROAD_SPEED=3, ELEVATION=raster)
    user.fill(dialog, TRAVEL="Over a friction", FRICTION=raster)
    shown = user.in_view(dialog)
    assert shown[shown.index("TRAVEL") : shown.index("QUESTION")] == ["TRAVEL", "FRICTION", "FRICTION_UNIT"]
    always = {"LOAD", "DEMAND", "MARKET", "METRIC", "N", "OUTPUT"}
    for answer, sent in {
        "Over a friction": {"FRICTION", "TIME_RASTER"},
        "By road": {"ROADS", "MODE", "ELEVATION", "OFF_ROAD_SPEED", "TIME_RASTER"},
        "On foot": {"ELEVATION", "OFF_ROAD_SPEED", "TIME_RASTER"},
        "In a straight line": set(),
    }.items():
        user.fill(dialog, TRAVEL=answer)
        assert set(dialog.form.request()[1]) == always | sent, answer


def test_scratch_roads_and_a_table_of_speeds():
    dialog = user.open_dialog()
    one_trip(dialog)
    line = QgsGeometry.fromPolylineXY([at(1), at(10)])
    roads = scratch("LineString?field=class:string", "My roads", [line, ("class", "track")])
    row = [QgsGeometry(), ("class", "track"), ("speed", 27)]
    speeds = scratch("None?field=class:string&field=speed:double", "Speeds, dry", row)
    info = user.run(dialog, TRAVEL="By road", ROADS=roads, SPEEDS=speeds, OFF_ROAD_SPEED=0)
    assert isclose(info["mean_min"], 60 * 9 / 27, rel_tol=0.01)
    speeds.dataProvider().renameAttributes({1: "notes"})
    speeds.updateFields()
    message = user.refusal(dialog)
    assert "“Speeds, dry”" in message and ".csv" not in message


def test_an_openstreetmap_file_is_used_unloaded_and_remembered():
    file = user.folder() / "town.osm"
    file.write_text(STREET_MAP)
    dialog = user.open_dialog()
    one_trip(dialog)
    user.fill(dialog, TRAVEL="By road")
    user.choose_file(file)
    user.click(dialog.form.controls["ROADS"].browse)
    assert user.run(dialog)["mean_min"] < 60  # the walk takes 135
    assert user.restart_plugin().form.request()[1]["ROADS"] == str(file)


def test_friction_with_a_crs_assigned_in_the_project_and_barriers():
    dialog = user.open_dialog()
    one_trip(dialog)
    friction = layers.grid(crs=layers.WRONG_CRS)
    friction.setCrs(QgsCoordinateReferenceSystem(layers.CRS))
    info = user.run(dialog, TRAVEL="Over a friction", FRICTION=friction, FRICTION_UNIT="Minutes a km")
    assert isclose(info["mean_min"], sum(range(1, 11)) - (1 + 10) / 2, rel_tol=0.01)

    user.fill(dialog, DEMAND=friction)
    assert "MORE_BARRIERS" not in dialog.form.shown
    barriers = {"BARRIERS": layers.strips(3, name="River"), "MORE_BARRIERS": layers.strips(6, name="Lake")}
    info = user.run(dialog, **barriers, ZONES=layers.strips(*range(1, 11)))
    assert user.layer("Zones").renderer().type() == "singleSymbol"  # outlines, over the minutes
    assert "River" in info["travel_inputs"] and "Lake" in info["travel_inputs"]
    assert info["unreached"] >= 10 + 20 + 30 + 40 + 50 and "Unreached" in dialog.results.text.toPlainText()
    assert user.layer("Unreached").renderer().type() == "categorizedSymbol"


def test_in_processing_land_cover_implies_minutes_and_a_slope_slows_a_walk():
    rows = [[QgsGeometry(), ("class", number), ("speed", 6)] for number in range(1, 11)]
    inputs = {
        "DEMAND": scratch("Point?index=no", "Home", [QgsGeometry.fromPointXY(at(1))]),
        "FACILITIES": scratch("Point?index=no", "Clinic", [QgsGeometry.fromPointXY(at(10))]),
        "MARKET": layers.strips(*range(1, 11)),
        "LAND_COVER": layers.grid(),
        "ELEVATION": layers.grid(step=100),
        "MOVES": 8,
        "SPEEDS": scratch("None?field=class:integer&field=speed:double", "Speeds", *rows),
    }
    results = processing.run("geoalloc:evaluate", {**inputs, "OUTPUT": "TEMPORARY_OUTPUT"})
    # The way climbs 100 m in each km.
    assert isclose(results["MEAN_MIN"], 90 * exp(3.5 * 0.1), rel_tol=0.01)
    assert results["TIME_LAYER"].endswith(".tif")
