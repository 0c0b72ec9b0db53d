"""How much demand each row of a layer or table stands for."""

import re

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc.errors import InputError, OptionError, option, warn
from geoalloc.inputs import files
from geoalloc.inputs.layers.features import sentence_start
from geoalloc.inputs.rasters import units
from geoalloc.inputs.tables import columns
from geoalloc.inputs.tables.table import Table

DEMAND_WORDS = re.compile(
    r"pop(?!up)|pobl|people|person|pessoa|demand|weight|count(?![ry])|total|resident|habit|einw|bev[oö]lk"
    r"|household|hh|dwelling|m[eé]nage|pupil|student|patient|customer|order|visit|call|case|job|volume|^n$"
    r"|^z$|^value$|general_20|famil|child|women|elderly|birth|enrol|benefici|inwoner|penduduk|ludno|obyv"
    r"|n[uü]fus|населен|жител|人口|سكان",
    re.IGNORECASE,
)
DENSITY_WORDS = re.compile(r"(?<!resi)dens|dichte|km2|km²|sq_?km", re.IGNORECASE)
# As in Esri's POP_SQMI, where "per" goes without saying.
BARE_AREA = re.compile(r"(?<=[a-z\d])_(?=(sq_?mi|sq_?km|km2|mi2|ha|acre)$)", re.IGNORECASE)


def row_weights(table: Table, weight: str | None, *, polygons: bool, density: bool) -> Floats:
    if weight is None:
        return _one_each(table, polygons)
    if not isinstance(weight, str) and not (isinstance(weight, int) and str(weight) in table.cells):
        raise OptionError(f"weight must be the name of a column, not a {type(weight).__name__}.")
    if (column := columns.named(table, str(weight), "weight")) is None:
        raise InputError(f"{sentence_start(table.name)} has no column {weight!r}. {_on_offer(table)}")
    amounts = columns.amounts(table, column)
    if (blank := np.isnan(amounts)).all():
        raise InputError(f"The column {column} of {table.name} is empty. {_on_offer(table)}")
    if blank.any():
        warn(f"In {table.name}, {column} is empty in {table.rows(blank)}, where it counts as 0.")
    if not (amounts > 0).any():
        raise InputError(f"{sentence_start(table.name)} holds no demand: {column} is 0 in every row.")
    if (vast := amounts > 1e60).any():
        raise InputError(f"In {table.name}, {column} is too large to compute with in {table.rows(vast)}.")
    unit = area_unit(str(column))
    if polygons and density and unit.km2 != 1:
        warn(f"The column {column} of {table.name} was read as a density per {unit.name}, going by its name.")
        amounts = amounts / unit.km2
    if polygons and not density and (unit.km2 != 1 or DENSITY_WORDS.search(str(column))):
        warn(
            f"The column {column} of {table.name} seems to hold densities, but was read as a count for each "
            f"polygon. If its values are per {unit.name}, set {option('values')} to density."
        )
    return np.nan_to_num(amounts)


def area_unit(title: str) -> units.AreaUnit:
    """The area for which a column of that title would give densities."""
    return units.area_unit([title, BARE_AREA.sub(" per ", title)]) or units.SQUARE_KM


def _one_each(table: Table, polygons: bool) -> Floats:
    if polygons:
        raise InputError(
            f"{sentence_start(table.name)} holds polygons, so name the column of their demand with "
            f"{option('weight')}. {_on_offer(table)} If this is the market, give the demand first."
        )
    if likely := [column for column in columns.numeric(table) if DEMAND_WORDS.search(str(column))]:
        warn(
            f"Each point of {table.name} counts as one. If its demand is in a column, such as "
            f"{files.listed(likely)}, name that with {option('weight')}."
        )
    return np.ones(len(table.cells))


def _on_offer(table: Table) -> str:
    numeric = columns.numeric(table)
    return f"Its columns of numbers are: {files.listed(numeric, 30)}." if numeric else "It has no numbers."
