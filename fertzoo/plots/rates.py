"""One fit against its data, by age."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fertzoo._graphs import Array
from fertzoo.errors import InputError
from fertzoo.inference.prior import prior_draws
from fertzoo.likelihoods.design import count_draws, design_of, take
from fertzoo.likelihoods.events import EventDesign
from fertzoo.likelihoods.schedule import ScheduleDesign
from fertzoo.plots.style import DATA, MODEL, RATE_LABEL, band, legend, one_axis, title
from fertzoo.results.fit import Fit
from fertzoo.results.intervals import bounds


def shown_ages(design: ScheduleDesign) -> Array:
    """The ages of a plot: those fitted, less a long birthless tail."""
    low, high = design.age_range
    return np.linspace(
        low, min(high, design.scales["breeding_end"] + 2 * design.scales["sd_age"]), 241
    )


def _middles(rows: pd.DataFrame) -> pd.Series:
    return rows["age"] + rows["width"] / 2


def observed_rates(ax: Axes, rows: pd.DataFrame, ages: Array) -> float:
    """Draw births over exposure, in dots that grow with exposure, and return the highest."""
    rows = rows[(rows["n_parents"] > 0) & (rows["age"] < ages[-1])]
    rates = rows["n_offspring"] / rows["n_parents"]
    area = 6 + 26 * np.sqrt(rows["n_parents"] / rows["n_parents"].max())
    ax.scatter(
        _middles(rows),
        rates,
        area,
        DATA,
        lw=0,
        zorder=3,
        clip_on=False,
        label="Observed (larger: more data)",
    )
    return float(rates.max())


def rate_label(design: ScheduleDesign) -> str:
    """What the observed rates of a table are."""
    return "Young per birth event" if isinstance(design, EventDesign) else RATE_LABEL


def curve(fit: Fit, *, ax: Axes | None = None, prob: float = 0.95, **setting: Any) -> Figure:
    """The fitted curve and its band, over the observed rates; for birth events, the litters.

    `covariates=`, `group=` and `new_group=` choose the curve as in `Fit.rates`. The observed rates
    are those of the group and the categories that are chosen.
    """
    figure, ax = one_axis(ax)
    design = fit._schedule
    ages, per = shown_ages(design), "event" if isinstance(design, EventDesign) else "time"
    rates = fit.rates(ages, prob, per=per, **setting)
    chosen = dict(setting.get("covariates") or {})
    rows = {name: value for name, value in chosen.items() if name in design.categories}
    if design.variation.group and setting.get("group") is not None:
        rows[design.variation.group] = chosen[design.variation.group] = setting["group"]
    observed_rates(ax, design.observed(rows), ages)
    band(ax, rates, design.rate_label)
    ax.set(xlabel="Age", ylabel=rate_label(design), ylim=(0, 1.15 * ax.dataLim.ymax))
    title(ax, ", ".join([fit.name, *(f"{name} {x}" for name, x in chosen.items())]), fit.converged)
    legend(ax)
    return figure


def predictive(fit: Fit, *, ax: Axes | None = None, prob: float = 0.95) -> Figure:
    """The offspring counted at each age, against the counts that the fit would produce."""
    figure, ax = one_axis(ax)
    design, draws = fit._schedule, fit._draws
    some = take(
        draws,
        slice(
            None,
            None,
            max(1, count_draws(draws) // int(np.clip(3e7 / len(design.table), 80, 1000))),
        ),
    )
    counts = design.replicate(some, np.random.default_rng(fit.settings["random_seed"]))
    shown = (design.observed()["age"] < shown_ages(design)[-1]).to_numpy()
    rows, counts = design.observed()[shown], counts[:, shown]
    lower, upper = bounds(counts, prob)
    label = f"{100 * prob:g}% predictive interval"
    ax.bar(
        _middles(rows),
        upper - lower,
        0.8 * rows["width"],
        lower,
        color=MODEL,
        alpha=0.25,
        label=label,
    )
    ax.hlines(
        counts.mean(axis=0),
        rows["age"] + 0.1 * rows["width"],
        rows["age"] + 0.9 * rows["width"],
        MODEL,
        label="Predicted mean",
    )
    ax.scatter(
        _middles(rows),
        rows["n_offspring"],
        18,
        DATA,
        lw=0,
        zorder=3,
        clip_on=False,
        label="Observed",
    )
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.set(xlabel="Age", ylabel="Number of offspring", ylim=(0, 1.05 * ax.get_ylim()[1]))
    title(ax, fit.name, fit.converged)
    legend(ax)
    return figure


def prior(
    source: Fit | pm.Model, *, ax: Axes | None = None, draws: int = 60, random_seed: int = 0
) -> Figure:
    """Curves drawn from the priors of a fit or of a model not yet sampled, with the observed rates."""
    model, design = (
        (source.model, source._design) if isinstance(source, Fit) else (source, design_of(source))
    )
    if not isinstance(design, ScheduleDesign):
        raise InputError(f"A model of {design.name} has no curve of rates by age.")
    figure, ax = one_axis(ax)
    ages = shown_ages(design)
    rate = design.litter_size if isinstance(design, EventDesign) else design.rate
    rates = rate(prior_draws(model, list(design.parameters), draws, random_seed), ages)
    lines = ax.plot(ages, rates.T, color=MODEL, alpha=0.3, lw=0.8)
    lines[0].set_label(f"{draws} draws from the prior")
    highest = observed_rates(ax, design.observed(), ages)
    top = max(1.2 * highest, np.quantile(rates.max(axis=1), 0.85))
    ax.set(xlabel="Age", ylabel=rate_label(design), ylim=(0, top))
    title(ax, f"{design.name}, before the data", not isinstance(source, Fit) or source.converged)
    legend(ax)
    return figure
