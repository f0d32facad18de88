"""From births and deaths to growth rates, for Venezuela 1965, Madagascar 1966 and the USA 1967."""

import numpy as np
import pandas as pd

import fertzoo as fz

DAUGHTERS = 1 / 2.05  # the births are of both sexes, with 105 boys to 100 girls


def main():
    rows = {}
    for population, table in fz.datasets.load("goodman").groupby("population"):
        fit = fz.fit(table, "topals", random_seed=1)
        history = fit.life_history(table, daughters=DAUGHTERS, step=5)
        print(f"{population}\n{history}\n")
        eigenvalue = np.linalg.eigvals(history.leslie()).real.max()
        rows[population] = {
            "r": history.summary().loc["r", "mean"],
            "from the Leslie matrix": np.log(eigenvalue) / 5,
        }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.5f}".format))


if __name__ == "__main__":
    main()
