import sys

import pytest

from geoalloc import GeoallocError
from geoalloc._support.extras import require
from tests.outputs.made_up import make_plan


@pytest.mark.parametrize(
    ("method", "package", "extra"),
    [
        ("plot", "matplotlib", "plot"),
        ("plot_history", "matplotlib", "plot"),
        ("explore", "folium", "explore"),
    ],
)
def test_a_missing_extra_names_the_install_commands(method, package, extra, monkeypatch):
    for module in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(GeoallocError, match=rf'pip install {package}.*pip install "\.\[{extra}\]"'):
        getattr(make_plan(), method)()


def test_a_broken_package_shows_its_own_error(tmp_path, monkeypatch):
    (tmp_path / "broken_extra.py").write_text("import its_lost_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="its_lost_dependency"):
        require("broken_extra", "plot")
