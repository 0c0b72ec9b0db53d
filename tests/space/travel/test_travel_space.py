import numpy as np
import pytest
import shapely

from geoalloc.errors import InputError, OptionError
from geoalloc.options import Asking
from geoalloc.solvers.alternation import allocate_and_locate, with_best_regions
from geoalloc.space.network.network import NOWHERE
from geoalloc.space.siting import Siting
from geoalloc.space.travel import build_order, districts
from tests.graphs import PENALTY, streets


@pytest.mark.parametrize("seed", range(4))
def test_times_are_scipys_and_the_unreached_are_counted(seed):
    town = streets(seed, 200, one_way=0.4, islands=[6])
    problem, nodes = town.problem(), [3, 50, 120]
    layout = with_best_regions(problem, town.xy[nodes])
    times = town.times(nodes)
    reached = np.isfinite(times.min(axis=0))
    assert layout.regions.node_minutes == pytest.approx(times.min(axis=0))
    assert (layout.regions.node_owners == np.where(reached, times.argmin(axis=0), NOWHERE)).all()
    assert layout.unreached == pytest.approx(town.demand[~reached].sum())
    assert problem.figures(layout)[1] == pytest.approx(town.score(times))

    trips, least = town.space.trips(problem, layout), times.min(axis=0)
    assert town.space.within(problem, layout, 5).sum() == pytest.approx(town.demand[least <= 5].sum())
    median = trips["min"].percentiles[50] * np.array([1 - 1e-9, 1 + 1e-9])
    assert (
        town.demand[least < median[0]].sum()
        <= layout.demand.sum() / 2
        <= town.demand[least < median[1]].sum()
    )
    km = np.hypot(*(town.xy - town.xy[nodes][times.argmin(axis=0)]).T)
    assert trips["km"].totals.sum() == pytest.approx(km[reached] @ town.demand[reached])


def test_a_site_off_its_node_has_a_walk_and_one_off_the_graph_serves_nobody():
    town = streets(0)
    layout = with_best_regions(town.problem(), np.array([[90.0, 90.0], town.xy[7] + [0.01, 0]]))
    assert layout.demand[0] == 0
    assert layout.regions.node_minutes == pytest.approx(town.times(7) + 0.15)


@pytest.mark.parametrize("seed", range(4))
def test_location_finds_each_regions_best_node(seed):
    town = streets(seed, 120, one_way=0)
    layout = allocate_and_locate(town.problem(existing=[0]), town.xy[:4])
    regions, times = layout.regions, town.times()
    for i, node in enumerate(town.nodes_of(layout.sites)):
        own = regions.owners == i
        travel = times[:, town.homes[regions.homes[own]]] @ regions.demand[own]
        assert layout.travel[i] == pytest.approx(travel[node])
        assert layout.travel[i] == pytest.approx(travel.min() if i else travel[0])


@pytest.mark.parametrize("small_graph", [0, districts.SMALL_GRAPH])
def test_each_district_gets_its_best_site(small_graph, monkeypatch):
    monkeypatch.setattr(districts, "SMALL_GRAPH", small_graph)
    town = streets(5, 150, islands=[5])
    shapes = np.array([shapely.box(-1, -1, 4, 8), shapely.box(4, -1, 30, 11)])
    layout = town.space.locate_in(town.problem(), shapes, [Siting(shape) for shape in shapes])
    times, lost = town.times(), 0
    for i, node in enumerate(town.nodes_of(layout.sites)):
        inside = shapely.contains_xy(shapes[i], *town.xy.T)
        scores = np.where(np.isfinite(times), times, PENALTY)[:, inside] @ town.demand[inside]
        unreached = town.demand[inside & np.isinf(times[node])].sum()
        assert layout.travel[i] + PENALTY * unreached == pytest.approx(scores[inside].min())
        assert layout.regions.node_minutes[inside] == pytest.approx(times[node, inside])
        lost += unreached
    assert layout.unreached == pytest.approx(lost)
    assert lost > 0


def test_a_parcel_between_the_nodes_is_a_place():
    town = streets(0)
    parcel = shapely.Point(town.xy[7] + [0.05, 0]).buffer(0.01)
    places = town.space.places(Siting(parcel))
    assert places.nodes.tolist() == [7]
    assert shapely.contains_xy(parcel, *places.xy[0])


def test_what_cannot_be_done_is_refused():
    town = streets(0)
    with pytest.raises(InputError, match="nowhere to build"):
        town.space.places(Siting(shapely.box(80, 80, 81, 81)))
    with pytest.raises(OptionError, match="grid-angle"):
        town.space.check(town.problem(), Asking(grid_angle=10))


@pytest.mark.parametrize(("existing", "reach"), [([], None), ([0], None), ([0], 8.0)])
@pytest.mark.parametrize("work", [0, build_order.EXACT_WORK])
def test_the_most_helpful_is_built_first(existing, reach, work, monkeypatch):
    monkeypatch.setattr(build_order, "EXACT_WORK", work)
    town = streets(2, 150, islands=[5])
    new, times = [10, 20, 30, 40, 152], town.times()

    def worth(nodes):
        if reach:
            return town.demand[times[nodes].min(axis=0) <= reach].sum()
        return -town.score(times[nodes]) if nodes else np.nan

    order, gains = town.space.build_order(town.problem(existing=existing), town.xy[existing + new], reach)
    built = list(existing)
    for site, gain in zip(order, gains, strict=True):
        assert worth([*built, new[site]]) == max(worth([*built, each]) for each in new)
        assert gain == pytest.approx(worth([*built, new[site]]) - worth(built), nan_ok=True)
        built.append(new[site])
