"""Hand a raster layer to the engine as QGIS has it: its own file where that will do, or else a copy."""

from __future__ import annotations

import math
from array import array
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterBlock,
    QgsRasterDataProvider,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRectangle,
)

from ..engine.process import Failure, Watcher
from .vectors import file_stem

# The engine's GDAL has fewer drivers than QGIS's, so any other format is copied.
SHARED_FORMATS = {".tif", ".tiff", ".vrt", ".asc", ".img", ".nc", ".gpkg", ".adf", ".bil", ".zip", ".gz"}
# How much wider than the market a copy is. The quickest trip may leave the market.
DEMAND_REACH = 1.05
GROUND_REACH = 2.0
MARGIN_PIXELS = 4
PIXELS_AT_ONCE = 100_000


class RasterInput:
    """What a run needs of a layer. Made on the layer's thread; it may then be used on another."""

    def __init__(
        self,
        layer: QgsRasterLayer,
        band: int | None,
        context: QgsCoordinateTransformContext,
        *,
        is_demand: bool,
    ) -> None:
        provider = layer.dataProvider()
        self.name = layer.name()
        self.source = layer.source()
        self.crs = layer.crs()
        self.band = band or 1
        self.context = context
        self.reach = DEMAND_REACH if is_demand else GROUND_REACH
        if not provider.xSize() or not provider.ySize():
            raise Failure(
                f"The layer “{self.name}” is a picture or a service with no grid of its own. "
                "Use a raster of values, such as a GeoTIFF."
            )
        if self.band > layer.bandCount():
            raise Failure(f"The layer “{self.name}” has no band {band}; it has {layer.bandCount()}.")
        options = self._reading_options(provider, band)
        # Only for the demand does the engine take such options.
        in_place = _is_shared_file(layer) and options is not None and (is_demand or not options)
        self.options = (options or []) if in_place else []
        self.provider: Any = None if in_place else provider.clone()
        if band is None and layer.bandCount() > 1 and not (in_place and is_demand):
            way_out = (
                "Choose one with “Band”." if is_demand else "Save the one to use as a raster of its own."
            )
            raise Failure(f"The layer “{self.name}” has {layer.bandCount()} bands. {way_out}")

    def hand_over(self, folder: Path, watcher: Watcher, market: QgsProcessingFeatureSource | None) -> str:
        """The raster's path, which the engine must read with `options`."""
        if self.provider is None:
            return str(self.source)
        return str(self._copy(market, folder / f"{file_stem(self.name)}.tif", watcher))

    def _reading_options(self, provider: QgsRasterDataProvider, band: int | None) -> list[str] | None:
        """Those with which the engine sees the file as QGIS does, if there are any."""
        ranges = provider.userNoDataValues(self.band)
        unmasked = provider.sourceHasNoDataValue(self.band) and not provider.useSourceNoDataValue(self.band)
        if unmasked or any(each.min() != each.max() for each in ranges):
            return None
        options = [f"--nodata={each.min()!r}" for each in ranges]
        if band is not None:
            options.append(f"--band={band}")
        if self.crs.isValid() and self.crs != provider.crs():
            wkt = self.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
            options.append(f"--raster-crs={wkt}")
        return options

    def _copy(self, market: QgsProcessingFeatureSource | None, path: Path, watcher: Watcher) -> Path:
        """Copy the pixels around the market, on their own grid: resampling would change the total."""
        whole = self.provider.extent()
        width, height = self.provider.xSize(), self.provider.ySize()
        x0, y0 = whole.xMinimum(), whole.yMaximum()
        dx, dy = whole.width() / width, whole.height() / height
        near = whole if market is None else self._around(market, whole)
        left = max(math.floor((near.xMinimum() - x0) / dx) - MARGIN_PIXELS, 0)
        right = min(math.ceil((near.xMaximum() - x0) / dx) + MARGIN_PIXELS, width)
        top = max(math.floor((y0 - near.yMaximum()) / dy) - MARGIN_PIXELS, 0)
        bottom = min(math.ceil((y0 - near.yMinimum()) / dy) + MARGIN_PIXELS, height)

        def rows(first: int, end: int) -> QgsRectangle:
            return QgsRectangle(x0 + left * dx, y0 - end * dy, x0 + right * dx, y0 - first * dy)

        columns = right - left
        copy = QgsRasterFileWriter(str(path)).createOneBandRaster(
            Qgis.DataType.Float64, columns, bottom - top, rows(top, bottom), self.crs
        )
        failed = Failure(f"The layer “{self.name}” could not be copied for the engine. Save it as a GeoTIFF.")
        if copy is None or not copy.isValid():
            raise failed
        try:
            copy.setNoDataValue(1, math.nan)
            step = max(PIXELS_AT_ONCE // columns, 1)
            for first in range(top, bottom, step):
                watcher.check()
                watcher.progress(f"Reading {self.name}", (first - top) / (bottom - top))
                end = min(first + step, bottom)
                block = self.provider.block(self.band, rows(first, end), columns, end - first)
                if not block.isValid() or not copy.writeBlock(_with_nans(block), 1, 0, first - top):
                    raise failed
        finally:
            del copy  # which closes the file
        return path

    def _around(self, market: QgsProcessingFeatureSource, whole: QgsRectangle) -> QgsRectangle:
        """The market's box on the raster; or all of it, where the box is in doubt."""
        try:
            transform = QgsCoordinateTransform(market.sourceCrs(), self.crs, self.context)
            box = transform.transformBoundingBox(market.sourceExtent())
        except QgsCsException:
            return whole
        beyond_date_line = self.crs.isGeographic() and any(
            max(-each.xMinimum(), each.xMaximum()) > 181 for each in (whole, box)
        )
        if beyond_date_line or not box.isFinite() or not box.intersects(whole):
            return whole
        return box.scaled(self.reach).intersect(whole)


def _is_shared_file(layer: QgsRasterLayer) -> bool:
    if layer.providerType() != "gdal" or "|" in layer.source():
        return False
    path = Path(QgsProviderRegistry.instance().decodeUri("gdal", layer.source()).get("path") or "")
    return path.is_absolute() and path.suffix.lower() in SHARED_FORMATS and path.is_file()


def _with_nans(block: QgsRasterBlock) -> QgsRasterBlock:
    """The block as doubles, with NaN wherever QGIS sees no data."""
    values = QgsRasterBlock(Qgis.DataType.Float64, block.width(), block.height())
    pixels = range(block.width() * block.height())
    values.setData(array("d", (math.nan if block.isNoData(i) else block.value(i) for i in pixels)).tobytes())
    return values
