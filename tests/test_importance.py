"""Pareto-smoothed importance sampling, against ArviZ."""

import arviz as az
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from fertzoo.comparison.importance import smoothed_loo


def by_arviz(log_likelihood, efficiency):
    if hasattr(az, "psislw"):
        weights, k = az.psislw(-log_likelihood, efficiency)
    else:
        from arviz_stats.base import array_stats

        weights, k = array_stats.psislw(log_likelihood, efficiency)
    return logsumexp(weights + log_likelihood, axis=1), k


@pytest.mark.parametrize("draws", [100, 4000])
@pytest.mark.parametrize("efficiency", [1.0, 0.25])
def test_loo_and_k_are_those_of_arviz(draws, efficiency):
    rng = np.random.default_rng(draws)
    spreads = np.geomspace(0.1, 4, 30)[:, None]
    values = stats.norm.logpdf(rng.normal(size=(30, 1)), spreads * rng.normal(size=(30, draws)))
    loo, k = smoothed_loo(values, efficiency)
    # ArviZ 0 rounds the length of the tail up, and ArviZ 1 down.
    tolerance = 0.05 if hasattr(az, "psislw") and draws == 4000 else 1e-9
    expected = by_arviz(values, efficiency)
    np.testing.assert_allclose([loo, k], expected, rtol=tolerance, atol=tolerance)
    assert k.min() < 0.5 < 1 < k.max()


def test_a_tail_of_ties_is_not_smoothed_and_has_no_k():
    values = np.r_[np.full(500, -3.0), np.full(500, -1.0)][None]
    loo, k = smoothed_loo(values, 1.0)
    assert np.isnan(k).all()
    assert loo == pytest.approx(-np.log(np.exp(-values).mean()))
