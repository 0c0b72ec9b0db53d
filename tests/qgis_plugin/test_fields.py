"""The plugin's fields, against the command line that they feed."""

import pytest

from geoalloc.cli.commands import solve
from geoalloc.errors import option
from geoalloc.inputs.layers.features import crs_way_out
from qgis_plugin.plugin.algorithms import fields, wording
from qgis_plugin.plugin.plan_files import free_name

OPTIONS = {flag: parameter for parameter in solve.params for flag in parameter.opts}
FLAGGED = [each for each in vars(fields).values() if isinstance(each, fields.Field) and each.flag]


@pytest.mark.parametrize("field", FLAGGED, ids=lambda field: field.name)
def test_a_field_has_its_options_choices_and_default(field):
    parameter = OPTIONS[field.flag]
    if isinstance(field, fields.Choice):
        assert [word for word, _ in field.options] == list(parameter.type.choices)
    elif isinstance(field, fields.Number) and field.default is not None:
        assert field.default == parameter.default


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            f"Set {option('values')} to density, or give a number (-n; n= in Python).",
            "Set “Pixel values” to density, or give a number.",
        ),
        (crs_way_out("--market-crs"), "Give its true CRS with the market's Layer CRS menu."),
        ("Invalid value for '--nodata': '--x'", "Invalid value for “Extra no-data value”: '--x'"),
    ],
)
def test_a_message_names_the_field_in_place_of_the_option(message, shown):
    assert wording.without_options(message) == shown


def test_a_name_is_free_only_if_all_its_files_are(tmp_path):
    for name in ("plan_regions.shp", "plan_2.html"):
        (tmp_path / name).touch()
    assert free_name(tmp_path / "plan.gpkg").name == "plan.gpkg"
    assert free_name(tmp_path / "plan.shp").name == "plan_3.shp"
