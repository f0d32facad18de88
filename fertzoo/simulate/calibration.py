"""Simulation-based calibration: are the intervals as wide as they should be?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats

from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError
from fertzoo.inference.engine import Request
from fertzoo.inference.fitting import fit_design, resolve_seed
from fertzoo.inference.jobs import results_of, run_jobs
from fertzoo.inference.prior import prior_draws
from fertzoo.inference.progress import Progress
from fertzoo.likelihoods.birth_probability import interval_traits
from fertzoo.likelihoods.design import Design, Draws, take
from fertzoo.likelihoods.factories import design_for
from fertzoo.likelihoods.schedule import ScheduleDesign
from fertzoo.results.traits import traits_of
from fertzoo.simulate import calving, counts, individuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RANKS, BINS = 100, 10
_SHORT_RUN = Request(draws=297, tune=200, chains=2, target_accept=0.93, retry=False, cores=1)


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`.

    Attributes:
        ranks: For each run and quantity, how many of 99 posterior draws lie under the true value.
            If the posterior is right, every rank from 0 to 99 is as likely as any other.
        covered: Whether the 95% interval held the true value.
        skipped: The runs whose table could not be fitted, as one without births cannot.
    """

    ranks: pd.DataFrame
    covered: pd.DataFrame
    skipped: int

    def summary(self) -> pd.DataFrame:
        """Each quantity's `coverage`, and the `p_value` of a chi-squared test for even ranks."""
        p_values = [
            stats.chisquare(np.bincount(x * BINS // RANKS, minlength=BINS)).pvalue
            for _, x in self.ranks.items()
        ]
        return pd.DataFrame(
            {"coverage": self.covered.mean(), "p_value": p_values, "runs": len(self.ranks)}
        )

    def plot(self) -> Figure:
        """Histograms of the ranks; see `fertzoo.plots.calibration`."""
        from fertzoo.plots import calibration

        return calibration(self)


def calibrate(
    data: pd.DataFrame,
    curve: str | Curve | None = None,
    *,
    runs: int = 200,
    random_seed: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Calibration:
    """Check a model on tables like yours, whose true parameters are known.

    Each run draws parameters from the priors that `data` gives, simulates a table of the same size,
    fits it briefly under the same priors, and sees where the truth falls in the posterior.

    Args:
        data: A table whose size and ages are copied. Its counts only scale the priors.
        curve: As for `fit`.
        runs: How many tables to fit.
        random_seed: The same seed gives the same result.
        executor: As for `fit_many`.
        **options: Those of the factory, apart from covariates and groups.
    """
    if {"covariates", "group"} & {*options}:
        raise InputError("calibrate does not simulate covariates or groups. Leave them out.")
    design, seed = design_for(data, curve, **options), resolve_seed(random_seed)
    truths = prior_draws(design.model(), list(design.parameters), 3 * runs, seed)
    results: list[pd.DataFrame | None] = []
    while (wanted := runs - sum(x is not None for x in results)) and len(
        results
    ) + wanted <= 3 * runs:
        numbers = range(len(results), len(results) + wanted)
        jobs = {
            i: partial(_one_run, design, take(truths, slice(i, i + 1)), options, [seed, i])
            for i in numbers
        }
        results += results_of(run_jobs(jobs, "Calibrating", executor)).values()
    if not (done := [x for x in results if x is not None]):
        raise InputError(
            "None of the simulated tables could be fitted: the study is too small for these priors."
        )
    ranks, covered = (
        pd.DataFrame([x[column] for x in done]).reset_index(drop=True)
        for column in ["rank", "covered"]
    )
    return Calibration(ranks, covered, len(results) - len(done))


def _one_run(
    template: Design, truth: Draws, options: dict[str, Any], seed: list[int]
) -> pd.DataFrame | None:
    rng = np.random.default_rng(seed)
    table, curve, same = _like(template, {name: x[0] for name, x in truth.items()}, rng)
    try:
        design = replace(
            design_for(table, curve, **{**options, **same, "columns": None}), scales=template.scales
        )
    except InputError:
        return None
    if list(design.parameters) != list(template.parameters):
        return None
    fit = fit_design(design, _SHORT_RUN, int(rng.integers(2**31)), Progress())
    free = [name for name in design.parameters if name not in fit.fixed]
    true, drawn = (_quantities(design, free, x) for x in (truth, fit._draws))
    below = drawn < true.iloc[0]
    return pd.DataFrame(
        {
            "rank": below[:: len(below) // (RANKS - 1)].sum(),
            "covered": below.mean().between(0.025, 0.975),
        }
    )


def _quantities(design: Any, names: list[str], draws: Draws) -> pd.DataFrame:
    """The scalar parameters, and the trait that matters most."""
    quantities = {name: draws[name] for name in names if draws[name].ndim == 1}
    if isinstance(design, ScheduleDesign):
        return pd.DataFrame(
            {**quantities, "tfr": traits_of(partial(design.rate, draws), *design.age_range)["tfr"]}
        )
    if design.kind == "years":
        traits = interval_traits(design.interval_distribution(draws), normalise=True)
    else:
        traits = design.own_traits(draws)
    return pd.DataFrame({**quantities, "expected_ibi": traits["expected_ibi"]})


def _like(
    design: Any, truth: dict[str, Any], rng: np.random.Generator
) -> tuple[pd.DataFrame, Curve | None, dict[str, Any]]:
    """A table like the design's from the simulators, and the curve and options that fit it alike."""
    rows, count = design.table, len(design.units)
    if design.kind == "years":
        return (
            _histories_like(design, truth, rng),
            None,
            {"horizon": design.horizon, "min_interval": 1},
        )
    timing = (
        {"waiting": design.waiting, "gestation": design.gestation}
        if hasattr(design, "waiting")
        else {}
    )
    if design.kind == "intervals":
        if "interval_sd" in design.parameters:
            raise InputError(
                "calibrate simulates bare intervals as independent. "
                "Leave out the column 'parent_id'."
            )
        censoring = rows["censored"].sum() / rows["ibi"].sum()
        return (
            individuals.intervals(count, **truth, **timing, censoring=censoring, random_seed=rng),
            None,
            timing,
        )
    curve = design.curve
    shape = {name: truth.pop(name) for name in curve.parameters}
    low, high = design.age_range
    same = {"min_age": low, "max_age": high, "likelihood": design.likelihood, **timing}
    if design.kind == "aggregate":
        table = counts.aggregate(
            curve,
            shape,
            rows["age"],
            rows["n_parents"],
            width=rows["width"],
            likelihood=design.likelihood,
            season=design.season,
            **truth,
            random_seed=rng,
        )
        return table, curve, {**same, "exposure": "time"}
    if design.kind == "seasons" and design.season != 1:
        raise InputError("calibrate simulates seasons of length 1. Give the ages in seasons.")
    followed = (rows.groupby("_parent")["age"].max().fillna(low) - low).mean() + 0.5
    simulate = (
        individuals.seasons
        if design.kind == "seasons"
        else partial(individuals.events, first_birth_rate=1 / followed)
    )
    table = simulate(curve, shape, count, **same, **truth, mortality=1 / followed, random_seed=rng)
    if design.kind == "events" and "first_birth_rate" not in truth:
        table = table.drop(columns="first")
    return table, curve if curve.parameters else None, same


def _histories_like(design: Any, truth: dict[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    if design.curve is not None:
        raise InputError(
            "calibrate does not simulate an effect of age on calving. Leave out the curve."
        )
    t = np.arange(1, design.horizon + 1)
    chances = special.expit(truth.pop("intercept") + truth.pop("b1") * t + truth.pop("b2") * t**2)
    years = int(np.ptp(design.table["year"])) + 2
    seen = dict(sighting=1, heterogeneity=0, burn_in=0)
    return calving.calving_histories(
        len(design.units), years, probabilities=chances, **seen, **truth, random_seed=rng
    )
