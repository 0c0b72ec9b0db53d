import gzip
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from geoalloc._support import checks
from geoalloc.errors import GeoallocWarning, InputError, OptionError
from geoalloc.inputs.tables import columns, numerals
from geoalloc.inputs.tables.sheets import read_table
from geoalloc.inputs.tables.sites import read_sites

ROWS = "Quay,7.125,50.5,400\nHeath,7.75,50.25,900\n"
CLEAN = "name,lon,lat,capacity\n" + ROWS
FRAME = pd.DataFrame(
    {"name": ["Quay", "Heath"], "lon": [7.125, 7.75], "lat": [50.5, 50.25], "capacity": [400, 900]}
)


def read(source, **options):
    return read_sites(source, role="sites", **options)


def assert_clean(sites):
    assert sites.xy.tolist() == [[7.125, 50.5], [7.75, 50.25]]
    assert sites.names == ["Quay", "Heath"] and sites.capacity.tolist() == [400, 900]


def saved(path, text, encoding="utf-8"):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for line in text.splitlines():
            book.active.append([cell or None for cell in line.split(",")])
        book.save(path)
    else:
        path.write_bytes(text.encode(encoding))
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


HEADERS = {
    "merged down": "Name,Position,,Capacity\n,Longitude,Latitude,\n",
    "three tiers": "Register,,,\nName,Position,,Capacity\n,GPS,,\n,Longitude,Latitude,\n",
    "capacity as a group": "Facility,Position,,Capacity\nName,Lon,Lat,Beds\n",
    "one title merged down": ",,,Capacity\nName,Lon,Lat,\n",
    "notes above": "Capacity,in beds\nName,Lon,Lat,Capacity\n",
    "hashtags": "name,lon,lat,capacity\n#loc +name,#geo+lon,#geo+lat,\n",
    "hashtags above": "#loc+name,#geo+lon,#geo+lat,#capacity\n",
    "survey": "name,_gps_longitude,_gps_latitude,capacity\n",
    "groups": "site/name,site/point:Longitude,site/point:Latitude,capacity\n",
    "camel case": "FacilityName,gpsLon,gpsLat,Capacity\n",
    "suffixes": "Name of clinic,LONG_DD,LAT_DD,Capacity\n",
    "cut short": "Facility_n,Long,Lat,Capacity\n",
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("form", HEADERS)
def test_every_header_reads_alike(tmp_path, form, suffix):
    assert_clean(read(saved(tmp_path / f"a.{suffix}", HEADERS[form] + ROWS)))


def test_a_lower_tier_that_divides_the_capacity(tmp_path):
    path = saved(tmp_path / "a.xlsx", "Name,Lon,Lat,Capacity,\n,,,Beds,Staff\n" + ROWS.replace("\n", ",3\n"))
    with pytest.raises(InputError, match=r"2 columns of capacity"):
        read(path)
    assert_clean(read(path, capacity_column="Capacity (Beds)"))


def test_a_first_row_without_coordinates_is_no_tier(tmp_path):
    path = saved(tmp_path / "a.csv", ",lon,lat,capacity\n0,,,5\n1,7,50,9\n")
    with pytest.warns(GeoallocWarning, match="Left out row 2"):
        assert read(path).capacity.tolist() == [9]


def test_a_stray_cell_in_the_far_corner(tmp_path):
    book = openpyxl.load_workbook(path := saved(tmp_path / "a.xlsx", CLEAN))
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="as far as column XFD and row 1048576"):
        read(path)


def test_columns_in_doubt(tmp_path):
    with pytest.raises(InputError, match="2 pairs of coordinates: home_lon and home_lat, work_lon and"):
        read(saved(tmp_path / "a.csv", "home_lon,home_lat,work_lon,work_lat\n7,50,8,51\n"))
    for titles, name in (("Ward name,Facility name", "b"), ("Ward name,Owner name", None)):
        assert read(saved(tmp_path / "a.csv", f"lon,lat,{titles}\n7,50,a,b\n")).names == [name]


def test_other_containers(tmp_path):
    gpd.GeoDataFrame(FRAME, geometry=[None] * 2, crs=4326).to_file(tmp_path / "a.ods", driver="ODS")
    FRAME.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    saved(tmp_path / "text.xls", CLEAN.replace(",", "\t"))
    extras = {"read me.txt": "lon lat", "meta.json": "{}", "codes.csv": "a,b\n1,2", "__MACOSX/._a.csv": "\0"}
    zipped(tmp_path / "text.zip", {"data/a.CSV": CLEAN} | extras)
    zipped(tmp_path / "book.zip", {"a.ods": (tmp_path / "a.ods").read_bytes()})
    paths = list(tmp_path.iterdir())
    assert len(paths) == 6
    for path in paths:
        assert_clean(read(path))


def test_one_of_several_packed_tables(tmp_path):
    path = zipped(tmp_path / "a.zip", {"2019/sites.csv": "lon,lat\n1,2", "2020/sites.csv": CLEAN})
    with pytest.raises(InputError, match=r"a.zip\|layername=2019/sites.csv"):
        read(path)
    assert_clean(read(f"{path}|layername=2020/sites.csv"))


def test_a_failed_formula_is_not_an_empty_cell_in_silence(tmp_path):
    with pytest.warns(GeoallocWarning, match=r"count as empty: D3 \(#REF!\)"):
        read(saved(tmp_path / "a.xlsx", CLEAN.replace("900", "#REF!")))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź", "cp1250"),
        ("Győr", "cp1250"),
        ("Poreč", "cp1250"),
        ("Třeboň", "cp1250"),
        ("Bacău", "cp1250"),
        ("Iğdır", "cp1254"),  # noqa: RUF001
        ("Rīga", "cp1257"),
        ("Köln", "cp850"),
        ("Liège", "mac_roman"),
        ("Пермь", "cp1251"),
        ("广州", "gbk"),
    ],
)
def test_another_code_page_is_told_and_can_be_given(tmp_path, name, encoding):
    path = saved(tmp_path / "a.csv", CLEAN.replace("Quay", name), encoding)
    with pytest.warns(GeoallocWarning, match=r"may be garbled.*--encoding"):
        read(path)
    assert read(path, encoding=encoding).names[0] == name
    assert read(saved(path, CLEAN.replace("Quay", name)), encoding=encoding).names[0] == name


def test_western_names_need_no_warning(tmp_path):
    names = ["Liège", "São João", "Gießen", "A Coruña", "Tromsø", "Besançon", "Hôpital Sacré-Cœur", "Umeå"]
    text = "name,lon,lat\n" + "".join(f"{name},7,50\n" for name in names)
    assert read(saved(tmp_path / "a.csv", text, "cp1252")).names == names
    with pytest.raises(InputError, match=r"a.csv is not ascii text"):
        read(tmp_path / "a.csv", encoding="ascii")
    for wrong in ("klingon", "hex", "", 1250):
        with pytest.raises(OptionError, match="not a known code page"):
            read(tmp_path / "a.csv", encoding=wrong)


def test_a_table_without_coordinates(tmp_path):
    path = saved(tmp_path / "a.csv", "Speeds, dry season\n\nClass;Speed (km/h)\n1;2,5\n2;\n")
    for titles in (["class"], ["absent"]):
        table = read_table(path, role="speeds", titles=titles)
        assert table.cells.index.tolist()[-2:] == [4, 5]
    table = read_table(path, role="speeds", titles=["speed"])
    np.testing.assert_array_equal(columns.amounts(table, "Speed (km/h)"), [2.5, np.nan])


def test_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "MAX_VERTICES", 10)
    with pytest.raises(InputError, match="rows, and the limit is 10"):
        read(saved(tmp_path / "a.csv", CLEAN + ROWS * 50))


@pytest.mark.parametrize("mark", [None, ".", ","])
def test_a_column_at_once_is_read_as_each_cell_alone(mark):
    rng = np.random.default_rng(0)
    taken = 0
    for _ in range(1500):
        cells = ["".join(rng.choice(list("0112345.,-e"), rng.integers(1, 7))) for _ in range(2)] + [None]
        if (values := numerals.plain_numbers(pd.Series(cells, dtype=object), mark)) is not None:
            np.testing.assert_array_equal(values, [numerals.number(cell, mark) for cell in cells], str(cells))
            taken += 1
    assert taken > 200
