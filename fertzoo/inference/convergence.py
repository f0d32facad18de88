"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

These are ArviZ's numbers. It takes one quantity at a time, which for a model with an effect for
each parent costs more than the sampling.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri

from fertzoo._graphs import Array, blocks


def r_hat_and_ess(draws: Array) -> Array:
    """Rows of R-hat, bulk ESS and tail ESS, for draws as chains by draws by quantities."""
    series = np.moveaxis(draws, -1, 0)
    with np.errstate(all="ignore"):
        return np.hstack(
            [
                _measures(np.ascontiguousarray(series[some], dtype=float))
                for some in blocks(len(series), series[0].size, budget=5e4)
            ]
        )


def _measures(series: Array) -> Array:
    """From here on the axes are quantities, chains and draws."""
    half = series.shape[-1] // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    r_hat = np.fmax(_r_hat(scores), _r_hat(folded)) * (1 if series.shape[1] > 1 else np.nan)
    tails = np.quantile(series, [0.05, 0.95], axis=(1, 2), keepdims=True)
    measures = [r_hat, _ess(scores), np.minimum(*(_ess(1.0 * (split <= x)) for x in tails))]
    return np.where(np.isnan(series).any(axis=(1, 2)), np.nan, measures)


@lru_cache(8)
def _score_of_rank(count: int) -> Array:
    """The normal score of each whole and half rank."""
    return np.asarray(ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


def _normal_scores(series: Array) -> Array:
    """Each draw replaced by the normal score of its rank. Tied draws share their mean rank."""
    flat = series.reshape(len(series), -1)
    order = (flat.argsort() + flat.shape[1] * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    is_new = np.r_[True, ordered[1:] != ordered[:-1]]
    is_new[:: flat.shape[1]] = True
    starts = np.flatnonzero(is_new)
    ties = np.diff(starts, append=flat.size)
    scores = np.empty(flat.size)
    scores[order] = _score_of_rank(flat.shape[1])[2 * (starts % flat.shape[1]) + ties - 1].repeat(
        ties
    )
    return scores.reshape(series.shape)


def _r_hat(series: Array) -> Array:
    between, within = series.mean(axis=2).var(axis=1, ddof=1), series.var(axis=2, ddof=1)
    return np.asarray(np.sqrt(between / within.mean(axis=1) + 1 - 1 / series.shape[2]))


def _ess(series: Array) -> Array:
    """Autocorrelations are summed in pairs, for as long as those are positive (Geyer 1992)."""
    count, chains, n = series.shape
    means, padded = series.mean(axis=2, keepdims=True), fft.next_fast_len(2 * n, real=True)
    spectra = fft.rfft(series - means, padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, :n] / n
    variance = covariances[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariances[:, :1] * n / (n - 1) - covariances) / variance
    rho[:, 0] = 1

    pairs = rho[:, : 2 * ((n - 1) // 2)].reshape(count, -1, 2).sum(axis=2)
    last = np.cumprod(pairs[:, :-1] > 0, axis=1).sum(axis=1)
    summed = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < last[:, None])
    even, pair = rho[np.arange(count), 2 * last], pairs[np.arange(count), last]
    time = 2 * summed.sum(axis=1) - 1 + even * ((even > 0) | (pair >= 0))
    size = chains * n
    return np.where(variance[:, 0] == 0, size, size / np.maximum(time, 1 / np.log10(size)))
