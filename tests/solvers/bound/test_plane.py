import numpy as np
import pytest
import shapely

from geoalloc._support.progress import Deadline
from geoalloc.api.demand import held_by
from geoalloc.density.layers.points import PointMasses
from geoalloc.density.rotated import RotatedDensity
from geoalloc.geometry.regions import Regions, box_ring
from geoalloc.solvers.bound.atoms import atoms_of
from geoalloc.solvers.bound.gains import Budgets
from geoalloc.solvers.bound.grouping import grouped
from geoalloc.solvers.bound.peaks import peaks
from geoalloc.space.planar.metrics import METRICS, SQUARED, distance
from geoalloc.space.planar.space import PlanarSpace
from geoalloc.space.problem import Problem
from geoalloc.space.siting import Siting

SQUARE = shapely.box(0, 0, 10, 10)


class Village:
    """Homes in coarse atoms, with random budgets; their true gains can be summed home by home."""

    def __init__(self, seed, metric):
        rng = np.random.default_rng(seed)
        self.metric = METRICS[metric]
        self.homes = PointMasses(rng.uniform(0, 10, (300, 2)), rng.lognormal(0, 1, 300), SQUARE)
        atoms = atoms_of(self.homes, 40, Deadline())
        order, starts = grouped(self.homes.xy, self.homes.demand, 40)
        atom = np.empty(300, int)
        atom[order] = np.repeat(np.arange(40), np.diff(starts))
        levels = rng.uniform(0, 3, 40) ** (2 if self.metric == SQUARED else 1)
        slopes = rng.uniform(-1, 1, (40, 2)) * (seed % 2)
        self.budgets = Budgets.over(atoms, np.arange(0, 41, 2), levels, slopes, self.metric)
        offsets = self.homes.xy - atoms.xy[atom]
        self.at_homes = levels[atom] + (slopes[atom] * offsets).sum(axis=1)
        self.at_homes += (offsets**2).sum(axis=1) * (self.metric == SQUARED)

    def gains(self, sites, capacity=np.inf):
        surplus = np.maximum(self.at_homes - distance(self.metric, sites[:, None] - self.homes.xy), 0)
        order = np.argsort(-surplus)
        served = np.diff(np.minimum(np.cumsum(self.homes.demand[order], axis=1), capacity), prepend=0)
        return (served * np.take_along_axis(surplus, order, axis=1)).sum(axis=1)


@pytest.mark.parametrize("capacity", [np.inf, 15.0])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(4))
def test_no_site_in_a_box_gains_more_than_its_ceiling(seed, metric, capacity):
    village = Village(seed, metric)
    rng = np.random.default_rng(seed)
    boxes = np.hstack([rng.uniform(-1, 11, (60, 2)), rng.uniform(0, 1.2, (60, 2)) ** 4])
    centre, ceiling = village.budgets.gains(boxes, np.full(60, capacity)).T
    assert (village.gains(boxes[:, :2], capacity) <= centre + 1e-9).all()
    for step in np.indices((3, 3)).reshape(2, -1).T - 1:
        assert (village.gains(boxes[:, :2] + step * boxes[:, 2:], capacity) <= ceiling + 1e-9).all()


@pytest.mark.parametrize("deadline", [Deadline(), Deadline(0.0)], ids=["in full", "cut short"])
@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_the_search_for_peaks_overlooks_no_site(metric, listed, deadline):
    village = Village(1, metric)
    land = shapely.box(0, 0, 3, 3) | shapely.box(6, 6, 6.01, 10)
    sites = shapely.get_coordinates(land.segmentize(0.05))
    sites = np.vstack([sites, np.random.default_rng(0).uniform(0, 3, (500, 2))])
    problem = Problem(village.homes, PlanarSpace(metric), Siting(land, sites if listed else None))
    ceiling = peaks(village.budgets, problem, 0.0, 0.01, deadline).ceiling
    best = village.budgets.gains_at(sites, np.full(len(sites), np.inf)).max()
    assert best <= ceiling
    assert deadline.passed() or ceiling < 1.02 * best


@pytest.mark.parametrize("count", [1, 300, 60_000])
@pytest.mark.parametrize("angle", [0.0, 0.6])
def test_atoms_hold_all_of_a_raster(demand, count, angle):
    density = RotatedDensity(held_by(demand).density, angle)
    atoms = atoms_of(density, count, Deadline())
    whole = density.lumps(Regions.from_rings([box_ring([-99, -99, 99, 99])]), None, 1e-6).merged()[0]
    assert atoms.mass.sum() == pytest.approx(whole[0], rel=1e-10)
    squares = ((atoms.xy - whole[1:3]) ** 2).sum(axis=1) + atoms.variance
    assert atoms.mass @ squares == pytest.approx(whole[0] * (whole[3] + whole[5]), rel=1e-9)
    assert (atoms.variance / 2 <= atoms.spread**2 * (1 + 1e-9)).all()

    # The county has demand everywhere, so each point of it must lie within the radius of some atom.
    points = shapely.points(shapely.get_coordinates(density.market.segmentize(0.13)))
    _, point = shapely.STRtree(points).query(shapely.points(atoms.xy), "dwithin", atoms.radius + 1e-4)
    assert len(set(point)) == len(points)
