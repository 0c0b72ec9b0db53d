import numpy as np
import pandas as pd
import pytest

from geoalloc.inputs.tables.numerals import angle, decimal_mark, number


@pytest.mark.parametrize(
    ("group", "mark"), [(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ","), ("", ".")]
)
def test_a_column_in_any_locale_reads_back(group, mark):
    rng = np.random.default_rng(0)
    values = [round(float(rng.normal() * 10 ** rng.integers(7)), int(rng.integers(5))) for _ in range(300)]
    cells = [f"{value:,}".removesuffix(".0").translate({ord(","): group, ord("."): mark}) for value in values]
    assert decimal_mark(pd.Series(cells)) == mark
    assert [number(cell, mark) for cell in cells] == values


@pytest.mark.parametrize("cell", ["1_000", "1,2,3", "1.2.3", "inf", "1e999", "12 34", "5%", "0x10", True])
def test_what_is_not_a_number(cell):
    assert number(cell) is None


@pytest.mark.parametrize("cell", ["50°61'N", "50°30'E", "-50°30'S", "north"])
def test_what_is_not_a_latitude(cell):
    assert angle(cell, "NS") is None
