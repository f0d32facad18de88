"""The time between births."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fertzoo.errors import InputError
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.plots.style import DATA, MODEL, PALETTE, band, grid, legend, one_axis, title
from fertzoo.results.fit import Fit
from fertzoo.results.timing import kaplan_meier

if TYPE_CHECKING:
    from fertzoo.simulate.study_design import StudyDesign


def intervals(fit: Fit, *, ax: Axes | None = None, prob: float = 0.95, **options: Any) -> Figure:
    """The fitted birth intervals over the Kaplan-Meier curve.

    For calving histories it has two panels, and so takes no `ax`: the chance of a birth in each
    year, and the distribution of the interval. The options are those of `Fit.intervals`.
    """
    if isinstance(fit._design, BirthProbabilityDesign):
        if ax is not None:
            raise InputError("This figure has two panels, so it takes no ax=.")
        return _yearly(fit, prob, options)
    table = fit.intervals(prob, **options)
    spells = fit._as(IntervalDesign, "birth intervals").spells
    figure, ax = one_axis(ax)
    observed = kaplan_meier(spells["ibi"], spells["closed"])
    ax.step(
        np.r_[0, observed.quantiles],
        np.r_[1, observed.probabilities],
        where="post",
        color=DATA,
        lw=1,
        label="Kaplan-Meier",
    )
    if len(cut := spells["ibi"][~spells["closed"]]):
        ax.plot(cut, observed.evaluate(cut), "|", color=DATA, ms=5, mew=0.6, label="Censored")
    band(ax, table, "Fitted")
    ax.set(
        xlabel="Time since the last birth",
        ylabel="Share still waiting",
        xlim=(0, table.index.max()),
        ylim=(0, 1.03),
    )
    title(ax, f"{fit._as(IntervalDesign, 'birth intervals').waiting} wait", fit.converged)
    legend(ax)
    return figure


def _by_year(ax: Axes, table: pd.DataFrame, name: str) -> None:
    band(
        ax,
        table.rename(columns={name: "mean", f"{name}_lower": "lower", f"{name}_upper": "upper"}),
        "Posterior mean",
    )
    area = 6 + 26 * np.sqrt(table["n"] / table["n"].max())
    ax.scatter(
        table.index,
        table[f"{name}_observed"],
        area,
        DATA,
        lw=0,
        zorder=3,
        clip_on=False,
        label="Observed",
    )
    ax.set_ylim(0, 1.05 * ax.dataLim.ymax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def chances(fit: Fit, *, ax: Axes | None = None, prob: float = 0.95, **options: Any) -> Figure:
    """For calving histories, the chance of a birth in each year after the last."""
    fit._as(BirthProbabilityDesign, "yearly chance of a birth")
    figure, ax = one_axis(ax)
    _by_year(ax, fit.intervals(prob, **options), "p")
    ax.set(xlabel="Years since the last birth", ylabel="Chance of a birth")
    title(ax, fit.name, fit.converged)
    return figure


def _yearly(fit: Fit, prob: float, options: dict[str, Any]) -> Figure:
    table = fit.intervals(prob, **options)
    figure, axes = grid(2, 2, (4.2, 3.2))
    chances(fit, ax=axes[0], prob=prob, **options)
    _by_year(axes[1], table, "probability")
    axes[1].set(xlabel="Interval, years", ylabel="Probability")
    expected = np.average(table.index, weights=table["probability"])
    axes[1].axvline(expected, color=MODEL, ls="--", lw=1, label=f"Expected, {expected:.2f}")
    axes[1].axvline(
        fit.naive_ibi, color=DATA, ls=":", lw=1, label=f"Naive mean, {fit.naive_ibi:.2f}"
    )
    figure.legend(
        *axes[1].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize="small",
    )
    return figure


def study_design(study: StudyDesign) -> Figure:
    """The bias and precision of the expected interval, along whichever option was varied most."""
    table = study.table
    names = {"years": "Years of study", "sighting": "Sighting probability", "n_females": "Females"}
    along = max(names, key=lambda name: table[name].nunique())
    others = [name for name in names if name != along]
    figure, (left, right) = grid(2, 2, (4.2, 3.2))
    for i, (values, rows) in enumerate(table.groupby(others)):
        label = ", ".join(f"{name} {value:g}" for name, value in zip(others, values, strict=True))
        for ax, measure in [(left, "bias"), (right, "width")]:
            ax.plot(
                rows[along], rows[measure], "o-", color=PALETTE[i % len(PALETTE)], ms=4, label=label
            )
    left.axhline(0, color=DATA, lw=0.6)
    left.set(xlabel=names[along], ylabel="Bias, % of the true interval")
    right.set(xlabel=names[along], ylabel="Width of the 95% interval, %", ylim=(0, None))
    title(left, f"Simulated studies; the true interval is {study.truth:.2f} years")
    legend(right)
    return figure
