"""Tables of posterior means and intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fertzoo._graphs import Array
from fertzoo.errors import MISFIT, NOT_CONVERGED, InputError


def bounds(draws: Array, prob: float) -> Array:
    """The ends of the equal-tailed interval of each column."""
    if not 0 < prob < 1:
        raise InputError(f"prob must lie between 0 and 1, such as 0.95, not {prob}.")
    return np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)


def interval_table(draws: Array, index: pd.Index, prob: float, mark: str = "") -> pd.DataFrame:
    """The `mean`, `lower` and `upper` of each column of draws, under a header that says what they are."""
    lower, upper = bounds(draws, prob)
    table = pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper}, index)
    return labelled(table, prob, mark)


def labelled(table: pd.DataFrame, prob: float, mark: str) -> pd.DataFrame:
    """The table, with its interval and any mark of distrust in its header and `attrs`."""
    table.attrs.update(
        interval=f"{100 * prob:g}% equal-tailed",
        converged=mark != NOT_CONVERGED,
        misfit=mark == MISFIT,
    )
    table.columns.name = f"{100 * prob:g}% interval" + (f", {mark}" if mark else "")
    return table
