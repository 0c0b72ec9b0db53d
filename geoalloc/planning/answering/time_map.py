"""A layout's minutes at the nodes of a network, as rasters and roads for the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from geoalloc._support.arrays import Floats
from geoalloc.density.lattice import at_pixels
from geoalloc.space.crs.plane import Plane
from geoalloc.space.drawing.cells import filled
from geoalloc.space.network.network import NOWHERE, Network

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS


@dataclass(frozen=True)
class NetworkTimes:
    """A `TimeMap`."""

    network: Network
    node_minutes: Floats
    plane: Plane

    def raster(self) -> tuple[Floats, Affine, CRS | None]:
        grid = self.network.grid
        minutes = self.node_minutes.astype(np.float32)[grid.nodes]
        minutes[(grid.nodes == NOWHERE) | np.isinf(minutes)] = np.nan
        return minutes, grid.transform, grid.crs

    def picture(self, crs: CRS | None, bounds: Sequence[float], shape: tuple[int, int]) -> Floats:
        def in_cells(xy: Floats) -> Floats:
            return self.network.grid.from_plane(self.plane.points(xy, crs))

        cells = np.nan_to_num(at_pixels(in_cells, bounds, shape, 16), posinf=0, neginf=0)
        minutes = self.raster()[0]
        whole = filled(minutes, np.isnan(minutes))
        at = cells.T[::-1] - 0.5
        return scipy.ndimage.map_coordinates(whole, at, order=1, mode="nearest").reshape(shape)

    def roads(self, crs: CRS | None, most_km: float) -> Floats:
        ends, speeds = np.hsplit(self.network.roads, [4])
        km = np.hypot(*(ends[:, 2:] - ends[:, :2]).T)
        # Whole classes only: half of one would look like a broken network.
        _, rank = np.unique(-speeds.ravel().round(), return_inverse=True)
        classes = max(1, int(np.searchsorted(np.cumsum(np.bincount(rank, km)), most_km)))
        return self.plane.points_back(ends[rank < classes].reshape(-1, 2), crs).reshape(-1, 4)
