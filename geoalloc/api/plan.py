"""A finished plan, and the way back to a stored one."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geoalloc.errors import OptionError
from geoalloc.outputs.text.numbers import amount
from geoalloc.record import Answer, Picture, PlanRecord, TimeMap

if TYPE_CHECKING:
    from folium import Map
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from geoalloc._support.forms import CrsLike, PathLike


class Plan:
    """Facilities, the region that each serves, and their figures.

    Plans come from `solve`, `evaluate`, `locate`, `sweep` and `read_plan`. A plan that was stored or
    pickled has left its `Demand` behind, and is drawn without the density or the bands of time.

    Examples
    --------
    >>> import geoalloc, shapely
    >>> square = geoalloc.Demand.from_function(lambda x, y: 1 + 0 * x, shapely.box(0, 0, 10, 10))
    >>> plan = geoalloc.solve(square, n=4)
    >>> plan.n, round(plan.demand), round(plan.mean_km, 1)
    (4, 100, 1.9)
    """

    _times: TimeMap | None = None

    def __init__(
        self,
        record: PlanRecord,
        picture: Picture | None = None,
        sources: tuple[Path, ...] = (),
        times: TimeMap | None = None,
    ) -> None:
        self._record = record
        self._picture = picture
        self._sources = tuple(path.absolute() for path in sources)
        self._times = times

    @property
    def regions(self) -> GeoDataFrame:
        """The service regions, a row each, with their demand, distances and costs."""
        return self._record.regions

    @property
    def facilities(self) -> GeoDataFrame:
        """The facilities, a row each. ``region_id`` joins them to `regions`."""
        return self._record.facilities

    @property
    def unreached(self) -> GeoDataFrame | None:
        """The land from which no facility can be reached, with its ``demand``; None if there is none."""
        return self._record.unreached

    @property
    def zones(self) -> GeoDataFrame | None:
        """The polygons given as `zones`, with their demand and its trips, before and after."""
        return self._record.zones

    @property
    def closed(self) -> GeoDataFrame | None:
        """The existing facilities that `close` chose, with their attributes."""
        return self._record.closed

    @property
    def history(self) -> DataFrame:
        """``travel`` and ``cost`` from the method's start on, a row a step."""
        return self._record.history

    @property
    def n(self) -> int:
        """The number of facilities, existing and new."""
        return self._record.info.n

    @property
    def demand(self) -> float:
        """The total demand served."""
        return self._record.info.demand

    @property
    def travel(self) -> float:
        """Demand × distance to its facility, summed over the market, in the plan's metric."""
        return self._record.info.travel

    @property
    def cost(self) -> float:
        """The fixed, capacity and transport costs together, with a long trip for each of the unreached."""
        return self._record.info.cost

    @property
    def mean_km(self) -> float:
        """The mean distance from demand to its facility; under travel time, in a straight line."""
        return self._record.info.mean_km

    @property
    def mean_min(self) -> float | None:
        """The mean minutes from the demand that is served to its facility; None without travel time."""
        return self._record.info.mean_min

    @property
    def bound(self) -> float | None:
        """No plan for this question costs less. None unless `solve` was asked for it, and has one."""
        return self._record.info.bound

    @property
    def gap(self) -> float | None:
        """``cost / bound - 1``; None without a positive bound."""
        return self._record.info.gap

    @property
    def method(self) -> str:
        """The method that finished the plan."""
        return self._record.info.method

    @property
    def converged(self) -> bool:
        """Whether the method settled before its limit of steps or time."""
        return self._record.info.converged

    @property
    def warnings(self) -> list[str]:
        """What geoalloc warned of while it made the plan."""
        return list(self._record.info.warnings)

    @property
    def info(self) -> dict[str, Any]:
        """The inputs' names, the options and the totals, as in a GeoPackage's ``plan_info``."""
        return dataclasses.asdict(self._record.info)

    def to_file(self, path: PathLike, *, crs: CrsLike = None, overwrite: bool = False) -> list[Path]:
        """Write the plan, whole or not at all.

        Parameters
        ----------
        path : str or path
            Its suffix picks the format: ``.gpkg``, ``.shp``, ``.zip`` (zipped shapefiles) or ``.geojson``.
            ``plan.shp`` writes ``plan_regions.shp`` and ``plan_facilities.shp``, and ``.geojson`` likewise.
        crs : CRS, str or int, optional
            By default the market's. GeoJSON is always in longitude and latitude.
        overwrite : bool, default False
            Replace an earlier file and its sidecars. An input is never replaced.

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        from geoalloc.outputs.files.formats import write_record

        return write_record(self._record, path, crs=crs, overwrite=overwrite, inputs=self._sources)

    def to_raster(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the minutes to one's facility, everywhere. Only for a fresh plan by travel time.

        Parameters
        ----------
        path : str or path
            Ends in ``.tif``. Its style for QGIS goes beside it, as ``.qml``.
        overwrite : bool, default False
            Replace an earlier file.

        Returns
        -------
        pathlib.Path
            The file written.
        """
        from geoalloc.outputs.files.time_raster import write_time_raster

        if self._times is None:
            raise OptionError(
                "Only a plan by travel time has a raster of minutes, and it is not stored with the plan. "
                "Make one with evaluate(demand, plan.facilities, metric=geoalloc.TravelTime(...))."
            )
        info = self._record.info
        return write_time_raster(info, self._times, path, overwrite=overwrite, inputs=self._sources)

    def to_html(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write a report: one page that needs no network and no extra, and prints well.

        Parameters
        ----------
        path : str or path
            Ends in ``.html``.
        overwrite : bool, default False
            Replace an earlier file.

        Returns
        -------
        pathlib.Path
            The file written.
        """
        from geoalloc.outputs.report.page import write_report

        return write_report(answer_of(self), path, overwrite=overwrite)

    def plot(
        self, *, ax: Axes | None = None, crs: CrsLike = None, labels: bool = True, density: bool = True
    ) -> Axes:
        """Draw the regions and facilities over the density, with a legend and scale bar. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure in the market's shape.
        crs : CRS, str or int, optional
            The CRS of the axes. By default the plan's own, so that other layers can be drawn on top; but a
            market that this would split at 180°, or stretch by more than 25%, gets an equal-area projection.
        labels : bool, default True
            Number the facilities where there is room, and name them where they are few.
        density : bool, default True
            Shade the demand; under travel time, the bands of minutes and the roads.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from geoalloc.outputs.maps.plots import plot_plan

        backdrop = (self._picture, self._times) if density else (None, None)
        return plot_plan(self._record, *backdrop, ax=ax, crs=crs, labels=labels)

    def plot_history(self, *, ax: Axes | None = None) -> Axes:
        """Draw the cost at each step of the method. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from geoalloc.outputs.maps.plots import plot_history

        return plot_history(self._record, ax=ax)

    def explore(self, *, tiles: Any = "Esri.WorldGrayCanvas") -> Map:
        """Make an interactive map with the figures as tooltips. Needs folium, and a network to view.

        Parameters
        ----------
        tiles : str, folium.TileLayer or None
            The base map. "OpenStreetMap" refuses pages that are opened from a file, which name no referrer.

        Returns
        -------
        folium.Map
        """
        from geoalloc.outputs.maps.interactive import explore

        return explore(self._record, self._times, tiles)

    def __getstate__(self) -> dict[str, Any]:
        # A demand may be hundreds of megabytes, or a lambda, which cannot be pickled.
        return self.__dict__ | {"_picture": None, "_times": None}

    def __repr__(self) -> str:
        info = self._record.info
        return (
            f"<Plan n={self.n} demand={amount(self.demand)} mean_{info.unit}={amount(info.trip('mean'))} "
            f"cost={amount(self.cost)} method={self.method!r} converged={self.converged}>"
        )

    def _repr_html_(self) -> str:
        from geoalloc.outputs.text.display import plan_html

        return plan_html(self._record)


def answer_of(plan: Plan) -> Answer:
    return Answer(plan._record, plan._picture, plan._sources, plan._times)  # noqa: SLF001


def read_plan(path: PathLike) -> Plan:
    """Open a plan that `Plan.to_file` or the command line wrote.

    Parameters
    ----------
    path : str or path
        The name under which it was written: a ``.gpkg``, ``.shp``, ``.zip`` or ``.geojson``.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the file is not a whole plan, or has a newer format version than this geoalloc reads.

    Examples
    --------
    >>> import geoalloc, pathlib, shapely, tempfile
    >>> square = geoalloc.Demand.from_function(lambda x, y: 1 + 0 * x, shapely.box(0, 0, 10, 10))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     (file,) = geoalloc.solve(square, n=4).to_file(pathlib.Path(folder, "plan.gpkg"))
    ...     geoalloc.read_plan(file).n
    4
    """
    from geoalloc.outputs.files.formats import read_record

    return Plan(read_record(path))
