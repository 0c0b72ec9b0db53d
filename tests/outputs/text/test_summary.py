import math
import re

import pytest

from geoalloc.outputs.text.numbers import amount, compact, percent, round_below, round_ticks
from geoalloc.outputs.text.summary import summary
from tests.outputs.made_up import make_full_record, make_record


def words(record):
    return re.sub(" +", " ", summary(record))


@pytest.mark.parametrize(
    "line",
    [
        "Raster synthetic.tif, read as counts per pixel",
        "Existing <i>clinics</i>.csv",
        "Demand 327,874 in the market",
        "Left out 1,234 more (0.4%)",
        "No raster 12.5% of the market's area",
        "Plan 4 new and 4 existing facilities",
        "Distance mean 5.16 km, median 5.50 km, 90% within 17.8 km, farthest 22.0 km",
        "Within 5 km 37.7% of demand (123,456)",
        "Cost 4,400,000 = 1,200,000 fixed + ",
        "Median distance 8.25 km 5.50 km -33.3%",
        "Within 5 km 18.6% 37.7% +19.0 points",
        "Facilities 1 and 2 stand at one spot and pool their capacity; 1 holds the region.",
        "2 existing - - 90,000 - - - - - =1+1",
    ],
)
def test_a_full_plan_says_everything(line):
    assert line in words(make_full_record())


def test_a_plain_plan_says_no_more_than_it_must_and_in_ascii():
    text = words(make_record(3, values="density", converged=False))
    assert text.isascii()
    assert "read as a density per square km" in text and "stopped before it converged" in text
    assert not re.search("Cost|Before|Left out|Name|Status|nan|None", text)
    assert re.findall(r"^ (\d) ", text, re.MULTILINE) == ["1", "2", "3"]


def test_a_facility_without_a_region_is_explained():
    assert "Facility 2 serves no part of the market" in words(make_full_record(options={}))


def test_a_long_table_is_cut_and_keeps_the_new_facilities():
    record = make_record(100, existing=97)
    text = words(record)
    rows = re.findall(r"^ (\d+) (?:new|existing)", text, re.MULTILINE)
    assert set(rows[:3]) == {"98", "99", "100"}
    assert int(rows[3]) == record.facilities.demand[:97].argmax() + 1
    assert f"{len(rows)} of 100 facilities are shown" in text


def test_a_name_cannot_steer_the_terminal():
    text = summary(make_record(1, names=["a\x1b[2J\r\nb"], market="m\x07.gpkg"))
    assert "a [2J b" in text
    assert all(line.isprintable() for line in text.split("\n"))


def test_numbers_are_spelled_for_people():
    spelled = [amount(value) for value in (0, 0.012345, 5.678, 123.4, 1234567.8, 3e-9, math.nan)]
    assert spelled == ["0", "0.0123", "5.68", "123", "1,234,568", "3.00e-09", "-"]
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == [
        "0.0%",
        "<0.1%",
        "50.0%",
        ">99.9%",
        "100.0%",
    ]
    assert [round_below(value) for value in (1, 19, 0.05, 999.9999999999999)] == [1, 10, 0.05, 500]
    assert [compact(tick) for tick in (2.5e6, 129_952_200, 0.1 + 0.2)] == [
        "2.5 million",
        "129,952,200",
        "0.3",
    ]
    assert round_ticks(0.05, 0.95, 5) == [0.2, 0.4, 0.6, 0.8]
