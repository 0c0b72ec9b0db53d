"""What a plan's map shows, for matplotlib and the report alike."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.outputs import colours
from geoalloc.outputs.maps.reach import covered_land
from geoalloc.outputs.maps.shading import Shading, shade, shade_times
from geoalloc.outputs.maps.view import View, make_view
from geoalloc.record import Picture, PlanRecord, TimeMap

# More road than this many times the side of the land's area would bury the rest.
ROAD_LENGTH = 60
ROAD_WIDTHS = (0.23, 0.6)  # in points
ROAD_DETAIL = 1 / 1500  # of the map's size


@dataclass(frozen=True)
class Scene:
    """Regions are a wash over the density, but only outlines over bands of time or a standard's reach."""

    view: View  # its areas are the regions
    unreached: Shapes
    shading: Shading | None
    fills: list[str] | None
    roads: Shapes
    closed: Floats
    covered: Shapes

    @property
    def road_width(self) -> float:
        """A few main roads can be bolder than a town's streets."""
        sides = shapely.length(self.roads).sum() / shapely.area(self.view.areas).sum() ** 0.5
        return float(np.interp(sides, (ROAD_LENGTH / 10, ROAD_LENGTH / 2), ROAD_WIDTHS[::-1]))


def make_scene(
    record: PlanRecord, picture: Picture | None, times: TimeMap | None, crs: object = None
) -> Scene:
    whole = make_view(
        _joined(record.regions, record.unreached), _joined(record.facilities, record.closed), crs
    )
    regions, unreached = np.split(whole.areas, [len(record.regions)])
    sites, closed = np.split(whole.sites, [len(record.facilities)])
    view = replace(whole, areas=regions, sites=sites)
    scene = Scene(view, unreached, None, None, regions[:0], closed, regions[:0])
    if times is not None:
        most_km = ROAD_LENGTH * record.regions["area_km2"].sum() ** 0.5
        return replace(
            scene, shading=shade_times(view, times, record.info), roads=_roads(view, times, most_km)
        )
    if record.info.task == "cover" and record.info.within_km:
        shading = shade(view, picture, colours.DENSITY_COLOURS) if picture else None
        return replace(scene, shading=shading, covered=covered_land(record, view))
    return replace(
        scene, shading=shade(view, picture) if picture else None, fills=colours.region_colours(regions)
    )


def _joined(*layers: GeoDataFrame | None) -> GeoSeries:
    return pd.concat([frame.geometry for frame in layers if frame is not None])


def _roads(view: View, times: TimeMap, most_km: float) -> Shapes:
    """Lines with no more points than can be seen."""
    low, high = np.reshape(view.bounds, (2, 2))
    step = ROAD_DETAIL * (high - low).max()
    ends = times.roads(view.crs, most_km).reshape(-1, 2, 2)
    ends = np.round(ends[((ends >= low) & (ends <= high)).all(axis=(1, 2))] / step)
    ends = np.unique(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)], axis=0)
    lines = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(ends * step)))
    return shapely.simplify(shapely.get_parts(lines), 0.8 * step, preserve_topology=False)
