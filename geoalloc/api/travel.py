"""How people move."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geoalloc.errors import OptionError
from geoalloc.options import Travelling, declared, picked
from geoalloc.planning.travel import TravelModel

if TYPE_CHECKING:
    from collections.abc import Mapping

    from geoalloc._support.forms import LayerLike, RasterLike, SitesLike


class TravelTime:
    """Trips in minutes, over ground and roads. Give one as the `metric` of any question.

    With no argument, people walk over the market's land: round a bay, not across it. The files are read
    at the first question about a `Demand`, and the graph is kept, so the next costs only its search.

    Parameters
    ----------
    friction : path, rasterio dataset or DataArray, optional
        The ground's pace in each cell. Nodata cannot be crossed.
    friction_unit : {"min/m", "min/km", "km/h"}
        The default is that of the Malaria Atlas Project.
    roads : path or GeoDataFrame, or a list of them, optional
        An OpenStreetMap extract (.osm.pbf or .osm), or any lines. Lines with a column `minutes` are a
        finished network, and meet only at their ends.
    speeds : path, DataFrame or dict, optional
        The `class` and `speed` (km/h) of roads and land cover, and optionally a land cover's `mode`.
        Roads of a class that it lacks are left out.
    mode : {"drive", "cycle", "walk"}
        Which roads are open, their default speeds, and whether one-way streets hold.
    land_cover : path, rasterio dataset or DataArray, optional
        The class of each cell, in place of `friction`. Needs `speeds`.
    elevation : path, rasterio dataset or DataArray, optional
        Heights in metres. Slopes change the pace of a walk over the ground, after Tobler.
    barriers : path or GeoDataFrame, or a list of them, optional
        Lines or polygons that only roads can cross.
    off_road_speed : float
        km/h over the market's land, where no raster gives the pace. At 0 there is no ground, and
        demand and sites join their nearest road at no cost.
    moves : {16, 8}
        The directions of a step. AccessMod and the Malaria Atlas Project use 8.
    cell : float, optional
        The side of the ground's cells in metres, where no raster gives them. By default it suits the demand.
    unreached_minutes : float
        The trip that the search counts for each unit of demand that can reach no facility.

    Examples
    --------
    >>> import geoalloc
    >>> demand = geoalloc.Demand.from_raster("sample_data/population.tif", "sample_data/market.gpkg")
    >>> time = TravelTime(roads="sample_data/roads.gpkg", mode="cycle", cell=500)
    >>> time
    TravelTime(roads='roads.gpkg', mode='cycle', cell=500.0)
    >>> plan = geoalloc.evaluate(demand, "sample_data/facilities.gpkg", metric=time)
    >>> 30 < plan.mean_min < 60
    True
    """

    def __init__(
        self,
        *,
        friction: RasterLike | None = None,
        friction_unit: str = "min/m",
        roads: LayerLike | None = None,
        speeds: SitesLike | Mapping[str | int, float] | None = None,
        mode: str = "drive",
        land_cover: RasterLike | None = None,
        elevation: RasterLike | None = None,
        barriers: LayerLike | None = None,
        off_road_speed: float = 4.0,
        moves: int = 16,
        cell: float | None = None,
        unreached_minutes: float = 1440.0,
    ) -> None:
        self._model = TravelModel(picked(Travelling, locals()))

    def __repr__(self) -> str:
        usual = declared(Travelling)
        told = (
            f"{name}={value!r}" for name, value in self._model.options.items() if value != usual[name].default
        )
        return f"TravelTime({', '.join(told)})"


def model_of(time: TravelTime) -> TravelModel:
    if not isinstance(time, TravelTime):
        raise OptionError(f"A TravelTime is needed here, not {type(time).__name__}.")
    return time._model  # noqa: SLF001
