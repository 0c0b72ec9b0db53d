import errno
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from geoalloc import OptionError, OutputError
from geoalloc.outputs.files.destination import check_destination


def check(path, *inputs, overwrite=True, **options):
    return check_destination(path, overwrite=overwrite, inputs=inputs, **options)


@pytest.mark.parametrize(
    ("name", "kind"), [("a.gpkg", "plan"), ("a.GeoJSON", "plan"), ("a.html", "report"), ("a.csv", "table")]
)
def test_a_free_name_passes_and_leaves_no_trace(name, kind, tmp_path):
    assert check(str(tmp_path / name), tmp_path / "gone.tif", overwrite=False, kind=kind) == tmp_path / name
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "kind", "wanted"),
    [
        ("a.kml", "plan", ".gpkg"),
        ("a", "plan", ".zip"),
        ("a.gpkg", "report", ".html"),
        ("a.xlsx", "table", ".csv"),
    ],
)
def test_an_unknown_suffix_gets_the_known_ones(name, kind, wanted, tmp_path):
    with pytest.raises(OutputError, match=f"must end in.*{wanted}"):
        check(tmp_path / name, kind=kind)


@pytest.mark.parametrize(
    ("name", "there"),
    [
        ("a.gpkg", "a.gpkg"),
        ("a.gpkg", "a.gpkg-wal"),
        ("a.shp", "a_regions.shp"),
        ("a.shp", "a_facilities.qix"),
        ("a.shp", "a.shp.json"),
        ("a.geojson", "a_facilities.geojson"),
        ("a.zip", "a.zip"),
    ],
)
def test_an_earlier_file_needs_overwrite(name, there, tmp_path):
    (tmp_path / there).touch()
    with pytest.raises(OutputError, match=f"{there} exists.*--overwrite"):
        check(tmp_path / name, overwrite=False)
    assert check(tmp_path / name) == tmp_path / name


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_refused_under_any_name(link, tmp_path):
    source, alias = tmp_path / "market.gpkg", tmp_path / "alias.gpkg"
    source.touch()
    (tmp_path / "sub").mkdir()
    with suppress(OSError):
        getattr(alias, link)(source)
    if not alias.exists():
        pytest.skip("this system makes no such links")
    for output, given in [
        (source, source),
        (alias, source),
        (source, alias),
        (tmp_path / "sub/../market.gpkg", source),
    ]:
        with pytest.raises(OutputError, match="would replace the input"):
            check(output, given)


@pytest.mark.parametrize("source", ["a_regions.shp", "a_facilities.DBF", "a.shp"])
def test_an_input_among_a_shapefiles_parts_is_refused(source, tmp_path):
    (tmp_path / source).touch()
    with pytest.raises(OutputError, match="would replace the input"):
        check(tmp_path / "a.shp", tmp_path / source)


def test_an_input_inside_a_zip_file_protects_it(tmp_path):
    (tmp_path / "a.zip").touch()
    with pytest.raises(OutputError, match="would replace the input"):
        check(tmp_path / "a.zip", tmp_path / "a.zip" / "market.shp")


def test_folders_and_impossible_names_are_refused(tmp_path):
    (tmp_path / "folder.gpkg").mkdir()
    cases = {"gone/a.gpkg": "no folder", "folder.gpkg": "is a folder", "a" * 300 + ".gpkg": "too long"}
    for name, message in cases.items():
        with pytest.raises(OutputError, match=message):
            check(tmp_path / name)
    with pytest.raises(OutputError, match="null"):
        check(tmp_path / "a\0.gpkg")
    with pytest.raises(OptionError, match="needs a file name"):
        check(None)


def test_a_read_only_folder_is_refused(tmp_path, monkeypatch):
    def refuse(*_):  # Permission bits would not stop a test that runs as root.
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(OutputError, match=r"takes no new files \(Read-only"):
        check(tmp_path / "a.gpkg")


def test_the_crs_is_checked_too(tmp_path):
    with pytest.raises(OptionError, match="longitude and latitude"):
        check(tmp_path / "a.geojson", crs="EPSG:3857")


def test_checking_imports_nothing_heavy():
    code = "import sys, geoalloc.outputs.files.destination\n"
    code += "print({'numpy', 'pandas', 'pyproj'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
