"""How often does a fit converge with defaults alone?

Every general curve is fitted to real tables and to simulated ones of 6 to 60 rows, with ages in
weeks, months or years. Run with a seed to get other simulated tables: `convergence.py 7`.
"""

import sys

import numpy as np
import pandas as pd
from common import extract, on_every_core, save_table

import fertzoo as fz

UNITS = {"years": 1, "months": 12, "weeks": 52}


def real_tables():
    yield "lions", fz.datasets.load("lions")
    yield "baboons", fz.datasets.load("baboons")
    yield from extract("four_mammals.csv").groupby("common")
    yield from fz.datasets.load("goodman").groupby("population")


def simulated_tables(rng):
    """Species from mouse-like to whale-like, in studies from a dozen females to ten thousand."""
    for i, rows in enumerate([6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60]):
        unit = list(UNITS)[i % 3]
        span = UNITS[unit] * np.exp(rng.uniform(np.log(1.5), np.log(45)))
        onset, total = span * rng.uniform(0.05, 0.4), np.exp(rng.uniform(np.log(2), np.log(30)))
        shape = rng.uniform(1.5, 5)
        curve, parameters = [
            ("gamma", dict(total=total, shape=shape, scale=0.35 * span / shape, onset=onset)),
            ("brass", dict(total=total, onset=onset, span=span * rng.uniform(0.8, 1.2))),
            ("plateau", dict(peak_rate=total / span, midpoint=onset + span / 8, scale=span / 30)),
            (
                "beta",
                dict(total=total, shape1=shape / 1.3, shape2=2, onset=onset, end=onset + span),
            ),
        ][i % 4]
        share = np.arange(rows) / rows
        females = np.exp(rng.uniform(np.log(12), np.log(10_000))) * np.exp(
            -rng.uniform(1, 4) * share
        )
        table = fz.simulate.aggregate(
            curve,
            parameters,
            ages=onset + span * share,
            n_parents=females * span / rows,
            dispersion=total / span * rng.choice([0.3, 3, np.inf]),
            random_seed=rng,
        )
        yield f"simulated {curve}, {rows} rows, {unit}", table


def one_table(name, table, seed):
    general = list(fz.curves.catalogue().query("family != 'human'").index)
    fits = fz.fit_many(table, general, random_seed=seed, cores=1)
    return [
        {"table": name, "curve": curve, "converged": curve in fits and fits[curve].converged}
        | (vars(fits[curve].diagnostics) if curve in fits else {})
        for curve in general
    ]


def main(seed=1):
    names, tables = zip(*real_tables(), *simulated_tables(np.random.default_rng(seed)), strict=True)
    by_table = on_every_core(one_table, names, tables, [seed] * len(names))
    results = pd.DataFrame([row for rows in by_table for row in rows])
    print(f"Not converged\n{results[~results['converged']].to_string(index=False)}")
    save_table(results, f"convergence_{seed}")
    print(
        f"\n{results['converged'].sum()} of {len(results)} fits converged "
        f"({results['converged'].mean():.1%});"
    )
    print(f"{(results['converged'] & (results['attempts'] == 1)).mean():.1%} at the first attempt.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
