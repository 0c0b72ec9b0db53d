import pickle
from pathlib import Path

import pytest

from geoalloc import OutputError
from geoalloc.api.plan import Plan
from tests.outputs.made_up import assert_same_plan, make_full_record, make_plan, town


def test_a_plan_gives_its_records_figures():
    record = make_full_record()
    plan = Plan(record)
    assert (plan.n, plan.cost, plan.method, plan.converged) == (8, 4.4e6, "hybrid", True)
    assert plan.mean_km == pytest.approx(plan.travel / plan.demand)
    assert (len(plan.regions), len(plan.facilities), len(plan.history)) == (7, 8, 3)


def test_changing_info_or_warnings_leaves_the_plan_alone():
    plan = Plan(make_full_record())
    plan.info["options"].clear()
    plan.warnings.clear()
    assert (plan.info["options"]["seed"], len(plan.warnings)) == (0, 1)


def test_displays_are_compact():
    plan = make_plan(100)
    assert repr(plan).startswith("<Plan n=100 demand=4,804,857 mean_km=5.44 ")
    assert plan._repr_html_().count("<tr>") < 20


def test_a_plan_is_pickled_without_its_demand(tmp_path):
    plan = Plan(make_full_record(), lambda *grid: town(*grid))
    copy = pickle.loads(pickle.dumps(plan))
    assert_same_plan(copy, plan)
    assert b"<image" in plan.to_html(tmp_path / "a.html").read_bytes()
    assert b"<image" not in copy.to_html(tmp_path / "b.html").read_bytes()


@pytest.mark.parametrize("name", ["market.gpkg", "sites.gpkg"])
def test_inputs_are_never_replaced_even_from_another_folder(name, tmp_path, monkeypatch):
    (tmp_path / name).write_text("mine")
    monkeypatch.chdir(tmp_path)
    plan = Plan(make_full_record(), sources=(Path("market.gpkg"), Path("sites.gpkg")))
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(OutputError, match="would replace the input"):
        plan.to_file(tmp_path / name, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"
