"""The table's own rows, as they stand beside a prediction."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fertzoo.model.outcome import Outcome
from fertzoo.tables.levels import as_text


def rows_in(outcome: Outcome, chosen: Mapping[str, Any]) -> pd.DataFrame:
    """The rows with the chosen values, in the columns that hold categories or levels."""
    rows, levels = outcome.rows, {name for x in outcome.terms if x.random for name in x.reads}
    for name in (name for name in chosen if name in rows):
        if name in levels or not pd.api.types.is_numeric_dtype(rows[name]):
            same = rows[name].astype(object).map(as_text) == as_text(chosen[name])
            rows = rows[same] if same.any() else rows
    return rows


def by_age(outcome: Outcome, chosen: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Such rows added up by interval of age: `age`, `width`, `n_parents` and `n_offspring`."""
    assert outcome.schedule is not None
    return outcome.schedule.binned(rows_in(outcome, chosen or {}))[0]
