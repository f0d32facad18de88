"""The whole zoo on 29 national populations of the year 2000, and graduation of five-year groups."""

import numpy as np
import pandas as pd
from common import extract, on_every_core, save_table

import fertzoo as fz

GRADUATING = ["schmertmann", "relational_gompertz", "topals"]


def one_country(country, table):
    fits = fz.fit_many(table, "all", random_seed=1, cores=1)
    ranking = fits.compare(refit=country == "GBR_SCO")
    best = ranking["converged"].idxmax()
    rates = table["births"] / table["exposure"]
    summary = {
        "fits": len(fits) + len(fits.failures),
        "converged": ranking["converged"].sum(),
        "best": best,
        "TFR error, %": 100 * (fits[best].traits().loc["tfr", "mean"] / rates.sum() - 1),
        "not converged": ", ".join([*ranking.index[~ranking["converged"]], *fits.failures]),
    }
    return summary, ranking, graduation(table)


def graduation(table):
    """The error of single years graduated from five-year groups, over that of the step function."""
    table = table[table["age"].between(15, 49)]
    rates = (table["births"] / table["exposure"]).to_numpy()
    groups = table.groupby(table["age"] // 5 * 5)[["births", "exposure"]].sum().reset_index()
    steps = np.repeat(groups["births"] / groups["exposure"], 5)
    fits = fz.fit_many(groups, GRADUATING, random_seed=1, cores=1)
    errors = {name: fit.graduate()["mean"].to_numpy() - rates for name, fit in fits.items()}
    return {
        name: np.sqrt(np.mean(error**2) / np.mean((steps - rates) ** 2))
        for name, error in errors.items()
    }


def main(*chosen):
    countries = {
        name: table
        for name, table in extract("hfd_2000.csv").groupby("country")
        if not chosen or name in chosen
    }
    summaries, rankings, graduations = zip(
        *on_every_core(one_country, countries, countries.values()), strict=True
    )
    results, ratios = (pd.DataFrame(x, list(countries)) for x in (summaries, graduations))
    save_table(results.join(ratios), "human_schedules")
    print(results.to_string())
    converged, fits = results[["converged", "fits"]].sum()
    print(f"\n{converged} of {fits} fits converged ({converged / fits:.1%}).")
    print(
        f"The best curve's TFR is at most {results['TFR error, %'].abs().max():.2f}% from the "
        "summed rates."
    )
    if "GBR_SCO" in countries:
        scotland = rankings[list(countries).index("GBR_SCO")]
        print(f"\nScotland\n{scotland[['elpd_loo', 'elpd_diff', 'dse', 'converged']]}")
    print(
        "\nRMS error of graduated rates, as a share of the step "
        f"function's\n{ratios.agg(['median', 'max'])}"
    )


if __name__ == "__main__":
    import sys

    main(*sys.argv[1:])
