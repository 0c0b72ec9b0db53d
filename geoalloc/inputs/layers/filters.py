"""SQL conditions on tables in memory, applied as a GeoPackage would, so that they mean the same in both."""

from collections.abc import Iterable
from contextlib import closing

import numpy as np
import pandas as pd

from geoalloc.errors import OptionError, option
from geoalloc.inputs import files


def matching(frame: pd.DataFrame, name: str, where: str) -> list[int]:
    """The positions of the rows that meet the condition."""
    import sqlite3

    table = pd.DataFrame(frame.select_dtypes(exclude="geometry"))
    columns = list(table.columns)
    table = table.assign(_position=range(len(frame)))
    for column in table.columns[table.dtypes == "object"]:
        table[column] = table[column].map(lambda v: str(v) if isinstance(v, list | dict | np.ndarray) else v)
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            table.to_sql("features", database, index=False)
            # The condition is the user's own SQL, on a copy of their own table.
            query = f"SELECT _position FROM features WHERE {where}"  # nosec B608
            rows = database.execute(query).fetchall()
        except (sqlite3.Error, sqlite3.Warning, pd.errors.DatabaseError) as error:
            raise bad_filter(name, where, columns) from error
    return [row[0] for row in rows]


def bad_filter(name: str, where: str, columns: Iterable[str]) -> OptionError:
    return OptionError(
        f"The filter {where!r} cannot be applied to {name}. {option('where')} takes an SQL condition, such "
        f"as \"name IN ('North', 'East')\", on its columns: {files.listed(columns, 30) or 'it has none'}."
    )
