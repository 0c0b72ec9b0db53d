import pytest

from geoalloc import OptionError
from tests.outputs.made_up import make_plan

pytest.importorskip("folium")


def page(**options):
    return make_plan().explore(**options).get_root().render()


def test_the_default_avoids_the_servers_that_refuse_a_page_opened_from_a_file():
    markup = page()
    assert "L.tileLayer(" in markup and "openstreetmap.org/{z}" not in markup and "cartocdn" not in markup


def test_another_base_map_or_none():
    assert "openstreetmap.org/{z}" in page(tiles="OpenStreetMap")
    assert "L.tileLayer(" not in page(tiles=None)
    with pytest.raises(OptionError, match="no base map that folium can show"):
        page(tiles="Nowhere")
