"""The report's map, drawn without matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc.outputs import colours
from geoalloc.outputs.maps import layout
from geoalloc.outputs.maps.png import png_address
from geoalloc.outputs.maps.scene import make_scene
from geoalloc.outputs.maps.shading import Shading
from geoalloc.outputs.report.svg import drawing, element, points, text
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.display import escape
from geoalloc.outputs.text.numbers import compact
from geoalloc.record import Picture, PlanRecord, TimeMap

# With the title and the headline figures, this fills one sheet of A4 or Letter.
WIDTH, MOST_HEIGHT = 520.0, 540.0
ROADS: dict[str, Any] = {"fill": "none", "stroke": colours.ROAD, "opacity": 0.6}
COVERED: dict[str, Any] = {"fill": colours.COVERED, "fill_opacity": colours.COVERED_OPACITY}
UNREACHED: dict[str, Any] = {"fill": colours.UNREACHED, "stroke": colours.UNREACHED, "stroke_width": 0.5}


def svg_map(record: PlanRecord, picture: Picture | None, times: TimeMap | None = None) -> str:
    scene = make_scene(record, picture, times)
    view = scene.view
    key = "band" if times else "area"  # A page may have one map of each kind.
    page = layout.Page(view, WIDTH, layout.fitted_page(view, WIDTH, MOST_HEIGHT).height)
    outlines = [_outline(page, area) for area in view.areas]
    fills = scene.fills or [""] * len(outlines)
    table = wording.region_table(record)
    tips = {
        region: element("title", escape("\n".join(f"{name}: {cell}" for name, cell in row.items() if cell)))
        for region, row in table.iterrows()
    }
    parts = []
    if scene.shading:
        parts += _shading(page, scene.shading, key, len(outlines))
    parts += [element("path", d=_outline(page, area), **COVERED) for area in scene.covered]
    if len(scene.roads):
        lines = "".join(points(_to_svg(page, shapely.get_coordinates(road))) for road in scene.roads)
        parts.append(element("path", d=lines, stroke_width=scene.road_width, **ROADS))
    parts += [element("path", d=_outline(page, area), **UNREACHED) for area in scene.unreached]
    parts += [
        element("path", tips[region], id=f"{key}{index}", d=outline, **_region_style(fill))
        for index, (region, outline, fill) in enumerate(
            zip(record.regions["region_id"], outlines, fills, strict=True)
        )
    ]
    facilities, sites = record.facilities, _to_svg(page, view.sites)
    size = layout.marker_size(len(sites))
    parts += [_cross(x, y, size) for x, y in _to_svg(page, scene.closed).tolist()]
    marked = zip(facilities["existing"], facilities["region_id"], sites.tolist(), strict=True)
    parts += [
        _marker(x, y, size, existing, tips[region])
        for existing, region, (x, y) in sorted(marked, reverse=True)
    ]
    for label in layout.place_labels(page, facilities):
        x, y = sites[label.site] + np.multiply(label.offset, [1, -1])
        anchor, height = ("end", "middle", "start")[label.side + 1], layout.label_size(len(sites))
        parts.append(text(label.text, x, y, class_="label", font_size=height, text_anchor=anchor))
    swatches = {wording.REGION: _region_style(fills[0])}
    if len(scene.covered):
        swatches = {wording.within_label(record.info): COVERED}
    if len(scene.unreached):
        swatches[wording.UNREACHED_LAND] = UNREACHED
    parts += _footer(page, set(facilities["existing"]), len(scene.closed) > 0, swatches)
    description = f"Map of {wording.title(record.info)} and their regions"
    return drawing(parts, page.width, page.height, description, class_="map", fill_rule="evenodd")


def _region_style(fill: str) -> dict[str, Any]:
    if not fill:  # clear, not absent, so that it still shows its tooltip
        return {"class_": "region bare", "fill_opacity": 0}
    return {"class_": "region", "fill": fill, "fill_opacity": colours.REGION_OPACITY}


def _to_svg(page: layout.Page, xy: Floats) -> Floats:
    return page.to_page(xy) * [1, -1] + [0, page.height]


def _outline(page: layout.Page, area: shapely.Geometry) -> str:
    rings = shapely.get_rings(shapely.get_parts(area))
    return "".join(points(_to_svg(page, shapely.get_coordinates(ring)[:-1])) + "Z" for ring in rings)


def _marker(x: float, y: float, size: float, existing: bool, tip: str = "") -> str:
    rim = {"stroke": "white", "stroke_width": size / 8}
    if existing:
        side = 0.9 * size
        return element(
            "rect", tip, x=x - side / 2, y=y - side / 2, width=side, height=side, fill=colours.EXISTING, **rim
        )
    return element("circle", tip, cx=x, cy=y, r=size / 2, fill=colours.NEW, **rim)


def _cross(x: float, y: float, size: float) -> str:
    arms = np.array([[-1, -1], [1, 1], [-1, 1], [1, -1]]) * 0.4 * size + (x, y)
    return element("path", d=points(arms[:2]) + points(arms[2:]), stroke=colours.INK, stroke_width=size / 4)


def _shading(page: layout.Page, shading: Shading, key: str, areas: int) -> list[str]:
    """The shades, clipped to the regions, and their key."""
    (left, bottom), (right, top) = _to_svg(page, np.reshape(page.view.bounds, (2, 2)))
    land = "".join(element("use", href=f"#{key}{index}", clip_rule="evenodd") for index in range(areas))
    x, y, width = page.width - layout.KEY_WIDTH - 16, page.height - 23, layout.KEY_WIDTH
    return [
        element("clipPath", land, id=f"{key}s"),
        _image(
            shading.steps,
            shading.palette,
            x=left,
            y=top,
            width=right - left,
            height=bottom - top,
            clip_path=f"url(#{key}s)",
        ),
        text(shading.title, x, y - 4),
        _image(
            np.arange(len(shading.palette)).repeat(40)[None], shading.palette, x=x, y=y, width=width, height=6
        ),
        element("rect", x=x, y=y, width=width, height=6, class_="rule"),
        *(
            element("path", d=f"M{x + width * at:.1f},{y + 6:.1f}v2", class_="rule")
            for at, _ in shading.ticks
        ),
        *(text(compact(tick), x + width * at, y + 16, text_anchor="middle") for at, tick in shading.ticks),
    ]


def _footer(
    page: layout.Page, kinds: set[bool], closed: bool, swatches: dict[str, dict[str, Any]]
) -> list[str]:
    parts, x, y = [], 8.0, page.height - 30
    for existing in sorted(kinds):
        name = wording.EXISTING_FACILITY if existing else wording.NEW_FACILITY
        parts += [_marker(x + 3, y, 7.5, existing), text(name, x + 11, y + 3)]
        x += layout.text_width(name, layout.TEXT_SIZE) + 20
    if closed:
        parts += [_cross(x + 3, y, 7.5), text(wording.CLOSED, x + 11, y + 3)]
        x += layout.text_width(wording.CLOSED, layout.TEXT_SIZE) + 20
    for name, style in swatches.items():
        parts += [element("rect", x=x, y=y - 3.5, width=10, height=7, **style), text(name, x + 14, y + 3)]
        x += layout.text_width(name, layout.TEXT_SIZE) + 20
    length, label = page.scale_bar()
    return [
        *parts,
        element("path", d=f"M8,{page.height - 13:.1f}v4h{length:.2f}v-4", class_="scale"),
        text(label, 13 + length, page.height - 8),
    ]


def _image(steps: Ints, palette: Sequence[str], **attributes: object) -> str:
    return element("image", "", href=png_address(steps, palette), preserveAspectRatio="none", **attributes)
