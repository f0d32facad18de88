"""Read a table from a file."""

from __future__ import annotations

from os import PathLike

import pandas as pd

from fertzoo.errors import InputError
from fertzoo.tables.aggregate import check_aggregate


def read_table(path: str | PathLike[str]) -> pd.DataFrame:
    """A CSV file as a checked table in the standard columns."""
    try:
        frame = pd.read_csv(path)
    except ValueError as error:
        raise InputError(f"{path} is not a CSV file: {error}") from error
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    return check_aggregate(frame).reset_index(drop=True)
