import csv

import pandas as pd
import pytest

from geoalloc import OutputError
from geoalloc.outputs.files.table import write_csv


def test_numbers_are_written_in_full(tmp_path):
    table = pd.DataFrame({"n": [5, 6], "cost": [-1 / 3, 1.2345678901234567e17], "gain": [float("nan"), 2.0]})
    file = write_csv(table, tmp_path / "sweep.csv", overwrite=False, inputs=())
    assert file.read_bytes() == b"n,cost,gain\r\n5,-0.3333333333333333,\r\n6,1.2345678901234566e+17,2.0\r\n"


def test_text_stays_text(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", " @SUM(A1)", "-x", "a'b\",\n", "Šibenik"]})
    file = write_csv(table, tmp_path / "sweep.csv", overwrite=False, inputs=())
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    with file.open(encoding="utf-8-sig", newline="") as stream:
        cells = [cell for (cell,) in csv.reader(stream)]
    assert cells == ["'=name", "'=1+1", "' @SUM(A1)", "'-x", "a'b\",\n", "Šibenik"]


def test_an_input_is_never_replaced(tmp_path):
    (file := tmp_path / "sites.csv").write_text("x,y")
    with pytest.raises(OutputError, match="the input"):
        write_csv(pd.DataFrame({"n": [1]}), file, overwrite=True, inputs=[file])
    assert file.read_text() == "x,y"
