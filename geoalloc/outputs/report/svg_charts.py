"""The report's charts, drawn without matplotlib."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.outputs import colours
from geoalloc.outputs.report.svg import drawing, element, points, text
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import compact, exact, percent, round_ticks
from geoalloc.record import PlanInfo

WIDTH, HEIGHT = 520.0, 190.0
LEFT, RIGHT, TOP, BOTTOM = 62.0, 505.0, 20.0, 158.0
LETTER_WIDTH = 5.5


@dataclass(frozen=True)
class _Axes:
    x_range: tuple[float, float]
    y_range: tuple[float, float]

    def place(self, x: object, y: object) -> Floats:
        across = np.interp(np.atleast_1d(np.asarray(x, float)), self.x_range, (LEFT, RIGHT))
        return np.column_stack(
            [across, np.interp(np.atleast_1d(np.asarray(y, float)), self.y_range, (BOTTOM, TOP))]
        )

    def frame(
        self, x_label: str, y_label: str, spell_y: Callable[[float], str], *, whole_x: bool = False
    ) -> list[str]:
        parts = [
            text(x_label, (LEFT + RIGHT) / 2, HEIGHT - 4, text_anchor="middle"),
            text(y_label, LEFT, 9.0),
        ]
        for tick in round_ticks(*self.y_range, 6):
            y = self.place(0, tick)[0, 1]
            parts.append(element("path", d=f"M{LEFT},{y:.1f}H{RIGHT}", class_="grid"))
            parts.append(text(spell_y(tick), LEFT - 5, y + 3, text_anchor="end"))
        for tick in round_ticks(*self.x_range, 12):
            if tick.is_integer() or not whole_x:
                x = self.place(tick, 0)[0, 0]
                parts.append(element("path", d=f"M{x:.1f},{BOTTOM}v3", class_="rule"))
                parts.append(text(exact(tick), x, BOTTOM + 13, text_anchor="middle"))
        return [*parts, element("path", d=f"M{LEFT},{BOTTOM}H{RIGHT}", class_="rule")]


def distance_chart(info: PlanInfo) -> str:
    """The share of demand within each distance, and the same for the existing facilities alone."""
    curves = [("This plan", info.trip("percentiles"), info.unreached, {"stroke": colours.NEW})]
    if before := info.trip("before_percentiles"):
        dashed = {"stroke": colours.EXISTING, "stroke_dasharray": "5 3"}
        curves.append(("Existing facilities alone", before, info.before_unreached, dashed))
    # The last hundredth can reach ten times as far as the rest, and would squeeze them into a corner.
    reach = max(min(curve[-1], 1.1 * curve[-2]) for _, curve, _, _ in curves) or 1.0
    axes = _Axes((0, reach), (0, 100))
    measure = wording.measure(info)
    x_label = f"{measure.capitalize()} to the facility ({info.unit})"
    parts = axes.frame(x_label, f"Share of demand within that {measure}", "{:.0f}%".format)
    for row, (name, curve, unreached, style) in enumerate(curves):
        shares = np.linspace(0, 100 * (1 - (unreached or 0) / info.all_demand), len(curve))
        shown = [*(trip for trip in curve if trip < reach), reach]
        heights = [*shares[: len(shown) - 1], np.interp(reach, curve, shares)]
        parts.append(element("path", d=points(axes.place(shown, heights)), class_="curve", **style))
        if len(curves) > 1:
            y = BOTTOM - 20 + 11 * row
            parts += [element("path", d=f"M370,{y}h22", class_="curve", **style), text(name, 397.0, y + 3)]
    if info.within is not None and (standard := info.trip("within")) is not None and standard <= reach:
        share = info.within / info.all_demand
        words = f"{percent(share)} within {wording.standard(info)} {info.unit}"
        parts += _mark_on_a_rise(axes.place(standard, 100 * share)[0], words, above=share < 0.9)
    return drawing(parts, WIDTH, HEIGHT, f"Share of demand by {measure} to its facility")


def cost_chart(info: PlanInfo) -> str:
    """The cost of each number of new facilities that was tried."""
    n, cost = np.array(sorted(info.cost_curve)).T
    margin = 0.12 * (np.ptp(cost) or cost[0] or 1)
    axes = _Axes((n[0] - 0.5, n[-1] + 0.5), (cost.min() - margin, cost.max() + margin))
    parts = axes.frame("New facilities", "Total cost", compact, whole_x=True)
    xy = axes.place(n, cost)
    parts += _dotted_curve(xy)
    best = int(np.argmin(cost))
    parts += _mark(xy[best], f"Lowest, at {n[best]:,.0f}", above=True)
    return drawing(parts, WIDTH, HEIGHT, "Total cost by number of new facilities")


def cover_chart(info: PlanInfo) -> str:
    """The share of demand within the standard for each number of new facilities, with this plan marked."""
    n, share = np.array(sorted(info.cover_curve)).T
    axes = _Axes((n[0] - 0.5, n[-1] + 0.5), (0, 100))
    parts = axes.frame("New facilities", wording.within_label(info), "{:.0f}%".format, whole_x=True)
    parts += _dotted_curve(axes.place(n, 100 * share))
    own = (info.within or 0) / info.all_demand
    parts += _mark(
        axes.place(info.n - info.n_existing, 100 * own)[0], f"This plan: {percent(own)}", above=own < 0.9
    )
    return drawing(parts, WIDTH, HEIGHT, "Share of demand within the standard, by number of new facilities")


def _dotted_curve(xy: Floats) -> list[str]:
    line = element("path", d=points(xy), class_="curve", stroke=colours.EXISTING)
    return [line, *(element("circle", cx=x, cy=y, r=2, fill=colours.EXISTING) for x, y in xy)]


def _mark_on_a_rise(at: Floats, words: str, *, above: bool) -> list[str]:
    """A rising curve leaves room to the upper left of a point, and to its lower right."""
    x, y = at
    width = LETTER_WIDTH * len(words)
    if above and x - width > LEFT:
        place, anchor = (x - 6, y - 5), "end"
    elif x + width < RIGHT:
        place, anchor = (x + 8, min(y + 11, BOTTOM - 3)), "start"
    else:
        return _mark(at, words, above=above)
    return [_dot(at), text(words, *place, class_="label", font_weight="bold", text_anchor=anchor)]


def _dot(at: Floats) -> str:
    return element("circle", cx=at[0], cy=at[1], r=3.8, fill=colours.NEW, stroke="white")


def _mark(at: Floats, words: str, *, above: bool) -> list[str]:
    """A dot and its label, on the side that the curve leaves free."""
    x, y = at
    label = text(
        words,
        min(max(x, LEFT + 45), RIGHT - 45),
        y - 14 if above else y + 12,
        class_="label",
        font_weight="bold",
        text_anchor="middle",
    )
    return [_dot(at), label]
