"""Demand over a market."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Listener
from geoalloc.errors import InputError, OptionError
from geoalloc.options import Reading, picked
from geoalloc.planning import demand as planning
from geoalloc.planning import reading

if TYPE_CHECKING:
    from affine import Affine
    from geopandas import GeoSeries
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from geoalloc._support.forms import (
        CrsLike,
        DensityFunction,
        ExecutorLike,
        LayerLike,
        RasterLike,
        SitesLike,
    )


class Demand:
    """Demand over a market. Make one with `from_raster`, `from_layer` or `from_function`.

    Reading is the slow part, so keep the object and solve on it as often as you like.
    """

    def __init__(self, held: planning.MarketDemand) -> None:
        self._held = held

    @classmethod
    def from_raster(
        cls,
        raster: RasterLike | Sequence[RasterLike],
        market: LayerLike | None = None,
        *,
        values: str = "counts",
        band: int | str | None = None,
        nodata: float | Sequence[float] | None = None,
        edge_pixels: str = "share",
        raster_crs: CrsLike = None,
        transform: Affine | None = None,
        market_crs: CrsLike = None,
        layer: str | None = None,
        where: str | None = None,
        combine: str | None = None,
        encoding: str | None = None,
        executor: ExecutorLike = None,
        progress: Listener | None = None,
    ) -> Demand:
        """Interpolate a raster over a market, keeping its total.

        Parameters
        ----------
        raster : path, rasterio dataset, rioxarray DataArray or numpy array
            In any CRS. An array needs `transform` and `raster_crs`. Only the market's window is read.
            Several on one grid may be given as a list, a folder, or a pattern such as ``"tiles/*.tif"``.
        market : path, GeoDataFrame, GeoSeries or shapely geometry, optional
            Polygons, which are dissolved. Bare geometry is taken to be in the raster's CRS. The default is
            the raster's valid pixels.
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
        combine : {"mosaic", "sum"}, optional
            What several rasters are: tiles, of which the first with a value counts, or parts to add up.
            Needed only if they overlap with different values.
        encoding : str, optional
            The code page of tables and shapefiles, here and in the questions asked of this demand.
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
        return cls(reading.from_raster(raster, market, picked(Reading, locals())))

    @classmethod
    def from_layer(
        cls,
        source: SitesLike,
        market: LayerLike | None = None,
        *,
        weight: str | None = None,
        values: str = "counts",
        spread: float | None = None,
        spread_by: RasterLike | Sequence[RasterLike] | None = None,
        demand_crs: CrsLike = None,
        market_crs: CrsLike = None,
        layer: str | None = None,
        where: str | None = None,
        encoding: str | None = None,
        band: int | str | None = None,
        nodata: float | Sequence[float] | None = None,
        raster_crs: CrsLike = None,
        transform: Affine | None = None,
        combine: str | None = None,
        executor: ExecutorLike = None,
        progress: Listener | None = None,
    ) -> Demand:
        """Take demand from polygons, even within each, or from points, exactly where they are.

        Parameters
        ----------
        source : path, GeoDataFrame, GeoSeries, DataFrame, shapely geometry or list of (x, y)
            A layer or a table. Choose among a file's layers with ``"file.gpkg|layername=tracts"``.
        market : path, GeoDataFrame, GeoSeries or shapely geometry, optional
            Polygons, which are dissolved. A polygon of demand that it cuts counts by area. The default is
            the union of the polygons, or a padded hull of the points.
        weight : str, optional
            The column that holds the demand. Without it, points count one each and polygons are refused.
        values : {"counts", "density"}
            Whether a polygon's weight is the demand within it, or demand per km².
        spread : float, optional
            Smooth each point into a bell curve with this standard deviation, in km.
        spread_by : raster, optional
            Share each polygon's demand among its pixels in proportion to their values.
        demand_crs, market_crs : optional
            Anything that pyproj takes; overrides the input's own CRS.
        layer, where : str, optional
            The market's layer, and an SQL filter on its features.
        encoding : str, optional
            The code page of tables and shapefiles, here and in the questions asked of this demand.
        band, nodata, raster_crs, transform, combine, executor : optional
            How `spread_by` is read, as in `from_raster`.
        progress : callable, optional
            Called with a stage's name and the fraction done. A notebook gets a bar by default.

        Examples
        --------
        >>> import pandas
        >>> villages = pandas.DataFrame({"lon": [9.0, 9.2], "lat": [45.0, 45.1], "people": [300, 500]})
        >>> Demand.from_layer(villages, weight="people").total
        800.0
        """
        return cls(reading.from_layer(source, market, picked(Reading, locals())))

    @classmethod
    def from_function(cls, function: DensityFunction, market: LayerLike) -> Demand:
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
        return cls(planning.from_function(function, market))

    @property
    def total(self) -> float:
        """All the demand in the market."""
        return self._held.density.total

    @property
    def market(self) -> GeoSeries:
        """The market, dissolved, in its own CRS."""
        from geopandas import GeoSeries

        return GeoSeries([self._held.market.shape], crs=self._held.market.crs)

    def density(self, x: ArrayLike, y: ArrayLike) -> Floats | float:
        """Demand per km² at points given in the market's CRS; 0 outside the market.

        Demand at points has no density, unless it was read with `spread`.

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
        points = self._held.plane.points(np.column_stack([xs.ravel(), ys.ravel()]), self._held.market.crs)
        return self._held.density.at(points).reshape(xs.shape)[()]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the density over the market, on `ax` if given. Needs matplotlib."""
        from geoalloc.outputs.maps.plots import plot_demand

        return plot_demand(self.market, self._held.picture, ax=ax)

    def __repr__(self) -> str:
        return "<Demand: " + "; ".join(f"{name.lower()} {fact}" for name, fact in self._held.facts()) + ">"

    def _repr_html_(self) -> str:
        from geoalloc.outputs.text.display import html_table

        return html_table("Demand", self._held.facts())


def held_by(demand: Demand) -> planning.MarketDemand:
    if not isinstance(demand, Demand):
        raise OptionError(
            f"demand must be a Demand, not {type(demand).__name__}. "
            "Make one with geoalloc.Demand.from_raster(raster, market), or from_layer."
        )
    return demand._held  # noqa: SLF001
