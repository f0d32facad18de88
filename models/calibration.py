"""Simulation-based calibration of every likelihood, on two curves.

`calibration.py 1000` makes 1,000 runs of each.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from common import on_every_core, save_figure, save_table

import fertzoo as fz
from fertzoo._style import grid, title
from fertzoo.simulate.figures import rank_histogram

CURVES = ["gamma", "peristera_kostaki"]
SPECIES = "gamma", dict(total=12, shape=2.5, scale=2.5, onset=2), 15
LIVES = dict(min_age=2, max_age=14, mortality=0.1, random_seed=1)
TIMING = dict(gestation=0.5, first_birth_rate=1, interval_rate=1)


def cases():
    """By label, a table and the options that fit it. Models without a curve have one case each."""
    ages = dict(min_age=2, max_age=14)
    seasons = fz.simulate.seasons(*SPECIES, **LIVES)
    events = fz.simulate.events(*SPECIES, **LIVES, **TIMING, likelihood="zero_truncated")
    for curve in CURVES:
        for name in ["negative_binomial", "poisson", "binomial"]:
            yield (
                f"aggregate, {name}\n{curve}",
                fz.datasets.load("marmosets_simulated"),
                dict(curve=curve, likelihood=name),
            )
        for name in ["poisson_lognormal", "gamma_frailty", "negative_binomial", "binomial"]:
            table = seasons.assign(
                n_offspring=seasons["n_offspring"].clip(upper=1 if name == "binomial" else None)
            )
            yield f"seasons, {name}\n{curve}", table, dict(curve=curve, likelihood=name, **ages)
        for name, waiting in {
            "negative_binomial": "exponential",
            "zero_truncated": "weibull",
            "zero_inflated": "gamma",
        }.items():
            yield (
                f"events, {name}\n{waiting} wait, {curve}",
                events,
                dict(curve=curve, likelihood=name, waiting=waiting, gestation=0.5, **ages),
            )
    singles = events.assign(n_offspring=events["n_offspring"].clip(upper=1))
    yield (
        "events, single_young\nlognormal wait",
        singles,
        dict(waiting="lognormal", gestation=0.5, **ages),
    )
    histories = fz.simulate.calving_histories(15, 14, sighting=1, burn_in=0, random_seed=1)
    yield "birth probability\nGLM", histories, dict(random_effects=())
    yield "birth probability\nGLMM", histories, {}


def one_case(case, seed, runs):
    _, table, options = case
    with ThreadPoolExecutor(1) as here:
        return fz.simulate.calibrate(table, runs=runs, random_seed=seed, executor=here, **options)


def main(runs=200):
    chosen = list(cases())
    results = dict(
        zip(
            [label for label, *_ in chosen],
            on_every_core(one_case, chosen, range(len(chosen)), [runs] * len(chosen)),
            strict=True,
        )
    )
    table = pd.concat(
        {label.replace("\n", ", "): result.summary() for label, result in results.items()}
    )
    save_table(table, "calibration")
    print(table[table.index.isin(["tfr", "expected_ibi"], level=1)].round(3).to_string())
    print(f"\nOver all {len(table)} quantities the coverage is {table['coverage'].mean():.1%}, and")
    print(
        f"{(table['p_value'] < 0.05).sum()} have uneven ranks at the 5% level. "
        f"The least even:\n{table.nsmallest(4, 'p_value')}"
    )
    figure, axes = grid(len(results), 4, (2.7, 1.5))
    for ax, (label, result) in zip(axes, results.items(), strict=True):
        rank_histogram(ax, result.ranks.iloc[:, -1])
        title(ax, label)
        ax.title.set_fontsize("small")
    figure.supxlabel(
        "Rank of the true TFR, or of the expected interval, among the posterior draws",
        fontsize="medium",
    )
    save_figure(figure, "calibration")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
