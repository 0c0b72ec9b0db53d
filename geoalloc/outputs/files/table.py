"""A table as CSV, for spreadsheets."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from geoalloc.outputs.files.destination import PathLike, check_destination
from geoalloc.outputs.files.staging import publish

if TYPE_CHECKING:
    from pandas import DataFrame

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frame: DataFrame, path: PathLike, *, overwrite: bool, inputs: Sequence[Path]) -> Path:
    """Write `frame`, without its index, whole or not at all."""
    path = check_destination(path, overwrite=overwrite, inputs=inputs, kind="table")
    text = frame.astype(object).map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    # Excel reads accents rightly only after a byte order mark; without accents, scripts are spared it.
    return publish(path, {path: text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")})[0]


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS) else value
