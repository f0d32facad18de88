"""Births that all come at the stated ages, for the simulated songbird of models/songbird.py."""

import numpy as np
import pytest
from songbird import AGES, GROWTH, LIFE_TABLE, RATES, study

import fertzoo as fz


@pytest.fixture(scope="module")
def table():
    return study(np.random.default_rng(1))


@pytest.fixture(scope="module")
def pulse(table):
    return fz.fit(table, births="pulse", random_seed=1)


def test_traits_are_sums_over_the_breeding_ages(pulse):
    rates, traits = pulse._rate_draws(AGES.astype(float)), pulse.trait_draws()
    np.testing.assert_allclose(traits["tfr"], rates.sum(axis=1))
    np.testing.assert_allclose(traits["mean_age"], rates @ AGES / rates.sum(axis=1))
    assert {*traits["peak_age"]} <= {*AGES} and list(pulse.rates().index) == list(AGES)
    assert traits["tfr"].mean() == pytest.approx(RATES.sum(), abs=3.3 * traits["tfr"].std())
    assert pulse.plot().axes[0].collections[0].get_offsets()[:, 0].tolist() == list(AGES)


def test_lambda_is_lotkas_and_the_leslie_matrixs(pulse):
    history = pulse.life_history(LIFE_TABLE)
    draws, alive = history.draws(), LIFE_TABLE["lx"][AGES].to_numpy()
    net = alive * pulse._rate_draws(AGES.astype(float)) / 2
    np.testing.assert_allclose(draws["R0"], net.sum(axis=1))
    np.testing.assert_allclose((net * draws["lambda"].to_numpy()[:, None] ** -AGES).sum(axis=1), 1)
    roots = np.abs(np.linalg.eigvals(history.leslie_draws()[:50])).max(axis=1)
    np.testing.assert_allclose(roots, draws["lambda"][:50])
    assert draws["lambda"].mean() == pytest.approx(GROWTH, abs=3.3 * draws["lambda"].std())
    assert history.elasticities()["mean"].sum() == pytest.approx(1)
    assert history.reproductive_value()["mean"].iloc[0] == pytest.approx(1)


def test_both_values_are_given_unless_the_user_has_said_which(table, pulse):
    with pytest.warns(fz.DataWarning, match=r"λ is 0\.\d+ if.*but 1\.0\d+ if"):
        fz.fit(table, random_seed=1).life_history(LIFE_TABLE)
    assert fz.fit(table, births="flow", random_seed=1).life_history(LIFE_TABLE).p_decline > 0.9


def test_pulses_are_evenly_spaced(small):
    with pytest.raises(fz.InputError, match="evenly spaced"):
        fz.fit(small.assign(age=[2, 3, 5, 6, 7, 8], width=[1, 2, 1, 1, 1, 1]), births="pulse")
