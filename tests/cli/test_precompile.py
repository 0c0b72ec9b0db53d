import geoalloc
from geoalloc.cli.precompile import later_kernels


def test_the_helper_compiles_the_very_kernels_that_a_solve_calls(demand, tmp_path):
    geoalloc.solve(demand, n=3, effort=0.05).to_html(tmp_path / "plan.html")
    for kernel, signature in later_kernels():
        assert signature in kernel.signatures, kernel
