"""The ranks from a calibration."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from fertzoo.plots.style import MODEL, grid, title
from fertzoo.simulate.calibration import BINS, RANKS, Calibration


def rank_histogram(ax: Axes, ranks: pd.Series) -> None:
    """The ranks of one quantity, over the band that should hold 99% of the bars."""
    ax.axhspan(*stats.binom.interval(0.99, len(ranks), 1 / BINS), color="0.88", lw=0)
    ax.hist(ranks, BINS, range=(0, RANKS), color=MODEL, alpha=0.75, rwidth=0.85)
    ax.set(xticks=[], yticks=[], xlim=(0, RANKS))


def calibration(result: Calibration) -> Figure:
    """A histogram of ranks for each quantity. A slope is a bias; a U means intervals too narrow."""
    figure, axes = grid(result.ranks.shape[1], 3, (2.8, 1.7), sharey=True)
    for ax, (name, ranks) in zip(axes, result.ranks.items(), strict=True):
        rank_histogram(ax, ranks)
        title(ax, f"{name}: {result.covered[name].mean():.0%} covered")
    figure.supxlabel("Rank of the true value among the posterior draws", fontsize="medium")
    return figure
