"""Tables as plain data: JSON and arrays of numbers, never code."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def to_json(value: Any) -> str:
    """JSON in which a value of any other type, such as a date, is its text."""
    return json.dumps(
        value, default=lambda x: x.tolist() if isinstance(x, np.generic | np.ndarray) else str(x)
    )


def encode_table(table: pd.DataFrame) -> xr.Dataset:
    """Numbers as they are, and anything else as codes for a list of values."""
    variables, columns = {}, []
    for i, (name, column) in enumerate(
        [(table.index.name, table.index.to_series()), *table.items()]
    ):
        entry = {"name": name, "dtype": str(column.dtype)}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            numbers = column.to_numpy()
        elif isinstance(column.dtype, pd.CategoricalDtype):
            numbers, entry["values"] = column.cat.codes.to_numpy(), column.cat.categories.tolist()
        else:
            numbers, values = pd.factorize(column)
            entry["values"] = values.tolist()
        variables[f"column_{i}"] = "table_row", numbers
        columns.append(entry)
    return xr.Dataset(variables, attrs={"columns": to_json(columns)})


def decode_table(stored: xr.Dataset) -> pd.DataFrame:
    """The table that `encode_table` was given."""
    columns = []
    for i, entry in enumerate(json.loads(stored.attrs["columns"])):
        values = stored[f"column_{i}"].to_numpy()
        if entry["dtype"] == "category":
            values = pd.Categorical.from_codes(values, entry["values"])
        elif "values" in entry:
            values = pd.Series([*entry["values"], np.nan], dtype=object).to_numpy()[values]
        column = pd.Series(values, name=entry["name"], dtype=getattr(values, "dtype", None))
        columns.append(
            column.astype(entry["dtype"])
            if entry["dtype"].startswith(("datetime", "timedelta", "Int", "Float", "bool"))
            else column
        )
    return pd.concat(columns[1:], axis=1).set_axis(pd.Index(columns[0], name=columns[0].name))
