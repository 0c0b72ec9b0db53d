"""Vertex events (thesis, 5.4.2): after vertices move, edges may cross, and the partition must be mended.

One procedure serves the five events and all their mixtures. The moved edges cut the frame into faces.
A face belongs to the region whose loops wind around it; where loops overlap, to the claimant with the
nearest site. Crossings become vertices, and the bends that are left over are straightened.

1. A border vertex passes a corner, and 3. an interior vertex leaves the frame: the frame cuts the edges.
2. Two border vertices cross: the overlap is halved, from the crossing to the middle of its base.
4. A vertex crosses an edge, and 5. two vertices pass each other: an edge goes, and another comes.
"""

from dataclasses import replace

import numpy as np
import shapely

from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.geometry.faces import faces_within, joined, snapping_grid
from geoalloc.geometry.vectors import cross
from geoalloc.solvers.vertex.mesh import Mesh
from geoalloc.space.planar.metrics import EUCLIDEAN, distance

DUST = 1e-13  # of the frame's area
KNOT = 1e-6  # of the frame's size: the length of the edge that parts a vertex of four regions
DETAIL = 2e-3  # of the frame's size: finer bends of given regions are not kept as variables
MAX_BENDS_A_REGION = 40


def first_mesh(regions: Shapes, sites: Floats, frame: Floats) -> Mesh:
    """The mesh of given regions. What they leave of the frame goes to the nearest of them."""
    grid = snapping_grid(np.abs(frame).max())
    frame = np.concatenate([np.floor(frame[:2] / grid), np.ceil(frame[2:] / grid)]) * grid
    box = shapely.box(*frame)
    present = np.flatnonzero(~shapely.is_empty(regions))
    lines = list(shapely.boundary(regions[present]))
    rest = shapely.difference(box, shapely.union_all(regions, grid_size=grid))
    if rest.area > 1e-9 * box.area:
        around = shapely.voronoi_polygons(shapely.multipoints(sites[present]), extend_to=box, only_edges=True)
        lines.append(shapely.intersection(around, rest))
    faces, points = faces_within(box, np.array([shapely.union_all([*lines, box.boundary], grid_size=grid)]))
    labels = present[shapely.STRtree(shapely.points(sites[present])).nearest(points)]
    face, region = shapely.STRtree(regions).query(points, "intersects")
    labels[face] = region
    mesh = straightened(_mesh_of(faces, labels, len(sites), frame), 100 * grid * np.abs(frame).max())
    if len(mesh.points) > MAX_BENDS_A_REGION * mesh.n:
        simpler = shapely.coverage_simplify(
            _dissolved(faces, labels, mesh.n), DETAIL * mesh.size, simplify_boundary=False
        )
        mesh = straightened(Mesh.from_shapes(simpler, frame), 0.0)
    return _unknotted(mesh, sites)


def moved(mesh: Mesh, shifts: Floats, sites: Floats) -> Mesh:
    """The partition after each vertex has moved by its shift."""
    tangled = replace(mesh, points=mesh.points + shifts * mesh.free)
    # A hole could jump out of its region with no edges crossing.
    if tangled.is_like(mesh) and (mesh.loop_areas() > 0).all():
        return tangled
    mended = _mended(tangled, sites, _overlap_halves(tangled))
    return _unknotted(straightened(mended, DUST * mesh.size**2), sites)


def split_off(mesh: Mesh, sites: Floats, host: int, idle: int, normal: Floats, limit: float) -> Mesh:
    """Give `idle` the part of `host` where ``normal · point <= limit``; its old land goes to the others."""
    along = 2 * mesh.size * np.array([-normal[1], normal[0]])
    foot = mesh.frame[:2] + (limit - normal @ mesh.frame[:2]) * normal
    lines = np.append(mesh.lines(*mesh.borders()[:2]), shapely.LineString([foot - along, foot + along]))
    faces, inner = faces_within(shapely.box(*mesh.frame), lines)
    points = shapely.get_coordinates(inner)
    labels = _claims(mesh, points, sites)
    left_behind = labels == idle
    labels[(labels == host) & (points @ normal <= limit)] = idle
    labels[left_behind] = -1
    return _unknotted(straightened(_mesh_of(faces, labels, mesh.n, mesh.frame), DUST * mesh.size**2), sites)


def straightened(mesh: Mesh, largest: float) -> Mesh:
    """Remove vertices with two edges, where that moves an area of at most `largest` and crosses nothing."""
    stuck: set[tuple[float, ...]] = set()
    while True:
        tail, head = mesh.edges[:2]
        ends, neighbours = np.append(tail, head), np.append(head, tail)
        before = np.full(len(mesh.points), len(mesh.points))
        after = np.zeros(len(mesh.points), np.int64)
        np.minimum.at(before, ends, neighbours)
        np.maximum.at(after, ends, neighbours)
        areas = np.abs(cross(mesh.points[before] - mesh.points, mesh.points[after] - mesh.points)) / 2
        slight = np.flatnonzero((mesh.degrees == 2) & mesh.free.any(axis=1) & (areas <= largest))
        bends = [k for k in slight[np.argsort(areas[slight])] if tuple(mesh.points[k]) not in stuck]
        if not bends:
            return mesh
        chosen = np.zeros(len(mesh.points), bool)
        for k in bends:  # never two neighbours at once, as each one's area counts on the other
            chosen[k] = not (chosen[before[k]] or chosen[after[k]])
        if (fewer := mesh.without(chosen)).is_like(mesh):
            mesh = fewer
            continue
        for place in mesh.points[chosen]:
            if (fewer := mesh.without((mesh.points == place).all(axis=1))).is_like(mesh):
                mesh = fewer
            else:
                stuck.add(tuple(place))


def _mended(tangled: Mesh, sites: Floats, cuts: Shapes) -> Mesh:
    lines = np.append(tangled.lines(*tangled.borders()[:2]), cuts)
    faces, points = faces_within(shapely.box(*tangled.frame), lines[shapely.length(lines) > 0])
    return _mesh_of(faces, _claims(tangled, shapely.get_coordinates(points), sites), tangled.n, tangled.frame)


def _claims(mesh: Mesh, points: Floats, sites: Floats) -> Ints:
    """For each point, the region with the nearest site among those whose loops wind around it."""
    tail, head, label = mesh.sides
    a, b = mesh.points[tail], mesh.points[head]
    far = np.column_stack([np.full(len(points), mesh.points[:, 0].max() + 1), points[:, 1]])
    point, side = shapely.STRtree(mesh.lines(tail, head)).query(
        shapely.linestrings(np.stack([points, far], axis=1))
    )
    upward = (b[side, 1] > points[point, 1]).astype(int) - (a[side, 1] > points[point, 1])
    passes_right = cross(b[side] - a[side], points[point] - a[side]) * upward > 0
    pairs, pair = np.unique(point * mesh.n + label[side], return_inverse=True)
    point, claimant = np.divmod(pairs[np.bincount(pair, upward * passes_right) > 0], mesh.n)
    order = np.argsort(-distance(EUCLIDEAN, points[point] - sites[claimant]))
    labels = np.full(len(points), -1)
    labels[point[order]] = claimant[order]
    return labels


def _overlap_halves(tangled: Mesh) -> Shapes:
    """Where two border vertices have passed each other, a cut from between them to their edges' crossing."""
    tail, head, _, right = tangled.edges
    first = tail[right < 0]
    last = head[right < 0]
    centre = tangled.frame.reshape(2, 2).mean(axis=0)
    backwards = cross(tangled.points[first] - centre, tangled.points[last] - centre) < 0
    inner = tangled.borders()[:2]
    lines = tangled.lines(*inner)
    cuts = []
    for a, b in zip(first[backwards], last[backwards], strict=True):
        one, other = (lines[(inner[0] == k) | (inner[1] == k)] for k in (a, b))
        crossing = shapely.get_coordinates(shapely.intersection(one[:1, None], other[:1]))
        if len(crossing) == 1:
            cuts.append(shapely.LineString([crossing[0], tangled.points[[a, b]].mean(axis=0)]))
    return np.array(cuts, dtype=object)


def _unknotted(mesh: Mesh, sites: Floats) -> Mesh:
    """Part each vertex of four edges, or on a corner, by giving a speck around it to the nearest site."""
    knots = mesh.points[mesh.degrees > np.where(mesh.free.any(axis=1), 3, 2)]
    if not len(knots):
        return mesh
    radius = KNOT * mesh.size
    specks = shapely.polygons(
        knots[:, None] + radius * np.array([[1, 0.3], [-0.3, 1], [-1, -0.3], [0.3, -1]])
    )
    lines = np.append(mesh.lines(*mesh.borders()[:2]), shapely.boundary(specks))
    faces, points = faces_within(shapely.box(*mesh.frame), lines)
    labels = _claims(mesh, shapely.get_coordinates(points), sites)
    face, speck = shapely.STRtree(specks).query(points, "within")
    for k in np.unique(speck):
        around = labels[face[speck == k]]
        labels[face[speck == k]] = around[distance(EUCLIDEAN, sites[around] - knots[k]).argmin()]
    return straightened(_mesh_of(faces, labels, mesh.n, mesh.frame), 10 * radius**2)


def _dissolved(faces: Shapes, labels: Ints, n: int) -> Shapes:
    """Join faces into regions; dust, whose label means nothing, joins a neighbour."""
    areas = shapely.area(faces)
    sound = (areas > DUST * areas.sum()) & (labels >= 0)
    labels = labels.copy()
    labels[~sound] = labels[sound][shapely.STRtree(faces[sound]).nearest(shapely.centroid(faces[~sound]))]
    return joined(faces, labels, n)


def _mesh_of(faces: Shapes, labels: Ints, n: int, frame: Floats) -> Mesh:
    return Mesh.from_shapes(_dissolved(faces, labels, n), frame)
