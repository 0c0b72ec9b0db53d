"""Making plans in the dialog."""

import json
from math import isclose
from pathlib import Path

import user
from qgis.core import QgsApplication, QgsRasterLayer, QgsVectorLayer


def test_at_first_sight_there_are_few_fields_and_all_have_tooltips():
    dialog = user.with_sample()
    shown = {name for name, control in dialog.form.controls.items() if control.isVisible()}
    assert shown == {"DEMAND", "VALUES", "MARKET", "TRAVEL", "QUESTION", "N", "EXISTING"}
    tips = [control.toolTip() for control in dialog.form.controls.values()]
    assert all(len(tip) > 25 and "--" not in tip for tip in tips)
    user.click(dialog.sample)
    assert len(user.project.mapLayers()) == 4


def test_a_plan_arrives_as_a_styled_group_and_a_second_leaves_it_alone():
    dialog, file = user.with_sample(), user.folder() / "plan.gpkg"
    user.fill(dialog, N=8, FORMAT="GeoPackage", FILE=file, REPORT=True)
    progress = user.work(dialog, dialog.run)
    percents = [percent for _, percent in progress]
    assert percents == sorted(percents) and len(set(percents)) > 3 and len(dict(progress)) > 2

    name, (facilities, regions) = user.newest_group()
    assert (name, facilities.name(), regions.name()) == (
        "Plan: 8 facilities",
        "Facilities",
        "Service regions",
    )
    assert facilities.featureCount() == regions.featureCount() == len(regions.renderer().categories()) == 8
    assert facilities.labelsEnabled() and regions.crs() == user.layer("Sample market").crs()
    demand = sum(region["demand"] for region in regions.getFeatures())
    mean = sum(region["travel"] for region in regions.getFeatures()) / demand
    figures = dialog.results.text.toPlainText()
    assert f"{demand:,.0f}" in figures and f"{mean:.2f} km" in figures
    assert dialog.results.open_report.isVisible() and "<svg" in file.with_suffix(".html").read_text()

    first = file.read_bytes()
    user.run(dialog, SEED=1)
    assert user.newest_group()[0] == "Plan: 8 facilities (2)" and dialog.results.plan.name == "plan_2.gpkg"
    assert [group.isVisible() for group in user.project.layerTreeRoot().findGroups()] == [True, False, True]
    assert file.read_bytes() == first and len(list(regions.getFeatures())) == 8


def test_cancel_ends_the_engine_and_leaves_nothing():
    dialog, folder = user.with_sample(), user.folder()
    user.fill(dialog, N=300, EFFORT=10_000, FORMAT="GeoPackage", FILE=folder / "plan.gpkg")
    for cancel in (dialog.cancel.click, QgsApplication.taskManager().cancelAll):
        user.click(dialog.run)
        user.wait_until(lambda: dialog.stage.text() == "Searching")
        assert len(user.child_pythons()) == 1
        cancel()
        user.wait_until(lambda: not dialog.busy, seconds=10)  # the search would take hours
        assert user.notice(dialog.notice) == ["info", "Cancelled."] and dialog.run.isEnabled()
        assert (user.child_pythons(), list(folder.iterdir()), len(user.project.mapLayers())) == ([], [], 4)


def test_unloading_the_plugin_ends_a_run():
    dialog = user.with_sample()
    user.fill(dialog, N=300, EFFORT=10_000)
    user.click(dialog.run)
    user.wait_until(lambda: dialog.stage.text() == "Searching")
    dialog = user.restart_plugin()
    assert user.child_pythons() == [] and len(user.menu_actions()) == 1 and dialog.run.isEnabled()


def test_an_error_is_the_engines_own_sentence():
    dialog = user.with_sample()
    message = user.refusal(dialog, N=3, CAPACITY=1000)
    assert message.startswith("3 facilities of 1,000 serve 3,000; the market has 227,")
    assert message.endswith("at least 228 are needed.")


def test_what_is_missing_is_asked_for():
    dialog = user.open_dialog()
    assert "Add a raster" in user.refusal(dialog)
    user.click(dialog.sample)
    assert user.refusal(dialog, TRAVEL="Over a friction") == "“Friction” needs a layer."
    user.fill(dialog, TRAVEL="In a straight line")
    assert user.refusal(dialog, QUESTION="How many are worth") == "“Fixed cost” needs a number above 0."
    assert user.refusal(dialog, QUESTION="How well") == "“Existing facilities” needs a layer."
    assert "smaller first" in user.refusal(dialog, QUESTION="What each further", N_FROM=9, N_TO=3)
    assert "Name the plan's file" in user.refusal(dialog, QUESTION="Where to put", FORMAT="Shapefiles")
    assert "there is no folder" in user.refusal(dialog, FILE=user.folder() / "absent" / "plan")


def test_choosing_by_cost_agrees_with_a_range():
    dialog = user.with_sample()
    chosen = user.run(dialog, QUESTION="How many are worth", FIXED_COST=400_000, TRANSPORT_COST=2)
    assert chosen["cost_fixed"] == 400_000 * chosen["n"] and isclose(
        chosen["cost_trans"], 2 * chosen["travel"]
    )
    best = user.run(dialog, QUESTION="What each further", N_FROM=chosen["n"] - 1, N_TO=chosen["n"] + 1)
    table = user.newest_group()[1][-1]
    costs = {row["n"]: row["cost"] for row in table.getFeatures()}
    assert len(costs) == 3 and min(costs, key=costs.get) == best["n"] == chosen["n"]
    shown = dialog.results.text.toPlainText()
    assert shown.lstrip().startswith("New facilities") and "the cheapest of 3 tried" in shown


def test_each_market_polygon_gets_a_facility():
    dialog = user.with_sample()
    user.run(dialog, QUESTION="The best site in each")
    names = [
        {f["name"] for f in each.getFeatures()}
        for each in (user.newest_group()[1][1], user.layer("Sample market"))
    ]
    assert names[0] == names[1] and len(names[0]) == 5


def test_existing_facilities_are_evaluated_and_added_to():
    dialog = user.with_sample()
    user.fill(dialog, QUESTION="How well", EXISTING=user.layer("Sample facilities"))
    assert dialog.form.groups["More options"].title() == "More options  (1 set)"
    dialog.form.controls["EXISTING_CAPACITY"].widget.setCurrentIndex(0)
    alone = user.run(dialog)
    assert (alone["task"], alone["method"], alone["n"]) == ("evaluate", "nearest", 4)
    assert "Warning: The capacity field of “Sample facilities” was not" in dialog.results.text.toPlainText()

    market = user.layer("Sample market")
    market.selectByIds([1])
    user.fill(dialog, QUESTION="Where to put", N=2, ALLOWED=market, WITHIN=5)
    dialog.form.controls["ALLOWED"].selected.click()
    added = user.run(dialog)
    assert added["n"] == 6 and isclose(added["before_mean_km"], alone["mean_km"], rel_tol=1e-3)
    assert f"(before: {added['before_mean_km']:.2f} km)" in dialog.results.text.toPlainText()
    new = [site for site in user.newest_group()[1][0].getFeatures() if not site["existing"]]
    assert len(new) == 2 and all(market.getFeature(1).geometry().distance(s.geometry()) < 1 for s in new)


def test_two_numbers_of_a_standard_give_the_third():
    dialog = user.with_sample()
    most = user.run(dialog, QUESTION="How to bring most", N=2, WITHIN=6, EFFORT=0.1)
    share = most["within"] / most["demand"]
    assert most["task"] == "cover" and f"{share:.1%} of demand" in dialog.results.text.toPlainText()
    assert user.run(dialog, QUESTION="How many it takes", SHARE=int(100 * share) - 2)["n"] == 2
    user.fill(dialog, QUESTION="How to keep the longest")
    assert {"N", "SHARE", "WITHIN"} & set(dialog.form.request()[1]) == {"N", "SHARE"}
    user.run(dialog, QUESTION="What each further", N_FROM=1, N_TO=2, OBJECTIVE="The most demand", REPORT=True)
    shown = dialog.results.text.toPlainText()
    assert "Within reach" in shown and Path(dialog.results.report).is_file()


def test_closing_and_zones_arrive_styled():
    dialog = user.with_sample()
    user.fill(dialog, QUESTION="Which ones to close", EXISTING=user.layer("Sample facilities"))
    info = user.run(dialog, EXISTING_CAPACITY="", CLOSE=1, N=0, ZONES=user.layer("Sample market"))
    layers = {layer.name(): layer for layer in user.newest_group()[1]}
    counts = {name: layer.featureCount() for name, layer in layers.items()}
    assert counts == {"Facilities": 3, "Closed facilities": 1, "Service regions": 3, "Zones": 5}
    (closed,) = layers["Closed facilities"].getFeatures()
    assert f"Closed\n{closed['name']}" in dialog.results.text.toPlainText()
    assert layers["Service regions"].renderer().type() == "singleSymbol"  # outlines, over the zones
    layers["Service regions"].styleManager().setCurrentStyle("Filled")
    assert all(layer.renderer().type() == "categorizedSymbol" for layer in layers.values())
    assert isclose(
        sum(zone["demand"] for zone in layers["Zones"].getFeatures()), info["demand"], rel_tol=1e-4
    )


def test_shapefiles_are_written_and_exported():
    dialog, folder = user.with_sample(), user.folder()
    user.run(dialog, N=3, FORMAT="Shapefiles", FILE=folder / "direct", TRAVEL="Straight, with")
    regions = user.newest_group()[1][1]
    assert (
        regions.source() == str(folder / "direct_regions.shp") and len(regions.renderer().categories()) == 3
    )
    assert '"squared"' in json.dumps(json.loads((folder / "direct.shp.json").read_text()))

    user.run(dialog, N=4, FORMAT="Temporary")
    user.choose_file(folder / "copy.shp")
    user.work(dialog, dialog.results.export)
    assert user.notice(dialog.notice) == [
        "success",
        f"Wrote copy_regions.shp and copy_facilities.shp in {folder}.",
    ]
    assert QgsVectorLayer(str(folder / "copy_facilities.shp")).featureCount() == 4


def test_settings_are_remembered_and_can_be_reset():
    dialog = user.with_sample()
    sites = user.layer("Sample facilities")
    user.fill(
        dialog,
        N=11,
        VALUES="Density",
        TRANSPORT_COST=0.025,
        EXISTING=sites,
        TRAVEL="Along a street",
        GRID_ANGLE=30,
    )
    asked = dialog.form.request()[1]
    dialog = user.restart_plugin()
    remembered = dialog.form.request()[1]
    assert remembered | {"OUTPUT": ""} == asked | {"OUTPUT": ""}
    assert (asked["N"], asked["TRANSPORT_COST"], asked["GRID_ANGLE"]) == (11, 0.025, 30)
    assert "Costs (1)" in map(dialog.form.tabs.tabText, range(dialog.form.tabs.count()))
    user.click(dialog.reset)
    assert set(dialog.form.request()[1]) == {"LOAD", "DEMAND", "METRIC", "N", "OUTPUT"}


def test_a_removed_layer_is_not_replaced_by_its_neighbour():
    dialog = user.with_sample()
    other = user.project.addMapLayer(QgsVectorLayer("Point?crs=EPSG:4326", "Other", "memory"))
    user.fill(dialog, EXISTING=other)
    user.project.removeMapLayer(other)
    assert "EXISTING" not in dialog.form.request()[1]


def plan_for(raster, market, n, file):
    layers = [QgsRasterLayer(raster, "demand"), QgsVectorLayer(market, "market")]
    user.project.addMapLayers(layers)
    dialog = user.open_dialog()
    return user.run(dialog, DEMAND=layers[0], MARKET=layers[1], N=n, FORMAT="GeoPackage", FILE=Path(file))
