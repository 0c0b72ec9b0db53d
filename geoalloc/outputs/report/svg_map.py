"""The report's map, drawn without matplotlib."""

import base64
import struct
import zlib
from typing import Any

import numpy as np
import shapely

from geoalloc._support.arrays import Floats
from geoalloc.outputs import colours
from geoalloc.outputs.maps import layout
from geoalloc.outputs.maps.shading import Shading, shade
from geoalloc.outputs.maps.view import make_view
from geoalloc.outputs.report.svg import drawing, element, points, text
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.display import escape
from geoalloc.outputs.text.numbers import compact
from geoalloc.record import Picture, PlanRecord

# With the title and the headline figures, this fills one sheet of A4 or Letter.
WIDTH, MOST_HEIGHT = 520.0, 540.0
LEVELS = 64
REGION: dict[str, Any] = {"class_": "region", "fill_opacity": colours.REGION_OPACITY}


def svg_map(record: PlanRecord, picture: Picture | None) -> str:
    view = make_view(record.regions.geometry, record.facilities.geometry)
    page = layout.Page(view, WIDTH, layout.fitted_page(view, WIDTH, MOST_HEIGHT).height)
    outlines = [_outline(page, area) for area in view.areas]
    fills = colours.region_colours(view.areas)
    table = wording.region_table(record)
    tips = {
        region: element("title", escape("\n".join(f"{name}: {cell}" for name, cell in row.items() if cell)))
        for region, row in table.iterrows()
    }
    parts = []
    if picture and (shading := shade(view, picture)):
        parts += _density(page, shading, len(outlines))
    parts += [
        element("path", tips[region], id=f"area{index}", d=outline, fill=fill, **REGION)
        for index, (region, outline, fill) in enumerate(
            zip(record.regions["region_id"], outlines, fills, strict=True)
        )
    ]
    facilities, sites = record.facilities, _to_svg(page, view.sites)
    size = layout.marker_size(len(sites))
    marked = zip(facilities["existing"], facilities["region_id"], sites.tolist(), strict=True)
    parts += [
        _marker(x, y, size, existing, tips[region])
        for existing, region, (x, y) in sorted(marked, reverse=True)
    ]
    for label in layout.place_labels(page, facilities):
        x, y = sites[label.site] + np.multiply(label.offset, [1, -1])
        anchor, height = ("end", "middle", "start")[label.side + 1], layout.label_size(len(sites))
        parts.append(text(label.text, x, y, class_="label", font_size=height, text_anchor=anchor))
    parts += _footer(page, set(facilities["existing"]), fills[0])
    description = f"Map of {wording.title(record.info)} and their regions"
    return drawing(parts, page.width, page.height, description, class_="map", fill_rule="evenodd")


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


def _density(page: layout.Page, shading: Shading, areas: int) -> list[str]:
    """The shades, clipped to the regions, and their key."""
    (left, bottom), (right, top) = _to_svg(page, np.reshape(page.view.bounds, (2, 2)))
    land = "".join(element("use", href=f"#area{index}", clip_rule="evenodd") for index in range(areas))
    x, y, width = page.width - layout.KEY_WIDTH - 16, page.height - 23, layout.KEY_WIDTH
    return [
        element("clipPath", land, id="land"),
        _image(
            shading.shades, x=left, y=top, width=right - left, height=bottom - top, clip_path="url(#land)"
        ),
        text(wording.DENSITY, x, y - 4),
        _image(np.linspace(0, 1, 4 * LEVELS)[None], x=x, y=y, width=width, height=6),
        element("rect", x=x, y=y, width=width, height=6, class_="rule"),
        *(
            element("path", d=f"M{x + width * at:.1f},{y + 6:.1f}v2", class_="rule")
            for at, _ in shading.ticks
        ),
        *(text(compact(tick), x + width * at, y + 16, text_anchor="middle") for at, tick in shading.ticks),
    ]


def _footer(page: layout.Page, kinds: set[bool], fill: str) -> list[str]:
    parts, x, y = [], 8.0, page.height - 30
    for existing in sorted(kinds):
        name = wording.EXISTING_FACILITY if existing else wording.NEW_FACILITY
        parts += [_marker(x + 3, y, 7.5, existing), text(name, x + 11, y + 3)]
        x += layout.text_width(name, layout.TEXT_SIZE) + 20
    length, label = page.scale_bar()
    return [
        *parts,
        element("rect", x=x, y=y - 3.5, width=10, height=7, fill=fill, **REGION),
        text(wording.REGION, x + 14, y + 3),
        element("path", d=f"M8,{page.height - 13:.1f}v4h{length:.2f}v-4", class_="scale"),
        text(label, 13 + length, page.height - 8),
    ]


def _image(shades: Floats, **attributes: object) -> str:
    source = "data:image/png;base64," + base64.b64encode(_png(shades)).decode()
    return element("image", "", href=source, preserveAspectRatio="none", **attributes)


def _png(shades: Floats) -> bytes:
    """Shades from 0 to 1 as an 8-bit grey PNG; few levels keep it small."""
    greys = [int(grey[1:3], 16) for grey in colours.DENSITY_GREYS]
    pixels = np.interp(np.round(shades * LEVELS) / LEVELS, np.linspace(0, 1, len(greys)), greys).astype(
        np.uint8
    )
    rows = np.pad(pixels, ((0, 0), (1, 0)))  # Each starts with its filter: 0, for none.
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 0, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
