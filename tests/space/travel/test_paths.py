import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geoalloc.space.network.network import NOWHERE, Graph
from geoalloc.space.travel.paths import nearest_few


@pytest.mark.parametrize("margin", [np.inf, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_the_few_quickest_sources_are_those_of_scipy(seed, margin):
    rng = np.random.default_rng(seed)
    arcs = sparse.csr_array(rng.random((200, 200), np.float32) * (rng.random((200, 200)) < 0.015))
    graph = Graph(arcs.indptr.astype(np.int64), arcs.indices.astype(np.int32), arcs.data)
    sources, head_starts = rng.choice(200, 12), rng.random(12)
    true = dijkstra(arcs, indices=sources).T + head_starts
    limits = true.min(axis=1) + margin
    minutes, owners = nearest_few(graph, sources, head_starts, 3, limits)
    within = np.where(true < limits[:, None], true, np.inf)
    np.testing.assert_allclose(np.sort(minutes), np.sort(within)[:, :3])
    np.testing.assert_allclose(
        minutes, np.where(owners == NOWHERE, np.inf, np.take_along_axis(true, owners, 1))
    )
