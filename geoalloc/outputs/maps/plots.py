"""Maps and charts in matplotlib, which is imported only once one is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geoalloc._support.extras import require
from geoalloc.outputs import colours
from geoalloc.outputs.maps.layout import fitted_page
from geoalloc.outputs.maps.scene import make_scene
from geoalloc.outputs.maps.shading import shade
from geoalloc.outputs.maps.view import View, make_view
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import compact
from geoalloc.record import Picture, PlanInfo, PlanRecord, TimeMap

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from geoalloc.outputs.maps.canvas import Canvas

LARGEST_MAP = (540, 640)  # points
PADDING, TITLE_HEIGHT = 8, 26
CHART_SIZE = (6.4, 3.8)  # inches


def plot_plan(
    record: PlanRecord,
    picture: Picture | None,
    times: TimeMap | None = None,
    *,
    ax: Axes | None = None,
    crs: object = None,
    labels: bool = True,
) -> Axes:
    scene = make_scene(record, picture, times, crs)
    canvas = _canvas(scene.view, ax)
    if scene.shading:
        canvas.draw_shading(scene.shading)
    if len(scene.covered):
        canvas.draw_covered(scene.covered, wording.within_label(record.info))
    if len(scene.roads):
        canvas.draw_roads(scene.roads, scene.road_width)
    if len(scene.unreached):
        canvas.draw_unreached(scene.unreached)
    if scene.fills:
        canvas.draw_regions(scene.fills)
    else:
        canvas.draw_outline()
    if len(scene.closed):
        canvas.draw_closed(scene.closed)
    canvas.draw_facilities(record.facilities, labels=labels)
    info = record.info
    result = f"mean {wording.measure(info)} {wording.trip(info, 'mean')}"
    if info.task == "cover":
        result = f"{wording.share_of_all(info, info.within or 0)} {wording.within_label(info).lower()}"
    canvas.finish(f"{wording.title(info)}, {result}")
    return canvas.ax


def plot_demand(market: GeoSeries, picture: Picture, *, ax: Axes | None = None, crs: object = None) -> Axes:
    view = make_view(market, crs=crs)
    canvas = _canvas(view, ax)
    if shading := shade(view, picture, colours.DENSITY_COLOURS):
        canvas.draw_shading(shading)
    canvas.draw_outline()
    canvas.finish("Demand")
    return canvas.ax


def plot_cost_curve(
    table: DataFrame, *, unit: str = "km", costs: bool = True, ax: Axes | None = None
) -> Axes:
    """Cost against n, with its lowest point; or the mean trip, where there are no `costs` but travel."""
    table = table.sort_values("n")
    if not costs:
        label = f"Mean {wording.MEASURES[unit]} ({unit})"
        return _chart(ax, table["n"], table[f"mean_{unit}"], "Facilities", label)
    ax = _chart(ax, table["n"], table["cost"], "Facilities", "Cost")
    n, cost = table[["n", "cost"]].iloc[int(np.argmin(table["cost"]))]
    ax.plot(n, cost, "o", color=colours.NEW, markersize=8, label=f"Lowest cost, at {n:.0f}")
    ax.legend(frameon=False)
    return ax


def plot_cover_curve(info: PlanInfo, *, ax: Axes | None = None) -> Axes:
    n, share = np.array(info.cover_curve).T
    return _chart(ax, n, 100 * share, "Facilities", f"{wording.within_label(info)} (% of demand)")


def plot_history(record: PlanRecord, *, ax: Axes | None = None) -> Axes:
    info, history = record.info, record.history
    measure = "Cost" if wording.has_costs(info) else f"Travel ({wording.travel_unit(info)})"
    return _chart(ax, history["step"], history["cost"], "Step", measure, label=info.method)


def _canvas(view: View, ax: Axes | None) -> Canvas:
    require("matplotlib", "plot")
    from geoalloc.outputs.maps.canvas import Canvas

    if ax is None:
        page = fitted_page(view, *LARGEST_MAP)
        width, height = page.width + 2 * PADDING, page.height + PADDING + TITLE_HEIGHT
        figure = require("matplotlib.pyplot", "plot").figure(figsize=(width / 72, height / 72))
        ax = figure.add_axes((PADDING / width, PADDING / height, page.width / width, page.height / height))
    return Canvas(ax, view)


def _chart(ax: Axes | None, x: Any, y: Any, x_label: str, y_label: str, label: str | None = None) -> Axes:
    ticker = require("matplotlib.ticker", "plot")
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=CHART_SIZE, layout="constrained")[1]
    ax.plot(x, y, marker="o" if len(x) <= 60 else None, markersize=3.5, label=label)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: compact(value))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e3e6ea")
    return ax
