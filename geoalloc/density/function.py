"""Demand given by a function of x and y."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from geoalloc._support.arrays import Floats
from geoalloc.density.fans import fan_nodes, fans, gauss
from geoalloc.density.lumps import MASS, XX, YY, Lumps, X, Y
from geoalloc.density.protocol import EdgeNodes
from geoalloc.errors import InputError, warn
from geoalloc.geometry.regions import Regions, box_ring
from geoalloc.geometry.shapes import ring_edges
from geoalloc.geometry.vectors import cross, turn

PATCH_ORDER = 10
PATCH_ERROR = 1e-8  # of the total, for each patch
MAX_PATCHES = 600
NO_FOCI = np.empty((0, 2))


class FunctionDensity:
    """The `Density` of a function, by Gaussian quadrature (thesis, 5.4.3).

    The market is cut into convex patches, small enough for the function to be smooth on each. No node
    lies outside the market.
    """

    def __init__(self, function: Callable[..., Any], market: shapely.Geometry) -> None:
        self.function, self.market = function, market
        self._use_patches(_convex_patches(market))
        error = self._refine_patches()
        self.tolerance = max(1e-9, min(error / 10, 1e-5))
        self._reductions: dict[int, Floats] = {}
        if error > 1e-4:
            warn(f"The density jumps or peaks too sharply to integrate well: figures may be {error:.1e} off.")

    def at(self, points: Floats) -> Floats:
        inside, values = shapely.intersects_xy(self.market, *points.T), np.zeros(len(points))
        values[inside] = self._evaluate(*points[inside].T)
        return values

    def lumps(self, regions: Regions, foci: Floats | None, tolerance: float) -> Lumps:
        order = int(np.clip(np.ceil(1.3 * -np.log10(tolerance)), 2, 12))
        return self._quadrature(regions, NO_FOCI if foci is None else foci, order, self._patches, self._boxes)

    def along(self, edges: Floats) -> EdgeNodes:
        tail, run = edges[:, :2], edges[:, 2:] - edges[:, :2]
        edge, wall = self._wall_index.query(shapely.linestrings(edges.reshape(-1, 2, 2)))
        corner, side = self._walls[wall, :2] - tail[edge], self._walls[wall, 2:] - self._walls[wall, :2]
        with np.errstate(divide="ignore", invalid="ignore"):
            t, s = (cross(corner, other) / cross(run[edge], side) for other in (side, run[edge]))
        met = (t > 0) & (t < 1) & (s > -1e-9) & (s < 1 + 1e-9)
        # Quarters keep the rule accurate where an edge passes close to a site.
        edge = np.concatenate([edge[met], np.repeat(np.arange(len(edges)), 5)])
        t = np.concatenate([t[met], np.tile(np.linspace(0, 1, 5), len(edges))])
        order = np.lexsort((t, edge))
        edge, t, span = edge[order][:-1], t[order][:-1], np.diff(t[order])
        middle = tail[edge] + (t + span / 2)[:, None] * run[edge]
        keep = (span > 1e-13) & shapely.intersects_xy(self.market, *middle.T)
        nodes, weights = gauss(PATCH_ORDER)
        edge, t = np.repeat(edge[keep], len(nodes)), (t[keep, None] + span[keep, None] * nodes).ravel()
        lengths = (span[keep, None] * weights).ravel() * np.hypot(*run.T)[edge]
        return EdgeNodes(edge, t, lengths * self._evaluate(*(tail[edge] + t[:, None] * run[edge]).T))

    def farthest(self, regions: Regions, sites: Floats, grid_angle: float | None) -> Floats:
        lumps = self.lumps(regions, sites, self.tolerance)
        corners = fans(
            regions.points, regions.starts, NO_FOCI, self._patches.points, self._patches.starts, self._boxes
        )
        # Just inside each triangle, so that a density which is 0 on the border alone still counts there.
        triangles = corners[:, 1:].reshape(-1, 3, 2)
        tips = (triangles + 1e-9 * (triangles.mean(axis=1, keepdims=True) - triangles)).reshape(-1, 2)
        used = np.concatenate([lumps.rows[:, MASS], self._evaluate(*tips.T)]) > 0
        points = np.vstack([lumps.rows[:, X : Y + 1], tips])[used]
        owner = np.concatenate([lumps.owners(), np.repeat(corners[:, 0].astype(int), 3)])[used]
        shapes = regions.shapes()
        shapely.prepare(shapes)
        inside = shapely.intersects_xy(shapes[owner], *points.T)  # a fan reaches out of a concave region
        offsets, reach = turn(points - sites[owner], -(grid_angle or 0.0)), np.zeros(len(regions))
        np.maximum.at(reach, owner, inside * np.linalg.norm(offsets, 2 if grid_angle is None else 1, axis=1))
        return reach

    def reduced(self, count: int) -> Floats:
        if count not in self._reductions:
            boxes = np.array([self.market.bounds])
            rows = self._lumps_of_boxes(boxes)
            while len(rows) < count:
                weight = rows[:, MASS] * np.sqrt(rows[:, XX] + rows[:, YY])
                heavy = np.argsort(-weight)[: min(count - len(rows), (weight > weight.max() / 2).sum())]
                halves = _halved(boxes[heavy], rows[heavy])
                boxes = np.vstack([np.delete(boxes, heavy, axis=0), halves])
                rows = np.vstack([np.delete(rows, heavy, axis=0), self._lumps_of_boxes(halves)])
            self._reductions[count] = rows[rows[:, MASS] > 0]
        return self._reductions[count]

    def _lumps_of_boxes(self, boxes: Floats) -> Floats:
        corners = boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
        regions = Regions(np.ascontiguousarray(corners), 4 * np.arange(len(boxes) + 1))
        return self.lumps(regions, None, 1e-2 if len(boxes) > 200 else 1e-6).merged()

    def _evaluate(self, x: Floats, y: Floats) -> Floats:
        try:
            values = np.broadcast_to(np.asarray(self.function(x, y), dtype=float), x.shape)
        except (TypeError, ValueError):  # written for one point at a time, with `if` or `math`
            values = np.vectorize(self.function, otypes=[float])(x, y)
        if len(values) and not 0 <= values.min() <= values.max() < np.inf:
            k = np.argmin(np.where(np.isfinite(values), values, -np.inf))
            if not values[k] > -1e-12 * np.abs(values).max():
                raise InputError(
                    f"The density is {values[k]:g} at ({x[k]:g}, {y[k]:g}). "
                    "It must be finite and not negative throughout the market."
                )
        return values

    def _quadrature(
        self, regions: Regions, foci: Floats, order: int, patches: Regions, boxes: Floats
    ) -> Lumps:
        points, foci = np.ascontiguousarray(regions.points), np.ascontiguousarray(foci)
        triangles = fans(points, regions.starts, foci, patches.points, patches.starts, boxes)
        rows = fan_nodes(triangles, *gauss(order))
        rows[:, MASS] *= self._evaluate(rows[:, X].copy(), rows[:, Y].copy())
        return Lumps(rows, np.searchsorted(triangles[:, 0], np.arange(len(regions) + 1)) * order**2)

    def _use_patches(self, patches: Regions) -> None:
        self._patches, self._boxes = patches, _bounds(patches)
        self._walls = ring_edges(patches.points, patches.starts)
        self._wall_index = shapely.STRtree(shapely.linestrings(self._walls.reshape(-1, 2, 2)))

    def _refine_patches(self) -> float:
        """Split patches whose demand changes on a finer look; return the relative error that remains."""
        everything = np.add(self.market.bounds, [-1, -1, 1, 1])
        whole = Regions.from_rings([box_ring(everything)]), everything[None]
        most, rough, smooth = len(self._patches) + MAX_PATCHES, self._patches, list[Floats]()
        total = error = 0.0
        while True:
            finer, looks = rough, 1 if len(rough) > 64 else 2 if smooth or len(rough) > 4 else 4
            for _ in range(looks):
                finer = _quartered(finer)
            fine = (
                self._quadrature(finer, NO_FOCI, PATCH_ORDER, *whole).masses().reshape(len(rough), -1).sum(1)
            )
            errors = np.abs(self._quadrature(rough, NO_FOCI, PATCH_ORDER, *whole).masses() - fine)
            split = errors > PATCH_ERROR * (total + fine.sum())
            split &= len(smooth) + len(rough) + 3 * split.sum() <= most
            total, error = total + fine[~split].sum(), error + errors[~split].sum()
            smooth += [rough.ring(i) for i in np.flatnonzero(~split) if len(rough.ring(i)) > 2]
            if not split.any():
                break
            rough = _quartered(rough.take(np.flatnonzero(split)))
        if not total > 0:
            raise InputError("The density is 0 throughout the market, so there is no demand to serve.")
        self._use_patches(Regions.from_rings(smooth))
        self.total = float(self.lumps(whole[0], None, 1e-9).masses()[0])
        return error / total


def _convex_patches(market: shapely.Geometry) -> Regions:
    hull = market.convex_hull
    if hull.area - market.area < 1e-12 * hull.area:
        return Regions.from_shapes([hull])
    return Regions.from_shapes(shapely.get_parts(shapely.constrained_delaunay_triangles(market)))


def _bounds(regions: Regions) -> Floats:
    low, high = np.full((len(regions), 2), 1e30), np.full((len(regions), 2), -1e30)
    np.minimum.at(low, regions.owners(), regions.points)
    np.maximum.at(high, regions.owners(), regions.points)
    return np.hstack([low, high])


def _quartered(regions: Regions) -> Regions:
    # Off-centre, so that a peak or a kink in the middle of the market does not lie along the cuts.
    boxes = _bounds(regions)
    return regions.quadrants(0.49 * boxes[:, :2] + 0.51 * boxes[:, 2:])


def _halved(boxes: Floats, lumps: Floats) -> Floats:
    """Cut each box through its centroid, across its wider spread."""
    axis, each = (lumps[:, YY] > lumps[:, XX]).astype(int), np.arange(len(boxes))
    low, high = boxes.copy(), boxes.copy()
    low[each, axis + 2] = high[each, axis] = lumps[each, X + axis]
    return np.vstack([low, high])


def check_takes_x_and_y(function: object) -> None:
    if not callable(function):
        raise InputError(f"The density must be a function of x and y, not {type(function).__name__}.")
    try:
        with suppress(ValueError):  # compiled functions may not tell their arguments
            inspect.signature(function, follow_wrapped=False).bind(0.0, 0.0)
    except TypeError as error:
        raise InputError(
            f"The density must be a function of x and y, as lambda x, y: 1 is ({error})."
        ) from error
