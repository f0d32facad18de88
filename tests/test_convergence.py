"""R-hat and effective sample sizes, against ArviZ."""

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from fertzoo.inference.convergence import r_hat_and_ess


def chains_of(count, length, seed):
    """Quantities that mix well, badly and antithetically, with ties, heavy tails and a stray chain."""
    rng = np.random.default_rng(seed)
    series = [lfilter([1], [1, -x], rng.normal(size=(count, length))) for x in (0, 0.5, 0.99, -0.8)]
    stray = series[0] + np.arange(count)[:, None]
    return np.stack([*series, series[1].round(1), rng.standard_cauchy((count, length)), stray], -1)


@pytest.mark.parametrize(("count", "length"), [(4, 1000), (2, 297), (3, 10), (2, 23), (1, 500)])
@pytest.mark.parametrize("seed", range(3))
def test_the_measures_are_those_of_arviz(count, length, seed):
    draws = chains_of(count, length, seed)
    expected = [
        [
            az.rhat(x) if count > 1 else np.nan,
            az.ess(x, method="bulk"),
            az.ess(x, method="tail", prob=(0.05, 0.95)),
        ]
        for x in np.moveaxis(draws, -1, 0)
    ]
    np.testing.assert_allclose(r_hat_and_ess(draws).T, expected, rtol=1e-9)


def test_a_constant_or_a_missing_draw_cannot_pass():
    draws = chains_of(4, 100, 0)[..., :3]
    draws[..., 0], draws[0, 0, 1] = 1, np.nan
    assert np.isnan(r_hat_and_ess(draws)[0]).tolist() == [True, True, False]
