"""The options on offer, against the design's list, the solvers and the Python interface."""

import inspect

import pytest

import geoalloc
from geoalloc.cli import options
from geoalloc.cli.commands import geoalloc as command_line
from geoalloc.geometry.metrics import METRICS
from geoalloc.solvers import line, methods
from tests.cli.running import run


def test_the_choices_are_those_of_the_solvers():
    assert tuple(methods.METHODS) == options.METHODS
    assert tuple(line.METHODS) == options.LINE_METHODS and options.LINE_METHODS[0] == line.DEFAULT_METHOD
    assert tuple(METRICS) == options.METRICS


@pytest.mark.parametrize("name", ["solve", "evaluate", "locate", "sweep"])
def test_a_command_has_each_option_of_its_function_with_the_same_default(name):
    offered = {each.name: each.to_info_dict()["default"] for each in command_line.commands[name].params}
    wanted = {
        each.name: each.default
        for function in (getattr(geoalloc, name), geoalloc.Demand.from_raster)
        for each in inspect.signature(function).parameters.values()
        if each.kind == each.KEYWORD_ONLY and each.name not in ("costs", "executor", "progress", "transform")
    }
    costs = geoalloc.Costs()
    wanted |= {f"{part}_cost": getattr(costs, part) for part in ("fixed", "capacity", "transport")}
    wanted["scale_exponent"] = costs.scale_exponent
    assert {key: offered[key] for key in wanted} == wanted


@pytest.mark.parametrize("name", command_line.commands)
def test_help_explains_every_option(name):
    assert name in run("--help").stdout
    text = " ".join(run(f"{name} -h").stdout.split())
    for each in command_line.commands[name].params:
        if each.param_type_name == "option":
            assert each.opts[-1] in text and each.help in text


def test_the_version():
    assert run("--version").stdout == f"geoalloc {geoalloc.__version__}\n"
