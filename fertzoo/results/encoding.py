"""Designs and tables as plain data: JSON and arrays of numbers, never code."""

from __future__ import annotations

import dataclasses
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fertzoo import curves
from fertzoo.curves.curve import Curve
from fertzoo.curves.parameter import Parameter
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError
from fertzoo.likelihoods.aggregate import AggregateDesign
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.design import Design
from fertzoo.likelihoods.events import ONE_YOUNG, EventDesign
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.likelihoods.seasons import SeasonDesign
from fertzoo.likelihoods.variation import Variation

_DESIGNS: dict[str, type[Design]] = {
    design.kind: design
    for design in (
        AggregateDesign,
        SeasonDesign,
        EventDesign,
        IntervalDesign,
        BirthProbabilityDesign,
    )
}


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
            if entry["dtype"].startswith(("datetime", "Int", "Float", "bool"))
            else column
        )
    return pd.concat(columns[1:], axis=1).set_axis(pd.Index(columns[0], name=columns[0].name))


def encode_design(design: Design) -> dict[str, Any]:
    """Everything but the table."""
    fields = {
        field.name: getattr(design, field.name)
        for field in dataclasses.fields(design)
        if field.name != "table"
    }
    fields["priors"] = {
        name: vars(rule) if isinstance(rule, Prior) else rule
        for name, rule in design.priors.items()
    }
    if "variation" in fields:
        fields["variation"] = dataclasses.asdict(fields["variation"])
    if curve := fields.get("curve"):
        fields["curve"] = {"name": curve.name, "source": curve.source, "formula": curve.formula} | {
            part: {name: [x.meaning, x.support, x.size] for name, x in getattr(curve, part).items()}
            for part in ("parameters", "helpers")
        }
    return {"kind": design.kind, **fields}


def decode_design(stored: dict[str, Any], table: pd.DataFrame, find_curve: bool = True) -> Design:
    """The design again. Without its curve it has a stand-in, which says what is missing if it is used."""
    fields: dict[str, Any] = {
        name: tuple(x) if isinstance(x, list) else x for name, x in stored.items() if name != "kind"
    }
    fields["priors"] = {
        name: Prior(rule["distribution"], **rule["arguments"]) if isinstance(rule, dict) else rule
        for name, rule in stored["priors"].items()
    }
    if "variation" in fields:
        fields["variation"] = Variation(**fields["variation"])
    if described := fields.get("curve"):
        known = {ONE_YOUNG.name: ONE_YOUNG} | {
            name: curves.get(name) for name in curves.names() if find_curve
        }
        fields["curve"] = known.get(described["name"]) or _stand_in(described)
    return _DESIGNS[stored["kind"]](table=table, **fields)


def missing_curve(name: str) -> str:
    """What a fit can and cannot do without its curve."""
    return (
        f"The curve {name!r} is not registered as it was when this fit was saved. Its summary, "
        "traits and comparisons are in the file; for rates, curves and the model, register it "
        "and load the fit again."
    )


def _stand_in(described: dict[str, Any]) -> Curve:
    def missing(*arguments: Any) -> Any:
        raise InputError(missing_curve(described["name"]))

    parameters, helpers = (
        {
            name: Parameter(meaning, support, missing, size)
            for name, (meaning, support, size) in described[part].items()
        }
        for part in ("parameters", "helpers")
    )
    return Curve(
        described["name"],
        missing,
        parameters,
        helpers,
        support=lambda: missing(),
        formula=described["formula"],
        source=described["source"],
        family="missing",
    )
