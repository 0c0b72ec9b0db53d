"""The options on offer, against the design's list, the solvers and the Python interface."""

import inspect

import pytest

import geoalloc
from geoalloc import options, solvers
from geoalloc.cli.commands import geoalloc as command_line
from geoalloc.space.planar.metrics import METRICS
from tests.cli.running import run

ONLY_PYTHON = ("costs", "executor", "progress", "transform")


def test_the_choices_are_those_of_the_solvers():
    for method in [*options.METHODS.values(), *options.LINE_METHODS.values()]:
        assert callable(solvers.load(method.home))
    assert set(METRICS) <= set(options.METRICS)


def keywords(function):
    every = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in every if each.kind == each.KEYWORD_ONLY}


@pytest.mark.parametrize("name", ["solve", "evaluate", "locate", "sweep"])
def test_a_function_has_the_keywords_that_are_declared_for_it(name):
    wanted = {
        key: option.default
        for key, option in options.declared(options.Asking).items()
        if name in option.commands and not option.required
    }
    given = keywords(getattr(geoalloc, name))
    assert {key: given[key] for key in given if key not in ONLY_PYTHON} == wanted


@pytest.mark.parametrize("name", ["solve", "evaluate", "locate", "sweep"])
def test_a_command_has_each_option_of_its_function_with_the_same_default(name):
    offered = {each.name: each.to_info_dict()["default"] for each in command_line.commands[name].params}
    wanted = {
        key: default
        for function in (getattr(geoalloc, name), geoalloc.Demand.from_raster)
        for key, default in keywords(function).items()
        if key not in ONLY_PYTHON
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
