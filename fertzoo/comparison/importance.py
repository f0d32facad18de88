"""Leave-one-out densities by Pareto-smoothed importance sampling (Vehtari et al. 2024).

These are ArviZ's numbers, for all units at once and without the second that its import takes.
"""

from __future__ import annotations

import numpy as np
from scipy.special import exprel, logsumexp, softmax

from fertzoo._graphs import Array


def smoothed_loo(log_likelihood: Array, efficiency: float) -> tuple[Array, Array]:
    """Each unit's leave-one-out log density and Pareto k, from an array of units by draws.

    `efficiency` is the effective share of the draws, which sets the length of the smoothed tail.
    """
    count = log_likelihood.shape[1]
    tail = max(5, int(3 * np.sqrt(count / efficiency) if count * efficiency > 225 else count / 5))
    ordered = np.sort(log_likelihood, axis=1)  # the draws with the most weight come first
    with np.errstate(all="ignore"):
        weights = np.exp(ordered[:, :1] - ordered)
        raw, cutoff = weights[:, :tail][:, ::-1], weights[:, tail, None]
        shape, scale = _fit_pareto(raw - cutoff)
        hazard = -np.log1p(-np.arange(0.5, tail) / tail)
        quantiles = np.minimum(cutoff + scale * hazard * exprel(shape * hazard), 1)
        log_raw = ordered[:, :1] - ordered[:, :tail][:, ::-1]
        log_smooth = np.where(np.isfinite(shape), np.log(quantiles), log_raw)
        # Weight times likelihood is the same for every draw, except where smoothing changed it.
        products = np.logaddexp(np.log(count - tail), logsumexp(log_smooth - log_raw, axis=1))
        total = weights[:, tail:].sum(axis=1) + np.exp(log_smooth).sum(axis=1)
        return ordered[:, 0] + products - np.log(total), shape[:, 0]


def _fit_pareto(excess: Array) -> tuple[Array, Array]:
    """Columns of shape and scale for rows of rising values (Zhang & Stephens 2009).

    The shape is drawn a little towards 0.5, and is NaN where ties leave no tail to fit.
    """
    n = excess.shape[1]
    points, quartile = 30 + int(np.sqrt(n)), excess[:, int(n / 4 - 0.5), None]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / np.arange(0.5, points))) / (3 * quartile)
    shapes = np.transpose([np.log1p(-x[:, None] * excess).mean(axis=1) for x in grid.T])
    support = softmax(n * (np.log(-grid / shapes) - shapes - 1), axis=1)
    best = (support * grid).sum(axis=1, keepdims=True)
    shape = np.log1p(-best * excess).mean(axis=1, keepdims=True)
    return np.where(quartile > excess[:, :1], (n * shape + 5) / (n + 10), np.nan), -shape / best
