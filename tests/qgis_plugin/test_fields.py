"""The plugin's fields, against the command line that they feed."""

import pytest
import shapely

import geoalloc
from geoalloc.cli.commands import geoalloc as command_line
from geoalloc.errors import option
from geoalloc.inputs.layers.features import crs_way_out
from geoalloc.options import Option, Running, declared
from qgis_plugin.plugin.algorithms import fields, labels, wording
from qgis_plugin.plugin.plan_files import free_name

# Models store a choice as its place in the list.
FIRST_RELEASE = {
    "VALUES": "counts density",
    "EDGE_PIXELS": "share whole",
    "METRIC": "euclidean squared manhattan",
    "METHOD": "hybrid sla vertex-descent vertex-cg shooting descent newton",
}


@pytest.mark.parametrize(("name", "words"), FIRST_RELEASE.items())
def test_choices_keep_their_places(name, words):
    assert list(fields.FIELDS[name].choices)[: len(words.split())] == words.split()


@pytest.mark.parametrize("command", ["solve", "cover", "evaluate", "locate", "sweep"])
def test_each_option_of_a_command_has_a_field_unless_qgis_settles_it(command):
    taken = {each.name: each for each in command_line.commands[command].params}
    flagged = [field for field in fields.fields_of(command) if field.flag]
    left = {name for name in taken if name in declared()} - {field.name.lower() for field in flagged}
    assert left <= {*labels.SETTLED, *declared(Running), "numbers"}
    options = {flag: each for each in taken.values() for flag in each.opts}
    for field in flagged:
        assert field.flag in options
        if isinstance(field, fields.Choice):
            assert list(field.choices) == list(options[field.flag].type.choices)


def test_every_label_is_of_a_declared_option():
    assert {*labels.SHOWN, *labels.SETTLED} <= set(declared())


def test_a_new_option_needs_no_word_in_the_plugin():
    field = fields.from_option("lead_time", Option(2.0, "number", ("solve",), "Days of notice.", above=0))
    assert isinstance(field, fields.Number)
    assert (field.name, field.label, field.flag) == ("LEAD_TIME", "Lead time", "--lead-time")
    assert (field.default, field.least, field.whole, field.help) == (2.0, 0, False, "Days of notice.")


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("No feature of Ward_ 1.gpkg touches a.tif.", "No feature of “Ward: 1” touches “People”."),
        ("/copies/Ward_ 1.gpkg is cut off.", "“Ward: 1” is cut off."),
        ("Cannot write /plans/a.tif, or data.tif.", "Cannot write /plans/a.tif, or data.tif."),
        ("twin.gpkg is empty.", "twin.gpkg is empty."),
    ],
)
def test_a_message_names_the_layer_in_place_of_its_file(message, shown):
    handed = {"/copies/Ward_ 1.gpkg": "Ward: 1", "/data/a.tif": "People"}
    handed |= {"/data/twin.gpkg|layername=a": "Roads", "/data/twin.gpkg|layername=b": "Rivers"}
    assert wording.in_users_terms(message, handed) == shown


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            f"Set {option('values')} to density, or give a number (-n; n= in Python).",
            "Set “Values” to density, or give a number.",
        ),
        ("It leaves nobody served. Raise n.", "It leaves nobody served. Raise “New facilities”."),
        (crs_way_out("--market-crs"), "Give its true CRS with the area's Layer CRS menu."),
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


def test_what_was_asked_for_leads_the_figures():
    square = geoalloc.Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 4))
    figures = geoalloc.evaluate(square, [(2, 2)]).info | {"gap": 0.00121, "closed": list("ABCDEFGHIJ")}
    assert wording.key_figures(figures)[:2] == [
        ("Closed", "A, B, C, D, E, F, G, H and 2 more"),
        ("Proven", "no plan can be more than 0.13% better"),
    ]


def test_a_share_is_not_rounded_to_nobody_or_everyone():
    shown = [wording.percent(share) for share in (0, 1e-4, 0.683, 0.9999, 1)]
    assert shown == ["0.0%", "under 0.1%", "68.3%", "over 99.9%", "100.0%"]
