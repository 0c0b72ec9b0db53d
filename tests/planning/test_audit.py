"""The audit, on sound plans that are then spoiled."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import geoalloc
from geoalloc.planning.answering import answer
from tests.worlds import sites

CLINICS = sites([(4, 4), (15, 11), (16, 3)], capacity=[1e5, 4e3, 1e5])


def with_column(layer, name, change):
    def spoil(record, figures):
        frame = getattr(record, layer)
        return replace(record, **{layer: frame.assign(**{name: change(frame[name])})}), figures

    return spoil


FAULTS = {
    "hold a demand of": with_column("regions", "demand", lambda demand: demand * 0.999),
    "out of": with_column("regions", "demand", lambda demand: demand * 1.001),
    "regions cover 99": with_column("regions", "geometry", lambda shapes: shapes.buffer(-1)),
    "regions cover 100": with_column("regions", "geometry", lambda shapes: shapes.buffer(1)),
    "facility 2 serves 4,000, with room for 3,960": with_column("facilities", "capacity", lambda c: c * 0.99),
    "its travel are not": lambda record, figures: (record, figures.assign(travel=np.nan)),
    "its mean_km are not": lambda record, figures: (record, figures.assign(mean_km=np.inf)),
    "its cost are not": lambda record, figures: (
        replace(record, info=replace(record.info, cost=np.inf)),
        figures,
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_spoiled_plan_is_an_error(message, demand, monkeypatch):
    audit = answer.audit
    monkeypatch.setattr(
        answer, "audit", lambda record, figures, *rest: audit(*FAULTS[message](record, figures), *rest)
    )
    with pytest.raises(geoalloc.GeoallocError, match=f"failed its audit.*{message}"):
        geoalloc.evaluate(demand, CLINICS)


@pytest.mark.filterwarnings("ignore::geoalloc.GeoallocWarning")
def test_a_function_with_a_jump_passes():
    disc = geoalloc.Demand.from_function(lambda x, y: np.hypot(x - 3, y - 4) < 0.7, shapely.box(0, 0, 9, 9))
    plan = geoalloc.evaluate(disc, [(3.1, 4), (2.5, 3.7), (3, 4.6)])
    assert plan.demand == pytest.approx(np.pi * 0.49, rel=2e-3)
