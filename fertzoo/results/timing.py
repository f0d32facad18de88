"""The time between births, where it is continuous."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fertzoo._graphs import Array, compute
from fertzoo.model.draws import Draws
from fertzoo.model.outcome import Outcome
from fertzoo.model.prediction import Arrays, moments
from fertzoo.model.spec import ModelSpec
from fertzoo.model.terms.base import Scenario
from fertzoo.results.credible import interval_table
from fertzoo.results.observed import rows_in
from fertzoo.results.scenarios import NewParents


def kaplan_meier(lengths: ArrayLike, ended: ArrayLike) -> Any:
    """SciPy's estimate of the survival function from right-censored times."""
    from scipy import stats  # slow to import, and no fit needs it

    return stats.ecdf(
        stats.CensoredData.right_censored(np.asarray(lengths, float), ~np.asarray(ended, bool))
    ).sf


def still_open(lengths: Array, ended: Array, times: Array) -> Array:
    """The same estimate at some times, without the second that SciPy's takes to import."""
    ends, count = np.unique(lengths[ended], return_counts=True)
    at_risk = len(lengths) - np.searchsorted(np.sort(lengths), ends)
    return np.r_[1, np.cumprod(1 - count / at_risk)][np.searchsorted(ends, times, side="right")]


def intervals_of(spec: ModelSpec) -> Outcome:
    """The outcome that holds the birth intervals."""
    return spec.need("ibi", "birth intervals")


def event_rate(spec: ModelSpec, draws: Draws, scenario: Scenario) -> Array:
    """Births per unit of time, averaged over parents, as a column of draws."""
    outcome = intervals_of(spec)
    parents = NewParents.of(spec, outcome, draws, scenario)
    return parents.average(lambda arguments: 1 / moments(outcome.family, arguments)[0])


def timing_traits(spec: ModelSpec, draws: Draws, scenario: Scenario) -> dict[str, Array]:
    """Those of the intervals and first births that the model has."""
    traits = {}
    if intervals := spec.find("ibi"):
        traits["expected_ibi"] = NewParents.of(spec, intervals, draws, scenario).mean()
        traits["event_rate"] = event_rate(spec, draws, scenario)
    if first := spec.find("first_age"):
        traits["age_at_first_birth"] = NewParents.of(spec, first, draws, scenario).mean()
    return {name: column[:, 0] for name, column in traits.items()}


def still_waiting(spec: ModelSpec, draws: Draws, scenario: Scenario, times: Array) -> Array:
    """The share of intervals that outlast each time, as draws by times.

    A parent who breeds quickly contributes more intervals, and is weighted so.
    """
    family = intervals_of(spec).family
    parents = NewParents.of(spec, intervals_of(spec), draws, scenario)

    def pace(arguments: Arrays) -> Array:
        return 1 / moments(family, arguments)[0]

    def waiting(arguments: Arrays) -> Array:
        return np.asarray(
            pace(arguments) * np.exp(compute(family.log_survival, times, **arguments))
        )

    return np.asarray(parents.average(waiting, order=9) / parents.average(pace, order=9))


def waiting_times(
    spec: ModelSpec, draws: Draws, scenario: Scenario, prob: float, times: ArrayLike | None = None
) -> pd.DataFrame:
    """The share of intervals that outlast each time, fitted and observed."""
    rows = rows_in(intervals_of(spec), scenario.covariates)
    longest = intervals_of(spec).rows.query("_closed")["ibi"].max()
    at = np.linspace(0, longest, 101) if times is None else np.atleast_1d(np.asarray(times, float))
    fitted = still_waiting(spec, draws, scenario, at)
    table = interval_table(fitted, pd.Index(at, name="time"), prob)
    return table.assign(observed=still_open(rows["ibi"].to_numpy(), rows["_closed"].to_numpy(), at))
