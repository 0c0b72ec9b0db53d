import subprocess
import sys
from pathlib import Path

import numba
import pytest

from geoalloc._support import compiled

SAMPLES = Path(__file__).parents[2] / "sample_data"
SOLVE = """
import sys, geoalloc
demand = geoalloc.Demand.from_raster(*sys.argv[1:])
print(geoalloc.solve(demand, n=3).mean_km, "numba.np.random.generator_core" in sys.modules)
"""


def test_cached_kernels_give_the_same_plan_without_the_compiler():
    if numba.version_info.short > compiled.NEWEST_NUMBA_TRIED:
        pytest.skip("this numba loads kernels in its own way")
    files = [SAMPLES / "population.tif", SAMPLES / "market.gpkg"]
    command = [sys.executable, "-c", SOLVE, *files]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    assert second == [first[0], "False"]
