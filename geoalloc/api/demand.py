"""Demand over a market."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geoalloc._support import checks, tasks
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Listener, listening, stage
from geoalloc.density.lattice import interpolated
from geoalloc.density.protocol import Density
from geoalloc.errors import InputError, OptionError, recorded_warnings
from geoalloc.inputs.layers.polygons import Market, read_market
from geoalloc.inputs.rasters.demand import raster_demand
from geoalloc.inputs.rasters.opening import open_raster
from geoalloc.inputs.sources import source_paths
from geoalloc.space.crs.plane import Plane, plane_for
from geoalloc.space.siting import Siting

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from pyproj import CRS


@dataclass(frozen=True)
class Origin:
    """Where demand came from, and what reading it left out."""

    raster: str
    values: str
    options: dict[str, Any]
    warnings: list[str]
    edge_demand_outside: float = 0.0
    share_without_raster: float = 0.0
    coarse_pixel_km: float | None = None


class Demand:
    """A continuous density of demand over a market. Make one with `from_raster` or `from_function`.

    Reading is the slow part, so keep the object and solve on it as often as you like.
    """

    def __init__(
        self, density: Density, market: Market, plane: Plane, origin: Origin, sources: Sequence[Path] = ()
    ) -> None:
        if not 1e-60 < density.total < 1e60:
            raise InputError(
                f"The demand of {origin.raster} adds up to {density.total:.3g}, which is too extreme to "
                "compute with. Multiply it by a factor that brings it nearer to 1."
            )
        self._density, self._market, self._plane, self._origin = density, market, plane, origin
        self._sources = tuple(sources)
        self._anywhere = Siting(density.market)

    @classmethod
    def from_raster(
        cls,
        raster: Any,
        market: Any,
        *,
        values: str = "counts",
        band: int | str | None = None,
        nodata: float | Sequence[float] | None = None,
        edge_pixels: str = "share",
        raster_crs: Any = None,
        transform: Any = None,
        market_crs: Any = None,
        layer: str | None = None,
        where: str | None = None,
        executor: Any = None,
        progress: Listener | None = None,
    ) -> Demand:
        """Interpolate a raster over a market, keeping its total.

        Parameters
        ----------
        raster : path, rasterio dataset, rioxarray DataArray or numpy array
            In any CRS. An array needs `transform` and `raster_crs`. Only the market's window is read.
        market : path, GeoDataFrame, GeoSeries or shapely geometry
            Polygons, which are dissolved. Bare geometry is taken to be in the raster's CRS.
        values : {"counts", "density"}
            Whether a pixel holds the demand within it, or demand per km².
        band : int or str, optional
            A band's number, from 1, or its name. Needed if there are several.
        nodata : float or list of float, optional
            Values that mark missing data, besides the file's own.
        edge_pixels : {"share", "whole"}
            How much of a pixel on the market's edge counts: the share covered, or all of it.
        raster_crs, market_crs : optional
            Anything that pyproj takes; overrides the input's own CRS.
        transform : Affine, optional
            Overrides the raster's own.
        layer, where : str, optional
            The market's layer, and an SQL filter on its features.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Reads the blocks of a file, which its workers must see at the same path. Pixels that are
            in memory already are not sent to it.
        progress : callable, optional
            Called with a stage's name and the fraction done. A notebook gets a bar by default.

        Examples
        --------
        >>> demand = Demand.from_raster("sample_data/population.tif", "sample_data/market.gpkg")
        >>> demand.total > 0
        True
        """
        checks.one_of("values", values, ("counts", "density"))
        checks.one_of("edge_pixels", edge_pixels, ("share", "whole"))
        with listening(progress), stage("Reading the raster", 0.0, 1.0), recorded_warnings() as warnings:
            source = open_raster(raster, band=band, nodata=nodata, crs=raster_crs, transform=transform)
            area = read_market(market, layer=layer, where=where, crs=market_crs, default_crs=source.crs)
            assert area.crs is not None
            plane = plane_for(area.shape, area.crs, area.name)
            read = raster_demand(
                source,
                area,
                plane,
                density=values == "density",
                whole_edge_pixels=edge_pixels == "whole",
                executor=tasks.as_executor(executor),
            )
        given = {"band": band, "nodata": nodata, "raster_crs": raster_crs, "market_crs": market_crs}
        given |= {"layer": layer, "where": where}
        options = {"edge_pixels": edge_pixels} | {k: str(v) for k, v in given.items() if v is not None}
        accounts = read.edge_demand_outside, read.share_without_raster, read.coarse_pixel_km
        origin = Origin(source.name, values, options, warnings, *accounts)
        return cls(read.surface, area, plane, origin, source_paths(raster, market))

    @classmethod
    def from_function(cls, function: Callable[..., Any], market: Any) -> Demand:
        """Take demand per km² from ``function(x, y)``, over a market whose coordinates are km.

        The function is called with arrays, or point by point if it cannot take them, and only inside
        the market. Smooth functions are integrated to about 1e-8; one with jumps draws a warning if the
        error may pass 1e-4.

        Examples
        --------
        >>> import shapely
        >>> square = Demand.from_function(lambda x, y: 100 + 10 * x + 5 * y, shapely.box(0, 0, 100, 100))
        >>> round(square.total)
        8500000
        """
        from geoalloc.density.function import FunctionDensity

        _check_takes_x_and_y(function)
        with recorded_warnings() as warnings:
            area = read_market(market, planar=True)
            density = FunctionDensity(function, area.shape)
        return cls(
            density, area, Plane(), Origin("a function", "function", {}, warnings), source_paths(market)
        )

    @property
    def total(self) -> float:
        """All the demand in the market."""
        return self._density.total

    @property
    def market(self) -> GeoSeries:
        """The market, dissolved, in its own CRS."""
        from geopandas import GeoSeries

        return GeoSeries([self._market.shape], crs=self._market.crs)

    def density(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Demand per km² at points given in the market's CRS; 0 outside the market.

        Examples
        --------
        >>> import shapely
        >>> Demand.from_function(lambda x, y: x + y, shapely.box(0, 0, 9, 9)).density([1, 10], 2)
        array([3., 0.])
        """
        try:
            xs, ys = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"x and y must be numbers, or arrays of them of one shape: {error}") from error
        points = self._plane.points(np.column_stack([xs.ravel(), ys.ravel()]), self._market.crs)
        return self._density.at(points).reshape(xs.shape)[()]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the density over the market, on `ax` if given. Needs matplotlib."""
        from geoalloc.outputs.maps.plots import plot_demand

        return plot_demand(self.market, self._picture, ax=ax)

    def _picture(self, crs: CRS | None, bounds: Sequence[float], shape: tuple[int, int]) -> Floats:
        """The density on a north-up grid. Each pixel averages several points, lest villages slip between."""
        (left, bottom, right, top), (height, width) = bounds, shape
        pixel = np.array([(right - left) / width, (bottom - top) / height])
        centres = np.indices(shape)[::-1].reshape(2, -1).T + 0.5
        picture = np.zeros(len(centres))
        offsets = [(-1 / 8, -3 / 8), (3 / 8, -1 / 8), (1 / 8, 3 / 8), (-3 / 8, 1 / 8)]
        for offset in offsets:
            points = interpolated(
                lambda at: self._plane.points(at * pixel + (left, top), crs), centres + offset, 8
            )
            picture += self._density.at(points) / len(offsets)
        return picture.reshape(shape)

    def _facts(self) -> list[tuple[str, str]]:
        from geoalloc.outputs.text.numbers import amount, percent
        from geoalloc.outputs.text.wording import edge_fact

        origin, crs = self._origin, self._market.crs
        area = self._plane.areas_km2(np.array([self._market.shape]), crs)[0]
        facts = [
            (
                "Source",
                origin.raster if origin.values == "function" else f"{origin.raster}, read as {origin.values}",
            ),
            ("Market", f"{self._market.name}, {amount(area)} km²" + (f", in {crs.name}" if crs else "")),
            ("Total", amount(self.total)),
        ]
        if origin.edge_demand_outside:
            facts.append(edge_fact(origin.values, origin.edge_demand_outside, self.total))
        if origin.share_without_raster:
            facts.append(("Market without raster", percent(origin.share_without_raster)))
        return facts

    def __repr__(self) -> str:
        return "<Demand: " + "; ".join(f"{name.lower()} {fact}" for name, fact in self._facts()) + ">"

    def _repr_html_(self) -> str:
        from geoalloc.outputs.text.display import html_table

        return html_table("Demand", self._facts())


def _check_takes_x_and_y(function: object) -> None:
    if not callable(function):
        raise InputError(f"The density must be a function of x and y, not {type(function).__name__}.")
    try:
        with suppress(ValueError):  # compiled functions may not tell their arguments
            inspect.signature(function, follow_wrapped=False).bind(0.0, 0.0)
    except TypeError as error:
        raise InputError(
            f"The density must be a function of x and y, as lambda x, y: 1 is ({error})."
        ) from error


def checked_demand(demand: object) -> Demand:
    if not isinstance(demand, Demand):
        raise OptionError(
            f"demand must be a Demand, not {type(demand).__name__}. "
            "Make one with geoalloc.Demand.from_raster(raster, market)."
        )
    return demand
