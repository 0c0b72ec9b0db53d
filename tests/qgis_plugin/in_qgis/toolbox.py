"""The algorithms in Processing itself."""

import json
from pathlib import Path

import layers
import processing
import user
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.tools.dataobjects import createContext
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)
from qgis.PyQt.QtWidgets import QTextEdit


def test_each_algorithm_has_help_and_opens_in_the_toolbox():
    for algorithm in QgsApplication.processingRegistry().providerById("geoalloc").algorithms():
        assert len(algorithm.shortHelpString()) > 200
        assert all(each.help() for each in algorithm.parameterDefinitions() if not each.isDestination())
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.show()
        assert dialog.runButton().isVisible()
        dialog.close()


def test_models_made_with_the_first_release_keep_their_parameters_and_outputs():
    release = json.loads(Path(__file__).with_name("release_parameters.json").read_text())
    for name, promised in release.items():
        algorithm_id, _, part = name.partition(" ")
        algorithm = QgsApplication.processingRegistry().algorithmById(algorithm_id)
        if part == "outputs":
            assert set(promised) <= {each.name() for each in algorithm.outputDefinitions()}
            continue
        kind, default, optional = promised
        now = algorithm.parameterDefinition(part)
        assert (now.type(), now.defaultValue()) == ("layer" if part == "DEMAND" else kind, default), name
        assert not optional or now.flags() & now.FlagOptional, name
        for each in algorithm.parameterDefinitions():
            is_new = f"{algorithm_id} {each.name()}" not in release
            assert not is_new or each.flags() & each.FlagOptional or each.defaultValue() is not None


def test_the_toolbox_dialog_adds_a_styled_plan():
    inputs = {"DEMAND": layers.grid(), "MARKET": layers.strips(1, 2, 3), "N": 2}
    dialog = processing.createAlgorithmDialog("geoalloc:solve", inputs)
    dialog.show()
    user.click(dialog.runButton())
    user.wait_until(lambda: len(user.project.mapLayers()) == 4, seconds=120)
    dialog.close()
    order = [layer.name() for layer in user.project.layerTreeRoot().layerOrder()]
    assert order.index("Facilities") < order.index("Service regions")
    assert len(user.layer("Service regions").renderer().categories()) == 2


def test_the_toolbox_dialog_switches_between_kinds_of_demand():
    raster, polygons = layers.grid(bands=2), layers.strips(1, 2)
    dialog = processing.createAlgorithmDialog("geoalloc:solve", {"N": 1, "WEIGHT": "col"})
    dialog.show()
    dialog.mainWidget().wrappers["BAND"].wrappedWidget().setEditText("2")
    assert dialog.createProcessingParameters()["BAND"] == 2
    for layer in (raster, polygons, raster, polygons):
        dialog.setParameters({"DEMAND": layer.id()})
        assert dialog.createProcessingParameters()["DEMAND"] == layer.id()
    assert not dialog.messageBar().items()
    user.click(dialog.runButton())
    user.wait_until(lambda: len(user.project.mapLayers()) == 4, seconds=120)
    dialog.close()
    assert [round(region["demand"], 6) for region in user.layer("Service regions").getFeatures()] == [1 + 2]


def test_a_batch_makes_a_plan_for_each_row():
    inputs, folder = {"DEMAND": layers.grid().id(), "MARKET": layers.strips(1, 2, 3).id()}, user.folder()
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geoalloc:solve")
    dialog, context = BatchAlgorithmDialog(algorithm, user.iface.mainWindow()), createContext()
    dialog.show()
    table = dialog.mainWidget()
    table.addRow()
    for row, n in enumerate((2, 3)):
        for name, value in {**inputs, "N": n}.items():
            table.wrappers[row][table.parameter_to_column[name]].setParameterValue(value, context)
        output = table.tblParameters.cellWidget(row + 1, table.parameter_to_column["OUTPUT"])
        output.setValue(str(folder / f"{n}.gpkg"))
    user.click(dialog.runButton())
    user.wait_until(
        lambda: "Batch execution completed" in dialog.findChild(QTextEdit, "txtLog").toPlainText()
    )
    dialog.close()
    assert [user.plan_info(folder / f"{n}.gpkg")["n"] for n in (2, 3)] == [2, 3]


def test_a_model_passes_one_plan_to_the_next():
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    demand, market, file = layers.grid(), layers.strips(1, 2, 3, 4), user.folder() / "second.gpkg"
    steps = {
        "solve": {"MARKET": market.id(), "N": 3},
        "locate": {"DISTRICTS": source.fromChildOutput("solve", "REGION_LAYER"), "OUTPUT": str(file)},
    }
    for name, inputs in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"geoalloc:{name}")
        child.setChildId(name)
        for key, value in {**inputs, "DEMAND": demand.id(), "LOAD": False}.items():
            child.addParameterSources(
                key, [value if isinstance(value, source) else source.fromStaticValue(value)]
            )
        model.addChildAlgorithm(child)
    results = processing.run(model, {})["CHILD_RESULTS"]
    assert results["locate"]["FACILITY_COUNT"] == 3
    # The sites of a converged plan are already the best in their regions.
    assert abs(results["locate"]["MEAN_KM"] / results["solve"]["MEAN_KM"] - 1) < 1e-3


def test_an_output_never_replaces_an_input_or_an_open_layer():
    demand = layers.grid()
    market, bystander = (layers.strips(1, driver="GPKG", suffix=".gpkg") for _ in range(2))
    unopened = market.source()
    user.project.removeMapLayer(market)
    for file in (unopened, bystander.source()):
        message = ""
        try:
            processing.run("geoalloc:solve", {"DEMAND": demand, "MARKET": unopened, "N": 1, "OUTPUT": file})
        except QgsProcessingException as error:
            message = str(error)
        assert "it would replace the layer" in message
        assert QgsVectorLayer(file).fields().names() == ["fid", "col"]
