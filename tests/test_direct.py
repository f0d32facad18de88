import numpy as np
import pandas as pd
import pytest
from test_default import case

import fertzoo as fz


def test_births_by_age(small):
    rates = small["n_offspring"] / small["n_parents"]
    direct = fz.tables.direct(small)
    assert list(direct.index) == ["tfr", "mean_age", *small["age"]]
    assert direct.loc["tfr"].tolist() == pytest.approx(
        [rates.sum(), np.sqrt((rates / small["n_parents"]).sum())]
    )
    assert direct.loc["mean_age", "estimate"] == pytest.approx(
        np.average(small["age"] + 0.5, weights=rates)
    )
    assert fz.tables.direct(small, births="pulse").loc["mean_age", "estimate"] == pytest.approx(
        np.average(small["age"], weights=rates)
    )


def test_errors_for_seasons_are_those_of_a_bootstrap_over_parents():
    table, rng = case("big_counts_none_barren"), np.random.default_rng(1)
    young = table.pivot(index="parent_id", columns="age", values="n_offspring")
    rates = np.array(
        [
            np.nanmean(young.to_numpy()[rng.integers(len(young), size=len(young))], axis=0)
            for _ in range(2000)
        ]
    )
    tfr = rates.sum(axis=1)
    expected = [
        tfr.std(),
        (rates @ (young.columns.to_numpy() + 0.5) / tfr).std(),
        *rates.std(axis=0),
    ]
    np.testing.assert_allclose(fz.tables.direct(table)["se"], expected, rtol=0.08)


def test_birth_events_give_what_the_same_studbook_gives_by_age():
    book = fz.tables.from_studbook(case("events_flat"))
    ours, theirs = (fz.tables.direct(x)["estimate"][:2] for x in (book.events, book.aggregate))
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_a_parent_not_followed_from_maturity_enters_after_her_first_birth():
    events = pd.DataFrame(
        {
            "parent_id": list("aaabb"),
            "age": [2.5, 4.5, 9.5, 4.5, 6.5],
            "n_offspring": [1, 1, 1, 5, 2],
            "first": [1, 0, 0, 0, 0],
            "exit_age": 11,
        }
    )
    rates = fz.tables.direct(events)["estimate"]
    assert [rates.loc[4.0], rates.loc[6.0]] == pytest.approx([1 / 1.5, 2 / 2])
    with pytest.raises(fz.InputError, match="exit_age"):
        fz.tables.direct(events.drop(columns="exit_age"))


def test_intervals_have_no_rates_by_age():
    with pytest.raises(fz.InputError, match="no births and exposure by age"):
        fz.tables.direct(fz.datasets.load("intervals_simulated"))
