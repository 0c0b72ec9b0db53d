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
from geoalloc.outputs.bands import trip_bands
from geoalloc.outputs.maps.png import png_address
from geoalloc.outputs.maps.shading import shade_times
from geoalloc.outputs.maps.view import View
from geoalloc.outputs.projection import in_crs
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.display import facts_html
from geoalloc.outputs.text.numbers import amount
from geoalloc.record import PlanRecord, TimeMap
from geoalloc.space.crs.reproject import mean_longitude, point_mover

if TYPE_CHECKING:
    from folium import Map

# Finer than a still map's, because this one zooms.
DETAIL = 1 / 50_000
KEY = '<div style="position:fixed;right:10px;bottom:28px;z-index:999;background:white;padding:6px">{}</div>'
KEY_ROW = '<div style="border-left:16px solid {};padding-left:6px;font-size:12px">{}</div>'
TOOLTIP_STYLE = "<style>.facts { font-size: 12px; line-height: 1.2 } .facts th { padding-right: 1em }</style>"


def explore(record: PlanRecord, times: TimeMap | None, tiles: Any) -> Map:
    folium = require("folium", "explore")
    on_earth = record.regions.crs is not None
    if on_earth:
        record = in_crs(record, CRS(4326))
    areas, sites = record.regions.geometry.to_numpy(), record.facilities.geometry.to_numpy()
    centre = mean_longitude(shapely.get_coordinates(areas)[:, 0]) if on_earth else None
    areas, sites = _on_one_side(areas, centre), _on_one_side(sites, centre)
    west, south, east, north = shapely.total_bounds(areas).tolist()
    areas = shapely.simplify(areas, DETAIL * max(east - west, north - south))

    table = wording.region_table(record)
    tips = {
        region: facts_html((name, cell) for name, cell in row.items() if cell)
        for region, row in table.iterrows()
    }
    web_map: Any = _base_map(folium, tiles) if on_earth else folium.Map(crs="Simple", tiles=None, minZoom=-20)
    web_map.get_root().header.add_child(folium.Element(TOOLTIP_STYLE))
    if times and on_earth:
        _add_times(folium, web_map, areas, times, record)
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
            "fillOpacity": 0 if times and on_earth else colours.REGION_OPACITY,
            "color": colours.BORDER,
            "weight": 1,
        },
        highlight_function=lambda _: {"weight": 3},
        tooltip=folium.GeoJsonTooltip(["tip"], labels=False),
    ).add_to(web_map)

    if record.unreached is not None:
        land = _on_one_side(record.unreached.geometry.to_numpy(), centre)[0]
        tip = f"{wording.UNREACHED_LAND}: {amount(record.info.unreached or 0)}"
        style = {"color": colours.UNREACHED, "fillOpacity": 0.7, "weight": 1}
        folium.GeoJson(land, lambda _: style, name=wording.UNREACHED_LAND, tooltip=tip).add_to(web_map)
    if record.closed is not None:
        layer = folium.FeatureGroup(wording.CLOSED).add_to(web_map)
        spots = _on_one_side(record.closed.geometry.to_numpy(), centre)
        for title, spot in zip(record.closed["name"], spots, strict=True):
            tip = facts_html([(wording.CLOSED, title)])
            folium.CircleMarker((spot.y, spot.x), 5, color=colours.INK, fill=True, tooltip=tip).add_to(layer)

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


def _add_times(folium: Any, web_map: Map, areas: Shapes, times: TimeMap, record: PlanRecord) -> None:
    """The bands of time as a picture in the web map's own projection, with their key."""
    from rasterio import features, transform

    west, south, east, north = shapely.total_bounds(areas).tolist()
    mercator = CRS(f"+proj=webmerc +datum=WGS84 +lon_0={(west + east) / 2}")
    land = shapely.transform(areas, point_mover(CRS(4326), mercator))
    bounds = tuple(shapely.total_bounds(land).tolist())
    shading = shade_times(View(mercator, land, np.empty((0, 2)), bounds, 1.0, 1.0), times, record.info)
    grid = transform.from_bounds(*bounds, *shading.shades.shape[::-1])
    sea = features.geometry_mask(land, shading.shades.shape, grid)
    picture = png_address(np.where(sea, len(shading.palette), shading.steps), shading.palette)
    corners = [[south, west], [north, east]]
    folium.raster_layers.ImageOverlay(picture, corners, opacity=0.75, name=shading.title).add_to(web_map)
    key = "".join(KEY_ROW.format(band.colour, band.label) for band in trip_bands(record.info))
    web_map.get_root().html.add_child(folium.Element(KEY.format(key)))  # type: ignore[attr-defined]


def _base_map(folium: Any, tiles: Any) -> Map:
    try:
        return folium.Map(tiles=tiles, control_scale=True)
    except (ValueError, AttributeError) as error:
        raise OptionError(
            f"tiles={tiles!r} is no base map that folium can show ({error}) Give a name such as "
            "'OpenStreetMap', a folium.TileLayer with its address and attribution, or None."
        ) from error


def _on_one_side(shapes: Shapes, centre: float | None) -> Shapes:
    """Let longitudes run past 180°, as Leaflet allows, so that a market across it stays in one piece."""
    if centre is None:
        return shapes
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
