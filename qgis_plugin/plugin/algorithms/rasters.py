"""Hand a raster layer to the engine as QGIS has it: its own file where that will do, or else a copy."""

from __future__ import annotations

import math
from array import array
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterBlock,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRectangle,
)

from ..engine.process import Failure, Watcher
from .vectors import file_stem

# The engine's GDAL has fewer drivers than QGIS's, so any other format is copied.
SHARED_FORMATS = {".tif", ".tiff", ".vrt", ".asc", ".img", ".nc", ".gpkg", ".adf", ".bil", ".zip", ".gz"}
MARGIN_PIXELS = 4
PIXELS_AT_ONCE = 100_000


class DemandRaster:
    """What a run needs of a layer. Made on the layer's thread; it may then be used on another."""

    def __init__(
        self, layer: QgsRasterLayer, band: int | None, context: QgsCoordinateTransformContext
    ) -> None:
        provider = layer.dataProvider()
        self.name, self.source, self.band, self.context = layer.name(), layer.source(), band, context
        self.crs = layer.crs()
        self.relabelled = self.crs.isValid() and self.crs != provider.crs()
        if not provider.xSize() or not provider.ySize():
            raise Failure(
                f"The layer {self.name} is a picture or a service with no grid of its own. "
                "Use a raster of demand values, such as a GeoTIFF."
            )
        if band is not None and not 1 <= band <= layer.bandCount():
            raise Failure(f"The layer {self.name} has no band {band}; it has {layer.bandCount()}.")
        number, ranges = band or 1, provider.userNoDataValues(band or 1)
        self.nodata = [each.min() for each in ranges]
        plain_nodata = all(each.min() == each.max() for each in ranges) and (
            provider.useSourceNoDataValue(number) or not provider.sourceHasNoDataValue(number)
        )
        self.provider = None if plain_nodata and _is_shared_file(layer) else provider.clone()
        if self.provider is not None and band is None and layer.bandCount() > 1:
            raise Failure(f"The layer {self.name} has {layer.bandCount()} bands. Choose one with “Band”.")

    def hand_over(
        self, market: QgsProcessingFeatureSource, folder: Path, watcher: Watcher
    ) -> tuple[str, list[str]]:
        """The raster's path, and the options that the engine must read it with."""
        if self.provider is not None:
            return str(self._copy(market, folder / f"{file_stem(self.name)}.tif", watcher)), []
        options = [f"--nodata={value!r}" for value in self.nodata]
        if self.band is not None:
            options.append(f"--band={self.band}")
        if self.relabelled:
            wkt = self.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
            options.append(f"--raster-crs={wkt}")
        return self.source, options

    def _copy(self, market: QgsProcessingFeatureSource, path: Path, watcher: Watcher) -> Path:
        """Copy the pixels around the market, on their own grid: resampling would change the total."""
        assert self.provider is not None
        whole, width, height = self.provider.extent(), self.provider.xSize(), self.provider.ySize()
        x0, y0, dx, dy = whole.xMinimum(), whole.yMaximum(), whole.width() / width, whole.height() / height
        near = self._around(market, whole)
        left = max(math.floor((near.xMinimum() - x0) / dx) - MARGIN_PIXELS, 0)
        right = min(math.ceil((near.xMaximum() - x0) / dx) + MARGIN_PIXELS, width)
        top = max(math.floor((y0 - near.yMaximum()) / dy) - MARGIN_PIXELS, 0)
        bottom = min(math.ceil((y0 - near.yMinimum()) / dy) + MARGIN_PIXELS, height)

        def rows(first: int, end: int) -> QgsRectangle:
            return QgsRectangle(x0 + left * dx, y0 - end * dy, x0 + right * dx, y0 - first * dy)

        columns, kind = right - left, Qgis.DataType.Float64
        copy = QgsRasterFileWriter(str(path)).createOneBandRaster(
            kind, columns, bottom - top, rows(top, bottom), self.crs
        )
        failed = Failure(f"The layer {self.name} could not be copied for the engine. Save it as a GeoTIFF.")
        if copy is None or not copy.isValid():
            raise failed
        try:
            copy.setNoDataValue(1, math.nan)
            step = max(PIXELS_AT_ONCE // columns, 1)
            for first in range(top, bottom, step):
                watcher.check()
                watcher.progress(f"Reading {self.name}", (first - top) / (bottom - top))
                end = min(first + step, bottom)
                block = self.provider.block(self.band or 1, rows(first, end), columns, end - first)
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
        return box.scaled(1.05).intersect(whole)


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
