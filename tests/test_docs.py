"""The manual and the docstrings: their examples run, their links resolve, and nothing public is missing."""

import doctest
import inspect
import json
import re
import shlex
import shutil
import subprocess
import textwrap
from importlib import import_module
from pathlib import Path

import click
import geopandas as gpd
import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import geoalloc
from geoalloc import options
from geoalloc._support import checks
from geoalloc.cli.commands import geoalloc as command_line
from geoalloc.options import MAX_FACILITIES
from geoalloc.solvers.line.choice_of_n import MOST_FACILITIES

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *<!-- not run: .+? -->\n+)? *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
DOCTESTED = [path for path in sorted((ROOT / "geoalloc").rglob("*.py")) if ">>>" in path.read_text("utf-8")]


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def examples(page):
    """Python blocks as text and commands as lists of words, in order. Set-up commands are left to .ci/run."""
    found = []
    for exempt, language, code in BLOCK.findall(text_of(page)):
        if language == "python" and not exempt:
            found.append(textwrap.dedent(code))
        elif language == "sh" and not exempt:
            lines = (line.strip() for line in code.replace("\\\n", " ").splitlines())
            found += [shlex.split(line, comments=True) for line in lines if re.match("geoalloc |gdal_", line)]
    return found


def run_example(example, names):
    if isinstance(example, str):
        exec(example, names)
    elif example[0] == "geoalloc":
        result = CliRunner().invoke(command_line, example[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{shlex.join(example)}\n{result.output}"
        assert "Warning:" not in result.stderr
        if "-o" in example:
            assert any(Path().glob(f"{Path(example[example.index('-o') + 1]).stem}*"))
    elif shutil.which(example[0]):
        subprocess.run(example, check=True)
    else:
        pytest.skip(f"{example[0]} is not installed")


def write_the_files_that_the_inputs_page_names():
    import xarray

    county = gpd.GeoDataFrame({"per_km2": [50.0]}, geometry=[shapely.box(7, 50, 7.2, 50.2)], crs=4326)
    county.to_file("county.gpkg")
    census = county.to_crs(32632)
    census.to_file("census.gpkg")
    homes = census.sample_points(20, rng=0).explode()
    gpd.GeoDataFrame({"people": 3}, geometry=homes, index=homes.index).to_file("homes.gpkg", index=False)
    steps = np.linspace(-0.1, 0.3, 21)
    coordinates = {
        "year": [2010, 2020],
        "lat": ("lat", 50 + steps, {"units": "degrees_north"}),
        "lon": ("lon", 7 + steps, {"units": "degrees_east"}),
    }
    grid = (list(coordinates), np.ones((2, 21, 21)))
    xarray.Dataset({"people": grid, "homes": grid}, coordinates).to_netcdf("grid.nc")


@pytest.fixture
def beside_the_sample(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("matplotlib").use("agg")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, beside_the_sample):
    if page.name == "inputs.md":
        write_the_files_that_the_inputs_page_names()
    names = {}
    for example in examples(page):
        run_example(example, names)


def test_examples_are_found_unless_exempt(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```sh\nmake demo\ngeoalloc demo \\\n  -o 'a b.gpkg'  # why\n```\n\n"
        "<!-- not run: needs QGIS -->\n```python\nimport qgis\n```\n\n"
        "1. Then:\n\n   ```python\n   x = 1\n   ```\n"
    )
    assert examples(page) == [["geoalloc", "demo", "-o", "a b.gpkg"], "x = 1\n"]


def test_the_method_that_a_contributor_is_shown_works(monkeypatch):
    names = {}
    exec(examples("docs/architecture.md")[0], names)
    square = geoalloc.Demand.from_function(lambda x, y: 1, shapely.box(0, 0, 4, 2))
    monkeypatch.setattr("geoalloc.solvers.alternation.alternate", names["alternate"], raising=False)
    monkeypatch.setitem(options.METHODS, "alternate", options.Method("Alternate", "alternation:alternate"))
    monkeypatch.setitem(options.declared()["method"].choices, "alternate", "Alternate")
    plan = geoalloc.solve(square, start=[(0.5, 1), (1.5, 1)], method="alternate")
    assert plan.converged
    assert plan.facilities.geometry.x.tolist() == pytest.approx([1, 3], abs=1e-3)


@pytest.mark.parametrize("path", DOCTESTED, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_the_examples_of_docstrings_give_what_they_say(path, beside_the_sample):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    results = doctest.testmod(import_module(name), verbose=False)
    assert results.attempted and not results.failed


def test_the_command_line_page_has_every_command_and_option_and_no_other():
    page = text_of("docs/command-line.md").replace("python -m", "")
    assert [name for name in command_line.commands if f"`{name}" not in page] == []
    parameters = [each for command in command_line.commands.values() for each in command.params]
    flags = {flag for each in parameters if isinstance(each, click.Option) for flag in each.opts}
    assert set(re.findall(r"(?<=[ `])--?[a-z][a-z-]*", page)) == flags | {"-h", "--help", "--version"}
    choices = {
        name for each in command_line.commands["solve"].params for name in getattr(each.type, "choices", ())
    }
    assert choices <= set(re.findall(r"[a-z/-]+", page))


def test_the_python_page_has_every_public_name():
    public = set(geoalloc.__all__)
    for each in (getattr(geoalloc, name) for name in geoalloc.__all__):
        if inspect.isclass(each):
            public |= {name for name in (*vars(each), *inspect.get_annotations(each)) if name[0] != "_"}
    code = " ".join(re.findall(r"`([^`]+)`", BLOCK.sub("", text_of("docs/python.md"))))
    assert public - set(re.findall(r"\w+", code)) == set()


def test_the_readme_gives_the_limits_of_the_code():
    table = text_of("README.md").partition("| What | At most |")[2].partition("\n\n")[0]
    stated = [int(figure.replace(",", "")) for figure in re.findall(r"\| ([\d,]+) \|", table)]
    limits = [value for name, value in vars(checks).items() if name.startswith("MAX_")]
    assert sorted(stated) == sorted(
        [*limits, MAX_FACILITIES, MOST_FACILITIES, options.declared()["effort"].most]
    )


def prose_of(path):
    if path.suffix == ".ipynb":
        cells = json.loads(text_of(path))["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return BLOCK.sub("", text_of(path))


def anchors_of(path):
    headings = re.findall(r"^#+ (.+)$", prose_of(path), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda page: page.name
)
def test_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^)"\s]+)', prose_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of("README.md")] == []
