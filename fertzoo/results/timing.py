"""Tables of the time between births, fitted and observed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fertzoo._graphs import Array
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign, first_success
from fertzoo.likelihoods.design import Draws
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.results.intervals import interval_table


def kaplan_meier(lengths: ArrayLike, ended: ArrayLike) -> Any:
    """SciPy's estimate of the survival function from right-censored times."""
    from scipy import stats  # slow to import, and no fit needs it

    return stats.ecdf(
        stats.CensoredData.right_censored(np.asarray(lengths, float), ~np.asarray(ended, bool))
    ).sf


def waiting_times(
    design: IntervalDesign, draws: Draws, prob: float, times: ArrayLike | None = None
) -> pd.DataFrame:
    """The share of intervals that outlast each time."""
    spells = design.spells
    at = (
        np.linspace(0, spells["ibi"][spells["closed"]].max(), 101)
        if times is None
        else np.atleast_1d(np.asarray(times, float))
    )
    table = interval_table(design.still_waiting(draws, at), pd.Index(at, name="time"), prob)
    return table.assign(observed=kaplan_meier(spells["ibi"], spells["closed"]).evaluate(at))


def yearly_chances(
    design: BirthProbabilityDesign,
    draws: Draws,
    prob: float,
    normalise: bool = False,
    **setting: Any,
) -> pd.DataFrame:
    """The chance of a birth, and of an interval that ends, in each year since the last birth."""
    distribution = design.interval_distribution(draws, **setting)
    chances = distribution / np.maximum(1 - distribution.cumsum(axis=1) + distribution, 1e-300)
    years = pd.RangeIndex(1, design.horizon + 1, name="t")
    counts = design.table.groupby("yspb")["birth"].agg(["mean", "size"]).reindex(years)
    observed = first_success(counts["mean"].fillna(0).to_numpy())

    def columns(name: str, values: Array, seen: Any) -> pd.DataFrame:
        table = interval_table(values, years, prob).assign(observed=seen).add_prefix(f"{name}_")
        return table.rename(columns={f"{name}_mean": name})

    if normalise:
        distribution = distribution / distribution.sum(axis=1, keepdims=True)
        observed = observed / observed.sum()
    parts = [columns("p", chances, counts["mean"]), columns("probability", distribution, observed)]
    return pd.concat(parts, axis=1).assign(n=counts["size"].fillna(0).astype(int))
