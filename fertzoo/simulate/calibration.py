"""Simulation-based calibration: are the intervals as wide as they should be?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats

from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError
from fertzoo.inference.engine import Request
from fertzoo.inference.jobs import results_of, run_jobs
from fertzoo.inference.prior import prior_draws
from fertzoo.inference.progress import Progress
from fertzoo.inference.sampling import resolve_seed
from fertzoo.model.build import build_model
from fertzoo.model.draws import Draws, take
from fertzoo.model.kinds.factories import spec_for
from fertzoo.model.spec import ModelSpec
from fertzoo.model.terms.base import Scenario
from fertzoo.results.calving import interval_distribution, interval_traits
from fertzoo.results.fitting import fit_spec
from fertzoo.results.rates import Fertility, births_of
from fertzoo.results.timing import timing_traits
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
        from fertzoo.simulate.figures import calibration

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
        curve: A curve of the zoo; by default the plain gamma curve, where one is needed.
        runs: How many tables to fit.
        random_seed: The same seed gives the same result.
        executor: As for `fit_many`.
        **options: Those of the factory, apart from covariates and groups.
    """
    if {"covariates", "group"} & {*options}:
        raise InputError("calibrate does not simulate covariates or groups. Leave them out.")
    spec, seed = spec_for(data, curve, **options), resolve_seed(random_seed)
    simulated = {"(1|female)", "(1|year)"} if spec.find("birth") else set()
    if extra := {term.label for term in spec.added} - simulated:
        raise InputError(f"calibrate does not simulate {extra.pop()} for this table. Leave it out.")
    if spec.pulses is not None or spec.setup.options.get("barren"):
        raise InputError(
            "calibrate does not simulate birth pulses or barren parents. Leave them out."
        )
    truths = prior_draws(build_model(spec), list(spec.parameters), 3 * runs, seed)
    results: list[pd.DataFrame | None] = []
    while (wanted := runs - sum(x is not None for x in results)) and len(
        results
    ) + wanted <= 3 * runs:
        numbers = range(len(results), len(results) + wanted)
        jobs = {
            i: partial(_one_run, spec, take(truths, slice(i, i + 1)), options, [seed, i])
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
    template: ModelSpec, truth: Draws, options: dict[str, Any], seed: list[int]
) -> pd.DataFrame | None:
    rng = np.random.default_rng(seed)
    like = _SIMULATORS[template.setup.kind]
    table, same = like(template, {name: x[0] for name, x in truth.items()}, rng)
    try:
        spec = spec_for(table, template.setup.curve, **{**options, **same, "columns": None})
    except InputError:
        return None
    if list(spec.parameters) != list(template.parameters):
        return None
    spec = replace(spec, setup=replace(spec.setup, scales=template.scales))
    fit = fit_spec(spec, _SHORT_RUN, int(rng.integers(2**31)), Progress())
    free = [name for name in spec.parameters if name not in fit.fixed]
    true, drawn = (_quantities(spec, free, x) for x in (truth, fit._draws))
    below = drawn < true.iloc[0]
    return pd.DataFrame(
        {
            "rank": below[:: len(below) // (RANKS - 1)].sum(),
            "covered": below.mean().between(0.025, 0.975),
        }
    )


def _quantities(spec: ModelSpec, names: list[str], draws: Draws) -> pd.DataFrame:
    """The scalar parameters, and the trait that matters most."""
    quantities = {name: draws[name] for name in names if draws[name].ndim == 1}
    if spec.find("n_offspring"):
        traits = Fertility.of(spec, draws, Scenario()).traits()
    elif spec.find("birth"):
        traits = interval_traits(interval_distribution(spec, draws, Scenario()), normalise=True)
    else:
        traits = timing_traits(spec, draws, Scenario())
    trait = "tfr" if "tfr" in traits else "expected_ibi"
    return pd.DataFrame({**quantities, trait: traits[trait]})


# Each of these gives a table like the model's from the simulators, and the options that fit it alike.
Truth = dict[str, Any]
Simulated = tuple[pd.DataFrame, dict[str, Any]]


def _curve_and_options(spec: ModelSpec, truth: Truth) -> tuple[Curve, Truth, dict[str, Any]]:
    """The curve, its parameters, which are taken out of the truth, and the options."""
    curve, (low, high) = births_of(spec).curve, spec.age_range
    shape = {name: truth.pop(name) for name in curve.parameters}
    return curve, shape, {"min_age": low, "max_age": high, "likelihood": spec.setup.likelihood}


def _followed(spec: ModelSpec) -> float:
    low = spec.age_range[0]
    return float((spec.table.groupby("_parent")["age"].max().fillna(low) - low).mean() + 0.5)


def _aggregate_like(spec: ModelSpec, truth: Truth, rng: np.random.Generator) -> Simulated:
    (curve, shape, same), rows = _curve_and_options(spec, truth), spec.table
    own = {"likelihood": same["likelihood"], "season": spec.main.season, "width": rows["width"]}
    table = counts.aggregate(
        curve, shape, rows["age"], rows["n_parents"], **own, **truth, random_seed=rng
    )
    return table, {**same, "exposure": "time"}


def _seasons_like(spec: ModelSpec, truth: Truth, rng: np.random.Generator) -> Simulated:
    if spec.main.season != 1:
        raise InputError("calibrate simulates seasons of length 1. Give the ages in seasons.")
    curve, shape, same = _curve_and_options(spec, truth)
    truth["mortality"] = 1 / _followed(spec)
    return individuals.seasons(
        curve, shape, len(spec.units), **same, **truth, random_seed=rng
    ), same


def _events_like(spec: ModelSpec, truth: Truth, rng: np.random.Generator) -> Simulated:
    curve, shape, same = _curve_and_options(spec, truth)
    same |= spec.setup.options
    rates: Truth = dict.fromkeys(["first_birth_rate", "mortality"], 1 / _followed(spec)) | truth
    table = individuals.events(curve, shape, len(spec.units), **same, **rates, random_seed=rng)
    return table if "first_birth_rate" in truth else table.drop(columns="first"), same


def _intervals_like(spec: ModelSpec, truth: Truth, rng: np.random.Generator) -> Simulated:
    if "interval_sd" in spec.parameters:
        raise InputError(
            "calibrate simulates bare intervals as independent. Leave out the column 'parent_id'."
        )
    rows, same = spec.table, dict(spec.setup.options)
    truth["censoring"] = rows["censored"].sum() / rows["ibi"].sum()
    return individuals.intervals(len(spec.units), **truth, **same, random_seed=rng), same


def _histories_like(spec: ModelSpec, truth: Truth, rng: np.random.Generator) -> Simulated:
    if spec.setup.curve is not None:
        raise InputError(
            "calibrate does not simulate an effect of age on calving. Leave out the curve."
        )
    t = np.arange(1, spec.setup.options["horizon"] + 1)
    logit = truth.pop("intercept") + truth.pop("b1") * t + truth.pop("b2") * t**2
    truth |= dict(probabilities=special.expit(logit), sighting=1, heterogeneity=0, burn_in=0)
    years = int(np.ptp(spec.table["year"])) + 2
    table = calving.calving_histories(len(spec.units), years, **truth, random_seed=rng)
    return table, {"horizon": len(t), "min_interval": 1}


_SIMULATORS: dict[str, Callable[[ModelSpec, Truth, np.random.Generator], Simulated]] = {
    "aggregate": _aggregate_like,
    "seasons": _seasons_like,
    "events": _events_like,
    "intervals": _intervals_like,
    "years": _histories_like,
}
