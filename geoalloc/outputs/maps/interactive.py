"""A plan as a folium map with tooltips."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from pyproj import CRS

from geoalloc._support.arrays import Shapes
from geoalloc._support.extras import require
from geoalloc.errors import OptionError
from geoalloc.outputs import colours
from geoalloc.outputs.projection import in_crs
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.display import facts_html
from geoalloc.record import PlanRecord
from geoalloc.space.crs.reproject import mean_longitude

if TYPE_CHECKING:
    from folium import Map

# Finer than a still map's, because this one zooms.
DETAIL = 1 / 50_000
TOOLTIP_STYLE = "<style>.facts { font-size: 12px; line-height: 1.2 } .facts th { padding-right: 1em }</style>"


def explore(record: PlanRecord, tiles: Any) -> Map:
    folium = require("folium", "explore")
    on_earth = record.regions.crs is not None
    if on_earth:
        record = in_crs(record, CRS(4326))
    areas, sites = record.regions.geometry.to_numpy(), record.facilities.geometry.to_numpy()
    if on_earth:
        centre = mean_longitude(shapely.get_coordinates(areas)[:, 0])
        areas, sites = _on_one_side(areas, centre), _on_one_side(sites, centre)
    west, south, east, north = shapely.total_bounds(areas).tolist()
    areas = shapely.simplify(areas, DETAIL * max(east - west, north - south))

    table = wording.region_table(record)
    tips = {
        region: facts_html((name, cell) for name, cell in row.items() if cell)
        for region, row in table.iterrows()
    }
    web_map = _base_map(folium, tiles) if on_earth else folium.Map(crs="Simple", tiles=None, minZoom=-20)
    web_map.get_root().header.add_child(folium.Element(TOOLTIP_STYLE))
    features = [
        {
            "type": "Feature",
            "id": int(region),
            "properties": {"colour": colour, "tip": tips[region]},
            "geometry": area.__geo_interface__,
        }
        for region, area, colour in zip(
            record.regions["region_id"], areas, colours.region_colours(areas), strict=True
        )
    ]
    folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name="Service regions",
        style_function=lambda feature: {
            "fillColor": feature["properties"]["colour"],
            "fillOpacity": colours.REGION_OPACITY,
            "color": colours.BORDER,
            "weight": 1,
        },
        highlight_function=lambda _: {"weight": 3},
        tooltip=folium.GeoJsonTooltip(["tip"], labels=False),
    ).add_to(web_map)

    facilities = record.facilities
    for existing, name, colour in ((True, "Existing", colours.EXISTING), (False, "New", colours.NEW)):
        chosen = facilities["existing"].to_numpy(bool) == existing
        if chosen.any():
            layer = folium.FeatureGroup(f"{name} facilities").add_to(web_map)
            for region, site in zip(facilities["region_id"][chosen], sites[chosen], strict=True):
                folium.CircleMarker(
                    (site.y, site.x),
                    radius=6,
                    color="white",
                    weight=1.5,
                    fill_color=colour,
                    fill_opacity=1,
                    tooltip=tips[region],
                ).add_to(layer)
    folium.LayerControl().add_to(web_map)
    web_map.fit_bounds([[south, west], [north, east]])
    return web_map


def _base_map(folium: Any, tiles: Any) -> Map:
    try:
        return folium.Map(tiles=tiles, control_scale=True)
    except (ValueError, AttributeError) as error:
        raise OptionError(
            f"tiles={tiles!r} is no base map that folium can show ({error}) Give a name such as "
            "'OpenStreetMap', a folium.TileLayer with its address and attribution, or None."
        ) from error


def _on_one_side(shapes: Shapes, centre: float) -> Shapes:
    """Let longitudes run past 180°, as Leaflet allows, so that a market across it stays in one piece."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    turns = np.round((shapely.bounds(parts)[:, [0, 2]].mean(axis=1) - centre) / 360)
    if not turns.any():
        return shapes
    xy, part = shapely.get_coordinates(parts, return_index=True)
    xy[:, 0] -= 360 * turns[part]
    # Rounding closes the hair's gap that a cut at 180° leaves.
    parts = shapely.make_valid(
        shapely.set_coordinates(parts, xy.round(7)), method="structure", keep_collapsed=False
    )
    return np.array([shapely.union_all(parts[owner == one]) for one in range(len(shapes))], dtype=object)
