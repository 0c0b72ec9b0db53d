import dataclasses
import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

from geoalloc.api.plan import Plan
from geoalloc.outputs.maps.plots import plot_cost_curve, plot_demand, plot_plan
from geoalloc.outputs.maps.shading import shade
from geoalloc.outputs.maps.view import make_view
from geoalloc.outputs.projection import in_crs
from tests.outputs.made_up import AWKWARD_NAMES, DATE_LINE, make_full_record, make_plan, make_record, town

pytestmark = pytest.mark.usefixtures("pyplot")


def brightness(ax, xy):
    ax.figure.canvas.draw()
    column, row = ax.transData.transform(xy).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-row, column, :3].mean()


def scale_bar(ax):
    """Its two ends, and the km that its label claims."""
    (bar,) = (line for line in ax.lines if line.get_gid() == "scale-bar")
    (label,) = (text.get_text() for text in ax.texts if text.get_text().endswith(" km"))
    return bar.get_xydata()[[1, 2]], float(label.removesuffix(" km"))


def test_a_map_has_its_parts_and_shows_names_as_they_are():
    record = make_record(8, existing=2, names=["$\\oops$", "<b>"])
    ax = plot_plan(record, town)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "New facility",
        "Existing facility",
        "Service region",
    ]
    assert {"1 $\\oops$", "2 <b>", *"345678"} <= {text.get_text() for text in ax.texts}
    assert ax.child_axes[0].get_title("left") == "Demand per km²"


def test_the_density_lies_where_it_belongs_and_holes_are_empty():
    market = gpd.GeoSeries([make_record().regions.union_all()], crs=32632)
    ax = plot_demand(market, town)
    dense, sparse, lake = (brightness(ax, xy) for xy in [(520e3, 5520e3), (520e3, 5544e3), (524e3, 5536e3)])
    assert dense < 100 < 220 < sparse < lake == 255


@pytest.mark.parametrize("crs", [32632, 4326, 3857, "+proj=utm +zone=32 +units=us-ft"])
def test_the_scale_bar_is_true_and_a_circle_is_round(crs):
    record = in_crs(make_record(), CRS(crs))
    ax = plot_plan(record, None)
    ends, km = scale_bar(ax)
    ends[:, 1] = record.regions.total_bounds[[1, 3]].mean()
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*ends.T)
    assert Geod(ellps="WGS84").line_length(lon, lat) / 1000 == pytest.approx(km, rel=0.005)
    ax.figure.canvas.draw()
    mainland = max(record.regions.union_all().geoms, key=lambda part: part.area)
    width, height = np.ptp(ax.transData.transform(shapely.get_coordinates(mainland)), axis=0)
    assert width == pytest.approx(height, rel=0.01)


def test_a_market_across_180_is_drawn_in_one_piece():
    whole = make_record(crs=DATE_LINE)
    record = in_crs(whole, CRS(4326))
    view = make_view(record.regions.geometry, record.facilities.geometry)
    assert (view.bounds[2] - view.bounds[0]) * view.km_per_x == pytest.approx(60, rel=0.05)
    assert shapely.get_num_geometries(view.areas).tolist() == whole.regions.count_geometries().tolist()
    assert shapely.contains_xy(view.areas, *view.sites.T).all()


def test_a_wide_market_in_degrees_gets_a_fairer_projection_unless_told_otherwise():
    market = gpd.GeoSeries([shapely.box(30, 45, 140, 75)], crs=4326)
    assert make_view(market).crs.is_projected
    assert make_view(market, crs=4326).crs == market.crs


def test_a_far_facility_does_not_shrink_the_market():
    record = make_record(3, existing=1)
    record.facilities.loc[0, "geometry"] = shapely.Point(5e5, 4e6)
    assert np.ptp(plot_plan(record, None).get_ylim()) < 80e3


def test_labels_of_a_hundred_facilities_do_not_overlap():
    ax = make_plan(100, names=AWKWARD_NAMES[:3]).plot()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent().padded(-1) for text in ax.texts]
    assert len(boxes) > 95
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_maps_side_by_side_keep_to_their_own_axes(pyplot):
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 4))
    axes[0].set_title("Mine")
    assert [plot_plan(make_record(crs=None, existing=2), town, ax=ax) for ax in axes] == list(axes)
    figure.canvas.draw()
    assert (len(figure.axes), axes[0].get_title()) == (2, "Mine")
    for ax in axes:
        legend, key = ax.get_legend().get_window_extent(), ax.child_axes[0].get_tightbbox()
        assert ax.bbox.x0 <= legend.x0 < legend.x1 < key.x0 < key.x1 <= ax.bbox.x1


@pytest.mark.parametrize(("low", "high"), [(7, 7), (100, 1600), (1, 60), (1e-9, 1e-2), (0, 5e4)])
def test_each_tick_of_the_key_has_the_shade_of_its_density(low, high):
    def ramp(crs, bounds, shape):
        return np.broadcast_to(low + (high - low) * np.linspace(0, 1, shape[1]) ** 8, shape)

    shading = shade(make_view(gpd.GeoSeries([shapely.box(0, 0, 1, 1)])), ramp)
    density = ramp(None, None, shading.shades.shape)[0]
    assert len(shading.ticks) >= 2
    for at, tick in shading.ticks:
        assert (shading.shades[0, density < tick] <= at).all() and (
            shading.shades[0, density > tick] >= at
        ).all()


def test_a_lone_pixel_is_spread_enough_to_be_seen():
    def village(crs, bounds, shape):
        return np.pad([[1e4]], [(100, shape[0] - 101), (300, shape[1] - 301)])

    dark = np.argwhere(shade(make_view(gpd.GeoSeries([shapely.box(0, 0, 1, 1)])), village).shades > 0.5)
    assert len(dark) > 9 and dark.mean(axis=0).tolist() == [100, 300]


def test_a_picture_without_demand_is_left_out():
    assert not plot_plan(make_record(), lambda crs, bounds, shape: np.zeros(shape)).images


def test_the_cost_curve_marks_its_lowest_point_or_shows_distance():
    table = pd.DataFrame(
        {"n": [3, 1, 2], "travel": [4.0, 9, 5], "cost": [10.0, 11, 9], "mean_km": [0.4, 0.9, 0.5]}
    )
    curve, lowest = plot_cost_curve(table).lines
    assert (curve.get_xydata().tolist(), lowest.get_xydata().tolist()) == (
        [[1, 11], [2, 9], [3, 10]],
        [[2, 9]],
    )
    ax = plot_cost_curve(table, costs=False)
    assert (ax.get_ylabel(), list(ax.lines[0].get_ydata())) == ("Mean distance (km)", [0.9, 0.5, 0.4])


@pytest.mark.parametrize("numbers", [[4], [1, 2], [5, 6, 7], range(10, 31, 5)])
def test_numbers_of_facilities_are_ticked_as_whole_numbers(numbers):
    ax = plot_cost_curve(pd.DataFrame({"n": numbers, "travel": 1.0, "cost": 2.0, "mean_km": 1.0}))
    low, high = ax.get_xlim()
    shown = [tick for tick in ax.get_xticks() if low <= tick <= high]
    assert shown and all(tick == round(tick) for tick in shown)


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_history_is_drawn_however_short(steps):
    record = make_full_record()
    ax = Plan(dataclasses.replace(record, history=record.history[:steps])).plot_history()
    ax.figure.canvas.draw()
    assert list(ax.lines[0].get_ydata()) == record.history.cost[:steps].tolist()
