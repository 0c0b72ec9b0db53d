"""The zip, against the rules of the QGIS plugin site."""

import ast
import configparser
import io
import os
import subprocess
import sys
import zipfile
from importlib.metadata import requires
from pathlib import Path

import pytest
import uv
from packaging.requirements import Requirement

import geoalloc
from qgis_plugin import build

NOT_IN_QGIS = ("convert_plan.py", "options.py")  # the engine runs one, and the zip replaces the other


def metadata(archive):
    parser = configparser.ConfigParser()
    parser.read_string(zipfile.ZipFile(archive).read("geoalloc/metadata.txt").decode())
    return parser["general"]


def test_it_is_one_small_folder_with_a_licence_and_no_binaries(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
        inner = zipfile.ZipFile(io.BytesIO(archive.read("geoalloc/carried/pip.whl"))).namelist()
    assert {name.split("/")[0] for name in names} == {"geoalloc"}
    assert {"geoalloc/LICENSE", "geoalloc/carried/engine/geoalloc/__main__.py"} < set(names)
    assert not {Path(name).suffix for name in names + inner} & {".pyc", ".nbi", ".nbc", ".so", ".dll", ".exe"}
    assert plugin_zip.stat().st_size < 25e6


def test_it_states_the_engines_version_and_dependencies_and_invents_no_publisher(plugin_zip):
    general = metadata(plugin_zip)
    assert general["version"] == geoalloc.__version__
    assert not set(general) & set(build.PUBLISHER)
    needed = [each.name for each in map(Requirement, requires("geoalloc")) if each.marker is None]
    assert needed and [name for name in needed if name not in general["about"]] == []


def test_the_publisher_comes_from_arguments_or_the_environment(tmp_path):
    command = [sys.executable, build.__file__, "--dist", tmp_path, "--author", "Zoë"]
    variables = os.environ | {"GEOALLOC_PLUGIN_HOMEPAGE": "https://example.org/a%20b"}
    subprocess.run(command, env=variables, check=True)
    general = metadata(next(tmp_path.iterdir()))
    assert (general["author"], general["homepage"]) == ("Zoë", "https://example.org/a%20b")


def test_the_digest_follows_the_engines_source():
    one, same, other = (build.metadata("1", {"a.py": source}, {}) for source in (b"1", b"1", b"2"))
    assert one == same != other


def test_the_plugin_is_python_3_9_and_imports_only_qgis_and_the_standard_library():
    imported = set()
    for file in (build.HERE / "plugin").rglob("*.py"):
        tree = ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))
        for node in ast.walk(tree) if file.name not in NOT_IN_QGIS else ():
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"qgis"}


@pytest.mark.parametrize("version", ["3.9", "any"])
def test_the_forms_are_made_in_the_zip_from_the_engines_declaration(version, plugin_zip, tmp_path):
    find = [uv.find_uv_bin(), "python", "find", version]
    found = subprocess.run(find, env=os.environ | {"PYENV_VERSION": "3.9"}, capture_output=True, text=True)
    if found.returncode:
        pytest.skip(f"there is no Python {version} here")
    zipfile.ZipFile(plugin_zip).extractall(tmp_path)
    assert (tmp_path / "geoalloc/options.py").read_bytes() == (
        build.ROOT / "geoalloc/options.py"
    ).read_bytes()
    code = "from geoalloc.algorithms import wording; print(wording.without_options('--roads'))"
    command = [found.stdout.strip(), "-E", "-S", "-X", "utf8", "-c", code]  # with the standard library alone
    assert subprocess.check_output(command, cwd=tmp_path, encoding="utf-8").strip() == "“Roads”"


def test_it_has_no_key_that_the_plugin_site_has_retired(plugin_zip):
    general = metadata(plugin_zip)
    assert "supportsQt6" not in general and general["qgisMaximumVersion"] == "4.99"
