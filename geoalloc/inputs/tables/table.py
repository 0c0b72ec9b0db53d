"""A table as plain data, with the means to point the user to its rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from geoalloc._support.arrays import Bools
from geoalloc.inputs import files
from geoalloc.inputs.tables import headers

ROWS_NAMED = 10


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were written. The index holds the number of each row, as the user sees it."""

    name: str
    cells: pd.DataFrame
    delimiter: str | None = None  # of a text file
    decimal_mark: str | None = None  # where its coordinates show one
    repeated: frozenset[str] = frozenset()  # titles of several columns that differ

    def only(self, chosen: Bools) -> "Table":
        return replace(self, cells=self.cells[chosen])

    def rows(self, chosen: Bools) -> str:
        """For a message: "rows 3 (North), 7"."""
        cells = self.cells[chosen]
        return counted(cells.index, names(cells.iloc[:ROWS_NAMED]), "row")


def names(cells: pd.DataFrame) -> list[str | None]:
    """What each row is called."""
    column = headers.name_column(list(cells.columns))
    if column is None:
        return [None] * len(cells)
    whole = (int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells[column])
    return [None if pd.isna(cell) is True else str(cell).strip() or None for cell in whole]


def counted(numbers: Iterable[int], titles: list[str | None], word: str) -> str:
    """`titles` may stop short of `numbers`."""
    items: list[object] = list(numbers)
    for i, title in enumerate(titles[:ROWS_NAMED]):
        items[i] = f"{items[i]} ({title})" if title else items[i]
    return f"{word}{'s' * (len(items) > 1)} {files.listed(items, ROWS_NAMED)}"
