"""Is λ covered for a simulated songbird that breeds at whole ages?"""

import numpy as np
import pandas as pd
from common import on_every_core
from scipy.optimize import brentq

import fertzoo as fz

AGES = np.arange(1, 9)
RATES = np.array([3.0, 3.9, 4.1, 4.0, 3.7, 3.2, 2.6, 2.0])  # fledglings of both sexes
LIFE_TABLE = pd.DataFrame({"age": range(10), "lx": [1, *0.31 * 0.5 ** (AGES - 1.0), 0]})
_NET = LIFE_TABLE["lx"][AGES].to_numpy() * RATES / 2
GROWTH = brentq(lambda growth: _NET @ growth**-AGES - 1, 0.5, 2)


def study(rng):
    females = np.ceil(600 * 0.5 ** (AGES - 1.0))
    return pd.DataFrame(
        {"age": AGES, "n_parents": females, "n_offspring": rng.poisson(females * RATES)}
    )


def one_run(seed):
    fit = fz.fit(study(np.random.default_rng(seed)), births="pulse", random_seed=seed, cores=1)
    return fit.life_history(LIFE_TABLE).summary().loc["lambda"]


if __name__ == "__main__":
    found = pd.DataFrame(on_every_core(one_run, range(100)))
    covered = ((found["lower"] <= GROWTH) & (found["upper"] >= GROWTH)).mean()
    print(
        f"True λ {GROWTH:.3f}; mean estimate {found['mean'].mean():.3f}; covered in {covered:.0%}."
    )
