import pytest

collect_ignore = ["files/qgis_probe.py"]  # Only QGIS's own Python can import it.


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")
