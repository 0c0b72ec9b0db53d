"""The report, the notebook tables and the interactive map."""

import base64
import html
import io
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from pyproj import CRS

from geoalloc import OutputError
from geoalloc.api.plan import Plan
from geoalloc.outputs.projection import in_crs
from geoalloc.outputs.report.page import report
from geoalloc.outputs.text.display import html_table
from tests.outputs.made_up import AWKWARD_NAMES, DATE_LINE, make_full_record, make_plan, make_record, town


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def headings(markup):
    return re.findall("<h2>(.*)</h2>", markup)


def test_the_report_has_the_sections_that_apply():
    always = ["Demand by distance", "Regions", "Inputs and totals", "Assumptions"]
    assert headings(report(make_record(), None)) == always
    assert headings(report(make_full_record(), town)) == [
        "Before and after",
        *always[:2],
        "How many facilities",
        *always[2:],
        "Warnings",
    ]


def test_the_report_says_when_before_ignores_capacities():
    record = make_full_record()  # One existing facility has no limit.
    assert "ignores their capacities" not in report(record, None)
    record.facilities["capacity"] = 6e4
    assert "ignores their capacities" in report(record, None)


@pytest.mark.parametrize(
    ("info", "words"),
    [
        ({}, "Trips are straight lines"),
        ({"metric": "manhattan"}, "grid of streets"),
        ({"metric": "squared", "task": "corridor"}, "nearest to the demand. Travel counts their squares"),
        ({"task": "locate"}, "even where another is nearer"),
        ({"market": "the market"}, "The market holds"),
    ],
)
def test_the_reports_words_fit_the_plan(info, words):
    assert words in report(make_record(2, **info), None)


def test_the_report_fetches_nothing():
    markup = report(make_full_record(), town)
    links = [value for _, tag in Page(markup).tags for name, value in tag.items() if name in ("href", "src")]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"@import|url\([^#]", markup)


@pytest.mark.parametrize(
    "render", [lambda record: report(record, town), lambda record: Plan(record)._repr_html_()]
)
def test_users_text_stays_text(render):
    page = Page(render(make_full_record(market="<u>m</u>", raster="<u>r</u>", method="<u>x</u>")))
    assert not {"script", "b", "i", "u"} & {tag for tag, _ in page.tags}
    assert {*AWKWARD_NAMES, "<b>Mind</b> the gap.", "<i>clinics</i>.csv", "<u>m</u>"} <= set(page.texts)


def test_the_reports_map_is_north_up_with_a_true_scale_bar():
    record = make_record()
    page = Page(report(record, town))
    drawn = np.array([[float(dot["cx"]), float(dot["cy"])] for dot in page.all("circle")[:6]])[::-1]
    (bar,) = (path["d"] for path in page.all("path") if path.get("class") == "scale")
    assert "10 km" in page.texts
    km = (drawn - drawn[0]) * [1, -1] * 10 / float(re.search(r"h([\d.]+)", bar)[1])
    sites = record.facilities.get_coordinates().to_numpy()
    assert km == pytest.approx((sites - sites[0]) / 1000, abs=0.05)

    png = base64.b64decode(page.all("image")[0]["href"].partition(",")[2])
    pixels = np.asarray(pytest.importorskip("PIL.Image").open(io.BytesIO(png)).convert("L"))
    darkest = np.argwhere(pixels == pixels.min()).mean(axis=0) / pixels.shape
    assert darkest == pytest.approx([0.7, 0.3], abs=0.01)


@pytest.mark.parametrize(
    "info",
    [
        {"cost_curve": [[1, 5.0]], "percentiles_km": [0.0] * 101},
        {"task": "evaluate", "metric": "manhattan", "percentiles_km": []},
        {"task": "locate", "metric": "squared", "values": "function", "within_km": 1e3, "within": 5.0},
    ],
)
def test_odd_plans_get_a_report_without_a_missing_number(info):
    assert not re.search(r"\b(nan|inf|None)\b", report(make_record(1, crs=None, **info), None))


def test_the_report_needs_no_extra(pytestconfig):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['matplotlib', 'folium', 'PIL', 'jinja2']));"
        "from tests.outputs.made_up import *; from geoalloc.outputs.report.page import report;"
        "print(report(make_full_record(), town).count('<svg'))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=pytestconfig.rootpath, text=True).strip()
        == "3"
    )


def test_an_earlier_report_needs_overwrite(tmp_path):
    file = make_plan(2).to_html(tmp_path / "report.html")
    with pytest.raises(OutputError, match="exists"):
        make_plan(3).to_html(file)
    assert "3 facilities" in make_plan(3).to_html(file, overwrite=True).read_text(encoding="utf-8")


def test_in_a_browser_the_report_fits_its_sheet_and_prints(tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    measure = "<script>w = document.querySelector('.wide');"
    measure += "document.body.id = w.scrollWidth - w.clientWidth</script>"
    (file := tmp_path / "report.html").write_text(
        report(make_full_record(), town) + measure, encoding="utf-8"
    )

    def browse(*task):
        command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", *task, file.as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout

    shown = browse("--window-size=1000,800", "--dump-dom")
    assert "<title>A plan of 4 new and 4 existing facilities</title>" in shown
    assert '<body id="0">' in shown
    browse(f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) in (3, 4)


def test_notebook_tables_spell_numbers_and_escape_text():
    assert Page(html_table("<T>", [("<a>", 1234567.8), ("n", 12000), ("ok", True)])).texts == [
        "<T>",
        "<a>",
        "1,234,568",
        "n",
        "12,000",
        "ok",
        "True",
    ]
    frame = pd.DataFrame({"n": [5], "<km>": [1.2345]})
    assert Page(html_table("Sweep", frame)).texts[:5] == ["Sweep", "n", "<km>", "5", "1.23"]


def test_the_interactive_map_has_tooltips_in_which_text_stays_text():
    pytest.importorskip("folium")
    markup = Plan(make_full_record()).explore().get_root().render()
    assert (markup.count("L.circleMarker("), markup.count(".bindTooltip(")) == (8, 9)
    assert not any(name in markup for name in ("<script>document", "${c}", "{{7*7}}", "\\oops"))
    assert all(name in html.unescape(markup) for name in AWKWARD_NAMES)


def test_the_interactive_map_keeps_a_market_across_180_together():
    pytest.importorskip("folium")
    (_, west), (_, east) = Plan(in_crs(make_record(crs=DATE_LINE), CRS(4326))).explore().get_bounds()
    assert east - west < 1


def test_a_functions_market_is_explored_without_a_base_map():
    pytest.importorskip("folium")
    markup = make_plan(crs=None).explore().get_root().render()
    assert "L.CRS.Simple" in markup and "tileLayer" not in markup
