"""geoalloc and its peers on data already in memory: the time to solve, and the mean distance."""

import numpy as np
from scipy.spatial.distance import cdist

import geoalloc
from benchmarks.measuring import excess, print_header, print_row, timed
from benchmarks.pixels import Pixels


def k_means(pixels, n):
    from sklearn.cluster import KMeans

    return KMeans(n, n_init=10, random_state=0).fit(pixels.km, sample_weight=pixels.people).cluster_centers_


def faster_pam(pixels, n):
    import kmedoids

    points = np.random.default_rng(0).choice(pixels.km, 10_000, p=pixels.people / pixels.people.sum())
    return points[kmedoids.fasterpam(cdist(points, points).astype(np.float32), n, random_state=0).medoids]


def p_median(pixels, n):
    import pulp
    from sklearn.cluster import MiniBatchKMeans
    from spopt.locate import PMedian

    groups = MiniBatchKMeans(400, random_state=0).fit(pixels.km, sample_weight=pixels.people)
    points, people = groups.cluster_centers_, np.bincount(groups.labels_, pixels.people, 400)
    model = PMedian.from_cost_matrix(cdist(points, points), people, p_facilities=n)
    model.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=0.005), results=False)
    return points[[opened.value() > 0.5 for opened in model.fac_vars]]


PEERS = {
    "scikit-learn weighted k-means, 10 starts": k_means,
    "kmedoids FasterPAM, 10,000 sampled points": faster_pam,
    "spopt p-median with CBC to a gap of 0.5%, 400 aggregated points": p_median,
}


def main(reference):
    cases = [("belgium", 20), ("tunisia", 100)] if reference.present else [("sample", 20)]
    columns = []
    for case, n in cases:
        pixels = Pixels.read(*reference.files(case))
        geoalloc.solve(geoalloc.Demand.from_raster(*reference.files("sample")), n=2)  # loads the kernels
        plan, seconds = timed(geoalloc.solve, geoalloc.Demand.from_raster(*reference.files(case)), n=n)
        runs = [(pixels.sites_of(plan), seconds), *(timed(peer, pixels, n) for peer in PEERS.values())]
        ours = pixels.mean_km(runs[0][0])
        columns.append(
            [f"{ours:.3f} km, {seconds:.2f} s"]
            + [f"{excess(pixels.mean_km(sites), ours, 1)}, {took:.1f} s" for sites, took in runs[1:]]
        )
    print_header("Solver", *(f"{case}, n = {n}" for case, n in cases))
    for row in zip(["geoalloc", *PEERS], *columns, strict=True):
        print_row(*row)
