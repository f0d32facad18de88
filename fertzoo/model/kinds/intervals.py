"""The time from one birth to the next."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fertzoo.curves.parameter import around, positive
from fertzoo.errors import InputError, check_choice
from fertzoo.model.families.base import WAITS
from fertzoo.model.families.incomplete import Censored
from fertzoo.model.kinds.shared import (
    numbered,
    parents_of,
)
from fertzoo.model.outcome import Outcome
from fertzoo.model.spec import ModelSpec, Setup
from fertzoo.model.terms.random_effect import ParentEffect
from fertzoo.tables.checks import refuse
from fertzoo.tables.events import check_intervals

_RATE = positive(
    "1 over the mean wait after gestation, for the median parent",
    lambda p: around(1 / p.table.mean_wait, 1),
)


def interval_outcome(setup: Setup, spells: pd.DataFrame) -> Outcome:
    """Gestation and then a wait, for rows with `_parent`, `ibi` and `_closed`."""
    gestation = setup.options["gestation"]
    repeated = spells["_parent"].duplicated().any()  # or parents cannot be told from chance
    return Outcome(
        name="ibi",
        dim="interval",
        rows=spells.assign(_unit=spells["_parent"], _y=spells["ibi"]),
        family=Censored(WAITS[setup.options["waiting"]]),
        known={"start": gestation, "closed": "_closed"},
        target="interval_rate",
        baseline=_RATE,
        terms=(ParentEffect("interval_rate", "interval", 0.5),) if repeated else (),
        input_names={"y": "intervals"},
        sentence=f"Each of {len(spells)} birth intervals, {(~spells['_closed']).sum()} of them open, "
        f"was modelled as {gestation:.4g} plus a wait that was {{family}}.",
        rate_words="the log rate of the next birth",
    )


def lay_out(setup: Setup) -> ModelSpec:
    """One outcome, for a table of intervals alone."""
    table = setup.table
    return ModelSpec(
        setup=setup,
        outcomes=(interval_outcome(setup, table.assign(_closed=table["censored"] == 0)),),
        focus="ibi",
        cv_unit="parent",
        units=parents_of(table),
        scored=("_parent", "ibi", "censored"),
        title=setup.options["waiting"],
    )


def choose_gestation(
    rows: pd.DataFrame, closed: pd.Series, gestation: float | None, waiting: str
) -> tuple[float, list[str]]:
    """The user's gestation, checked against the closed intervals, or else an estimate and a note."""
    check_choice("waiting time:", waiting, WAITS)
    lengths = rows["ibi"][closed]
    if gestation is None:
        # The shortest of n exponential waits is a 1/n of their mean. Regular waits start more
        # slowly.
        gap = (lengths.mean() - lengths.min()) / len(lengths) ** (
            1 if waiting == "exponential" else 0.5
        )
        gestation = float(lengths.min() - np.clip(gap, 1e-6 * lengths.min(), lengths.min() / 2))
        return gestation, [
            f"Gestation was taken as {gestation:.4g}, just under the shortest interval."
        ]
    if not (isinstance(gestation, int | float | np.number) and 0 <= gestation < np.inf):
        raise InputError(f"gestation must be a number, zero or more, not {gestation!r}.")
    remedy = "Correct the record, or give a shorter gestation=."
    refuse(
        rows,
        closed & (rows["ibi"] < gestation - 1e-9),
        "ibi",
        f"is shorter than gestation={gestation:g}",
        remedy,
    )
    if waiting != "exponential":
        refuse(
            rows,
            closed & (rows["ibi"] <= gestation),
            "ibi",
            f"equals gestation, which a {waiting} wait rules out",
            remedy,
        )
    return float(gestation), []


def mean_wait(lengths: pd.Series, closed: pd.Series, start: float) -> float:
    """The time waited in all, for each wait that ended."""
    return float(max(np.maximum(lengths - start, 0).sum() / closed.sum(), 1e-6 * lengths.max()))


def interval_setup(frame: pd.DataFrame, waiting: str, gestation: float | None) -> Setup:
    """A table of intervals alone, checked."""
    rows = check_intervals(frame)
    closed = rows["censored"] == 0
    gestation, notes = choose_gestation(rows, closed, gestation, waiting)
    scales = {"mean_wait": mean_wait(rows["ibi"], closed, gestation)}
    if "parent_id" in rows:
        rows = rows.sort_values("parent_id", kind="stable")
    else:
        rows = rows.assign(parent_id=np.arange(len(rows)).astype(str))
    return Setup(
        kind="intervals",
        table=numbered(rows),
        likelihood="intervals",
        curve=None,
        options={"waiting": waiting, "gestation": gestation},
        scales=scales,
        notes=(*frame.attrs["notes"], *notes),
    )
