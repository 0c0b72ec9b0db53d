"""What a solver may ask of demand."""

from typing import NamedTuple, Protocol

import shapely

from geoalloc._support.arrays import Floats, Ints
from geoalloc.density.lumps import Lumps
from geoalloc.geometry.regions import Regions


class EdgeNodes(NamedTuple):
    """A quadrature rule for the integral of density × anything smooth along edges."""

    edge: Ints
    t: Floats  # 0 at the edge's first point, 1 at its last
    weight: Floats  # density × length


class Density(Protocol):
    """Demand per km² on a plane in km; zero outside the market."""

    @property
    def market(self) -> shapely.Geometry: ...

    @property
    def total(self) -> float: ...

    @property
    def tolerance(self) -> float:
        """The finest relative error of travel that is worth asking for."""

    def at(self, points: Floats) -> Floats:
        """The density at each point."""

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        """The demand in each region, fine enough to give the distance to its focus within `tolerance`.

        Without `foci`, only mass, centroid and spread are true.
        """

    def along(self, edges: Floats) -> EdgeNodes:
        """The demand along rows of x0, y0, x1, y1."""

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        """The distance from each site to its region's farthest demand; on a street grid, if given one."""

    def reduced(self, count: int) -> Floats:
        """All demand as about `count` rows of lumps, finest where mass × spread is greatest."""
