"""From a table of birth events, or of intervals, to its design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from fertzoo import curves
from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods.events import ONE_YOUNG, SINGLE, EventDesign, bin_events
from fertzoo.likelihoods.intervals import (
    IntervalDesign,
    bare_interval_design,
    choose_gestation,
    mean_wait,
)
from fertzoo.likelihoods.litters import LITTERS
from fertzoo.likelihoods.parents import numbered
from fertzoo.likelihoods.priors import Priors
from fertzoo.likelihoods.scales import Scales
from fertzoo.likelihoods.schedule import INTEGRATIONS
from fertzoo.likelihoods.variation import Covariates, Variation
from fertzoo.tables.ages import AgeSd, confine, with_shifts
from fertzoo.tables.aggregate import check_limits, refuse_birthless
from fertzoo.tables.checks import refuse
from fertzoo.tables.columns import EVENTS, INTERVALS
from fertzoo.tables.events import check_events
from fertzoo.tables.tidy import tidy


def event_design(
    data: pd.DataFrame,
    curve: str | Curve | None = None,
    *,
    likelihood: str | None = None,
    waiting: str = "exponential",
    gestation: float | None = None,
    priors: Priors | None = None,
    min_age: float | None = None,
    max_age: float | None = None,
    integration: str = "quadrature",
    covariates: Covariates = None,
    group: str | None = None,
    age_sd: AgeSd = None,
    columns: Mapping[str, str] | None = None,
) -> IntervalDesign:
    """Model the timing of births and the size of litters. Other arguments are `individual_model`'s.

    Args:
        data: A row for each birth event, with `parent_id`, `age` and `n_offspring`. Optionally
            `ibi`, the time since her previous event; `first`, 1 for the first event of a parent
            followed from maturity; `exit_age`, when she was last followed; and `age_low` with
            `age_high`. A parent who never bred has one row, with an `exit_age` and no `age`.
            Or else a bare table of intervals: `ibi`, `censored` and optionally `parent_id`.
        curve: The size of a litter by age; by default `"gamma"`. Covariates and groups act on it.
        likelihood: For litters: `"negative_binomial"`, `"zero_truncated"`, `"zero_inflated"` or
            `"single_young"`. By default the first if any event has no young, the last if all have
            one, and otherwise the second.
        waiting: The wait after gestation: `"exponential"`, `"weibull"`, `"gamma"` or `"lognormal"`.
        gestation: The shortest possible interval; by default just under the shortest one seen.
        min_age: Maturity; by default just before the earliest event.
        max_age: By default the last age at which anyone was followed.
        integration: Has no effect, since events have exact ages.
    """
    frame = tidy(data, columns)
    check_choice("integration", integration, INTEGRATIONS)
    chosen = curves.get("gamma" if curve is None else curve)
    if EVENTS.missing(frame) and not INTERVALS.missing(frame):
        unused = dict(
            likelihood=likelihood,
            min_age=min_age,
            max_age=max_age,
            covariates=covariates,
            group=group,
            age_sd=age_sd,
        )
        if given := [name for name, value in unused.items() if value is not None]:
            raise InputError(
                f"A bare table of intervals has no ages or litters, so {given[0]}= does not apply."
            )
        bare = bare_interval_design(frame, waiting, gestation, priors)
        return bare if curve is None else bare.noting(_no_curve(chosen, "The table has no litters"))

    table = with_shifts(check_events(frame), age_sd)
    refuse_birthless(table)
    gestation, notes = choose_gestation(table, table["ibi"].notna(), gestation, waiting)
    likelihood = _choose_litter(table, likelihood, notes)
    if likelihood == SINGLE:
        if covariates or group:
            raise InputError(
                "Covariates and groups act on litter size, but every litter is one. "
                "Use a table of seasons."
            )
        notes += [] if curve is None else [_no_curve(chosen, "Every litter is one")]
        chosen = ONE_YOUNG
    table, low, high = _within_ages(table, min_age, max_age)
    table = _with_waits(table, low, high, notes)
    bred = table["age"].notna().to_numpy()
    variation, setting = Variation.of(table[bred], chosen, covariates, group)
    table["_setting"] = 0
    table.loc[bred, "_setting"] = setting
    return EventDesign(
        table=numbered(table),
        curve=chosen,
        likelihood=likelihood,
        waiting=waiting,
        gestation=gestation,
        scales=_scales(table, likelihood, low, high, gestation),
        nodes=1,
        variation=variation,
        notes=(*frame.attrs["notes"], *notes),
    ).with_priors(priors)


def _no_curve(curve: Curve, reason: str) -> str:
    return f"{reason}, so only the timing is modelled and the curve {curve.name} is not used."


def _choose_litter(table: pd.DataFrame, likelihood: str | None, notes: list[str]) -> str:
    young = table["n_offspring"].where(table["age"].notna())
    all_single = young.min() == young.max() == 1
    if likelihood is None:
        likelihood = (
            "negative_binomial" if young.min() == 0 else SINGLE if all_single else "zero_truncated"
        )
        if likelihood == "zero_truncated":
            notes.append(
                "No event is without young, so failed births are taken as unrecorded "
                "(zero_truncated)."
            )
    check_choice("likelihood for litters:", likelihood, [*LITTERS, SINGLE])
    remedy = "Leave out likelihood=, and one that suits the litters is chosen."
    if likelihood == SINGLE:
        refuse(table, young.notna() & (young != 1), "n_offspring", "is not a single young", remedy)
    if likelihood == "zero_truncated":
        refuse(table, young == 0, "n_offspring", "cannot be under zero_truncated", remedy)
        if all_single:
            raise InputError(f"Every litter is one, so zero_truncated has nothing to fit. {remedy}")
    return likelihood


def _within_ages(
    table: pd.DataFrame, min_age: float | None, max_age: float | None
) -> tuple[pd.DataFrame, float, float]:
    """The range of ages, by default one typical gap wider than the events, so that none is on its edge."""
    check_limits(min_age, max_age)
    age = table["age"]
    earliest = (
        age[table["first"] == 1].dropna()
        if "first" in table and table["first"].sum() > 1
        else age.dropna()
    )
    least = 1e-4 * (age.max() - age.min() + table["ibi"].min())
    low = age.min() - np.fmax((earliest.mean() - earliest.min()) / max(len(earliest) - 1, 1), least)
    high = np.fmax(
        (age + table["_high"]).max() + max((age.max() - age.min()) / age.count(), least),
        table.get("exit_age", age).max(),
    )
    low = float(low if min_age is None else min_age)
    high = float(high if max_age is None else max_age)
    known = table["_sd"] == 0
    refuse(
        table,
        known & (age <= low),
        "age",
        f"is not after min_age={low:g}",
        "Lower min_age, or remove the row.",
    )
    refuse(
        table,
        known & (age >= high),
        "age",
        f"is not before max_age={high:g}",
        "Raise max_age, or remove the row.",
    )
    return confine(table, age.notna(), age, low, high), low, high


def _with_waits(table: pd.DataFrame, low: float, high: float, notes: list[str]) -> pd.DataFrame:
    """Add the waits for first births and the open intervals, and keep the rows that say anything."""
    bred = table["age"].notna()
    first = table["first"] == 1 if "first" in table else pd.Series(False, table.index)
    exit_age = (
        table["exit_age"].clip(upper=high)
        if "exit_age" in table
        else pd.Series(np.nan, table.index)
    )
    if not (first & bred).any():
        first[:] = False
        notes.append(
            "No event is marked as a first birth, so the age at first birth is not modelled."
        )
    if exit_age.isna().all():
        notes.append(
            "Without 'exit_age' the open last intervals are unknown, which makes intervals look "
            "short."
        )
    last = ~table["parent_id"].duplicated(keep="last")
    table = table.assign(
        _first_wait=table["age"].fillna(exit_age.where(exit_age > low)).where(first),
        _open=(exit_age - table["age"]).clip(lower=0).where(last),
    )
    silent = ~bred & table["_first_wait"].isna()
    if silent.any():
        notes.append(
            f"{silent.sum()} parents who never bred were left out, as they were not followed from "
            "maturity on."
        )
    return table[~silent].copy()


def _scales(
    table: pd.DataFrame, likelihood: str, low: float, high: float, gestation: float
) -> dict[str, float]:
    events = table[table["age"].notna()].assign(width=0.0)
    if likelihood == "zero_truncated":  # roughly what the litters would average with their zeros
        events["n_offspring"] = (events["n_offspring"] - 1) * (1 + 1 / events["n_offspring"].mean())
    scales = asdict(
        Scales.of(bin_events(events, low, high)[0], low, high).reaching(events, midpoint=False)
    )
    scales["mean_wait"] = mean_wait(
        pd.concat([table["ibi"], table["_open"]]), table["ibi"].notna(), gestation
    )
    if table["_first_wait"].notna().any():
        ended = table["_first_wait"].notna() & table["age"].notna()
        scales["mean_first_wait"] = mean_wait(table["_first_wait"], ended, low)
    return scales
