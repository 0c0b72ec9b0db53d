"""pyogrio reads whole numbers and booleans as floats once a cell is empty. This puts them right."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

EXACT_IN_A_FLOAT = 2**53


def restore(table: pd.DataFrame, meta: Mapping[str, Any], read_where: Callable[[str], Any]) -> None:
    """Give the columns the types that pyogrio's `meta` declares.

    ``read_where(condition)`` is ``pyogrio.raw.read`` of those rows of the table that match.
    """
    for position, (name, declared) in enumerate(zip(meta["fields"], meta["dtypes"], strict=True)):
        if table[name].dtype.kind != "f" or not str(declared).startswith(("int", "bool")):
            continue
        filled = table[name].notna().to_numpy()
        values = table[name].to_numpy()[filled]
        if (np.abs(values) >= EXACT_IN_A_FLOAT).any():
            quoted = name.replace('"', '""')
            values = read_where(f'"{quoted}" IS NOT NULL')[-1][position]
        column = pd.Series(pd.NA, table.index, "boolean" if declared == "bool" else "Int64")
        column[filled] = values.astype(declared)
        table[name] = column
